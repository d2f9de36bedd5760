/* The overlap stage. */
#include "fastmath.h"
#include "settings.h"
#include "state.h"

void emg_review_add(emg_decoder *decoder, const emg_spike *spike, float confidence) {
    if (decoder->pending_count == EMG_MAX_PENDING) {
        decoder->overloaded = true;
        return;
    }
    int place = decoder->pending_count++;
    for (; place > 0; place--) {
        const emg_spike *earlier = &decoder->pending[place - 1].spike;
        if ((float)(earlier->at - spike->at) <= spike->shift - earlier->shift)
            break;
        decoder->pending[place] = decoder->pending[place - 1];
    }
    decoder->pending[place] = (emg_pending){*spike, confidence, false};
    emg_units(decoder)[spike->slot].last_decided = decoder->window.origin + spike->at;
    emg_window_place(decoder, spike, 1.0f);
}

void emg_review_step(emg_decoder *decoder) {
    (void)decoder;
}

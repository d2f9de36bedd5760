/* Paying for work out of the step's budget, before it is done. budget.h has the prices. */
#ifndef EMG_WORK_H
#define EMG_WORK_H

#include "budget.h"
#include "state.h"

/* The audit in firmware_sim/ defines this, and counts the instructions from one note to the next.
 * What follows a zero is unpaid, and a negative price amends the one before. */
#ifndef EMG_NOTE_PRICE
#define EMG_NOTE_PRICE(price) (void)(price)
#endif

/* Keeps some of the budget from the work that comes next, for work that cannot be left undone. */
static inline void emg_hold(emg_decoder *decoder, int price) {
    decoder->work_left -= price;
}

static inline void emg_release(emg_decoder *decoder, int price) {
    decoder->work_left += price;
}

/* Pays for work that is done in any case: either the step has only begun, or its price was held. */
static inline void emg_charge(emg_decoder *decoder, int price) {
    decoder->work_left -= price;
    EMG_NOTE_PRICE(price);
}

static inline void emg_charge_held(emg_decoder *decoder, int price) {
    emg_release(decoder, price);
    emg_charge(decoder, price);
}

/* Pays for work that can wait, if enough is left. */
static inline bool emg_spare(emg_decoder *decoder, int price) {
    if (decoder->work_left < price)
        return false;
    emg_charge(decoder, price);
    return true;
}

/* The same for work whose loss is an overload. */
static inline bool emg_afford(emg_decoder *decoder, int price) {
    if (emg_spare(decoder, price))
        return true;
    decoder->overloaded = true;
    EMG_NOTE_PRICE(0);
    return false;
}

/* Gives back the part of the last payment that turned out not to be needed. */
static inline void emg_refund(emg_decoder *decoder, int price) {
    decoder->work_left += price;
    if (price)
        EMG_NOTE_PRICE(-price);
}

/* The kernel, once emg_price_peaks has been paid: most slots need no scan. */
static inline void emg_find_peaks(emg_decoder *decoder, const float *rows, const float *gates,
                                  uint32_t *masks, int count) {
    const int scanned = emg_kernel(decoder)->find_peaks(rows, gates, masks, count,
                                                        decoder->unit_count, decoder->stride);
    emg_refund(decoder, (decoder->unit_count - scanned) * emg_price_slot_scan(count));
}

#endif

/* The slot rule, and the model that an admitted unit starts with. */
#include "state.h"

#define RETIREMENT_SILENCE_S 10.0f
/* A unit admitted in this run makes way for one of this many times its energy. */
#define DISPLACING_ENERGY 4.0f
#define REFUSAL_NOTICE_S 10.0f
#define LAST_UNIT_ID 0x7FFFFFFEu

#define REFRACTORY_S 0.01f
#define AMPLITUDE_SD 0.08f
#define LEAST_VARIATION 0.2f
#define TAPER_REACH 3

/* A free slot; else that of the unit silent longest, if for long enough; else that of the faintest
 * newcomer, if it is much fainter than the candidate; else -1. */
static int choose_slot(const emg_decoder *decoder, int64_t now) {
    const emg_discovery *discovery = &decoder->discovery;
    if (decoder->unit_count < decoder->max_units)
        return decoder->unit_count;
    int silent = -1, faint = -1;
    int64_t earliest = now - (int32_t)(RETIREMENT_SILENCE_S * decoder->conditioner.rate_hz);
    float faintest = discovery->trial.candidate.energy / DISPLACING_ENERGY;
    for (int slot = 0; slot < decoder->unit_count; slot++) {
        const emg_unit *unit = &emg_units(decoder)[slot];
        if (discovery->logs[slot].latest < earliest) {
            earliest = discovery->logs[slot].latest;
            silent = slot;
        }
        if (unit->id >= discovery->first_new_id && unit->energy < faintest) {
            faintest = unit->energy;
            faint = slot;
        }
    }
    return silent >= 0 ? silent : faint;
}

/* Centres the candidate's mean, and fades it where it holds little but noise. */
static void make_template(const emg_decoder *decoder, const emg_group *candidate, float *waveform) {
    emg_stretch stretch;
    emg_stretch_from_template(decoder, candidate->mean, &stretch);
    const float *mean = stretch.samples + stretch.middle - decoder->geometry.anchor;
    const float noise = (2 * TAPER_REACH + 1) * EMG_NOISE_INFLATION * decoder->monitor.noise_sd *
                        decoder->monitor.noise_sd / (float)candidate->averaged;
    for (int k = 0; k < decoder->geometry.length; k++) {
        float energy = 0.0f;
        for (int j = k - TAPER_REACH; j <= k + TAPER_REACH; j++)
            energy += mean[j] * mean[j];
        waveform[k] = energy > noise ? mean[k] * (1.0f - noise / energy) : 0.0f;
    }
}

static void announce(emg_decoder *decoder, emg_event_kind kind, uint32_t id) {
    emg_report(decoder, kind, decoder->window.end - 1, 0.0f)->unit = id;
}

void emg_seat_candidate(emg_decoder *decoder) {
    emg_discovery *discovery = &decoder->discovery;
    const emg_trial *trial = &discovery->trial;
    const int64_t now = decoder->window.origin + decoder->window.end;
    const bool is_returning = trial->returning_slot >= 0;
    const int slot = is_returning ? trial->returning_slot : choose_slot(decoder, now);
    if (slot < 0 || (!is_returning && decoder->next_unit_id > LAST_UNIT_ID)) {
        if (now >= discovery->next_refusal) {
            discovery->next_refusal =
                now + (int32_t)(REFUSAL_NOTICE_S * decoder->conditioner.rate_hz);
            announce(decoder, EMG_SLOTS_FULL, 0);
        }
        return;
    }
    const uint32_t old_id = emg_units(decoder)[slot].id;
    float waveform[EMG_MAX_TEMPLATE_LENGTH];
    make_template(decoder, &trial->candidate, waveform);
    /* A Weibull law's shape is about 1.1 over its variation, and its t0 7% above its mean. */
    const emg_unit_model unit = {
        .id = is_returning ? old_id : decoder->next_unit_id,
        .waveform = waveform,
        .t0_s = 1.07f * trial->search.train.interval,
        .beta = 1.1f / emg_maxf(trial->search.train.variation, LEAST_VARIATION),
        .refractory_s = REFRACTORY_S,
        .amplitude_sd = AMPLITUDE_SD,
    };
    if (!is_returning) {
        if (slot < decoder->unit_count)
            announce(decoder, EMG_UNIT_RETIRED, old_id);
        announce(decoder, EMG_UNIT_ADMITTED, unit.id);
    }
    emg_unit_install(decoder, slot, &unit, 1.0f);
    discovery->logs[slot] = (emg_unit_log){.latest = now};
}

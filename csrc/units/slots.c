/* The slot rule, and the model that an admitted unit starts with. */
#include "admit.h"

#define RETIREMENT_SILENCE_S 10.0f
/* A unit admitted in this run makes way for one of this many times its energy. */
#define DISPLACING_ENERGY 4.0f
#define MOST_LIVE_FORMS 2
#define SAME_PART_STEPS 4.0f
#define REFUSAL_NOTICE_S 10.0f

#define REFRACTORY_S 0.01f
#define AMPLITUDE_SD 0.08f
#define LEAST_FIRST_VARIATION 0.2f
#define TAPER_REACH 3

/* A unit's stalest form, if it has all it may, or its part at that lag; else a free slot; else the
 * one silent longest, if for long enough; else that of the faintest newcomer or doubtful unit, if
 * it is much fainter than the candidate; else -1. */
static int choose_slot(const emg_discovery *discovery, const emg_scene *scene,
                       const emg_tracker *tracker, int64_t now) {
    const emg_trial *trial = &discovery->trial;
    const bool is_form = trial->kin >= 0 && !trial->is_part;
    const bool is_full = scene->matcher->count == scene->geometry->slots;
    if (is_form && (is_full || emg_count_bits(emg_forms(scene, trial->kin)) >= MOST_LIVE_FORMS))
        return emg_form_by_age(tracker, scene->trains, trial->kin, false);
    for (int slot = 0; trial->is_part && slot < scene->matcher->count; slot++)
        if (tracker->units[slot].is_part &&
            tracker->units[slot].id == tracker->units[trial->kin].id &&
            emg_absf((float)scene->trains->units[slot].lag - trial->offset) <
                SAME_PART_STEPS * (float)scene->geometry->step)
            return slot;
    if (!is_full)
        return scene->matcher->count;
    int silent = -1, faint = -1;
    int64_t earliest = now - (int32_t)(RETIREMENT_SILENCE_S * scene->geometry->rate_hz);
    float faintest = trial->candidate.energy / DISPLACING_ENERGY;
    for (int slot = 0; slot < scene->matcher->count; slot++) {
        const emg_unit *unit = &tracker->units[slot];
        const emg_history *history = &tracker->units[emg_head(scene->trains, slot)].history;
        if (trial->kin >= 0 && unit->id == tracker->units[trial->kin].id)
            continue;
        if (unit->latest < earliest) {
            earliest = unit->latest;
            silent = slot;
        }
        if ((unit->id >= discovery->first_new_id || history->given_grade == EMG_DOUBTFUL) &&
            emg_template_of(scene, slot)->energy < faintest) {
            faintest = emg_template_of(scene, slot)->energy;
            faint = slot;
        }
    }
    return silent >= 0 ? silent : faint;
}

/* Centres the candidate's mean, or aligns it with its unit, and fades it where it holds little but
 * noise. */
static void make_template(const emg_scene *scene, const emg_trial *trial, emg_seat *seat) {
    const emg_group *candidate = &trial->candidate;
    float padded[EMG_MAX_TEMPLATE_LENGTH + 2 * TAPER_REACH] = {0}, *mean = padded + TAPER_REACH;
    float *waveform = seat->waveform;
    emg_stretch stretch;
    emg_stretch_from_template(scene, candidate->mean, &stretch);
    const bool is_form = trial->kin >= 0 && !trial->is_part;
    emg_stretch_cut(scene, &stretch, is_form ? trial->offset : (float)stretch.middle, mean);
    seat->lag = trial->offset + (float)(stretch.middle - EMG_STRETCH_CENTRE);
    const float noise = (2 * TAPER_REACH + 1) * EMG_NOISE_INFLATION * scene->window->noise_sd *
                        scene->window->noise_sd / (float)candidate->averaged;
    for (int k = 0; k < scene->geometry->length; k++) {
        float energy = 0.0f;
        for (int j = k - TAPER_REACH; j <= k + TAPER_REACH; j++)
            energy += mean[j] * mean[j];
        waveform[k] = energy > noise ? mean[k] * (1.0f - noise / energy) : 0.0f;
    }
}

void emg_seat_candidate(emg_discovery *discovery, const emg_scene *scene,
                        const emg_tracker *tracker, emg_events *events, emg_seat *seat) {
    const emg_trial *trial = &discovery->trial;
    const int64_t now = emg_now(scene->window);
    const int slot = choose_slot(discovery, scene, tracker, now);
    if (slot < 0 || (trial->kin < 0 && tracker->next_unit_id > EMG_LAST_UNIT_ID)) {
        if (now >= discovery->next_refusal) {
            discovery->next_refusal = now + (int32_t)(REFUSAL_NOTICE_S * scene->geometry->rate_hz);
            emg_report(events, EMG_SLOTS_FULL, 0.0f);
        }
        return;
    }
    seat->slot = slot;
    seat->kin = trial->kin;
    seat->is_part = trial->is_part;
    make_template(scene, trial, seat);
    /* A Weibull law's shape is about 1.1 over its variation, and its t0 7% above its mean. */
    seat->unit = (emg_unit_model){
        .id = tracker->next_unit_id,
        .t0_s = 1.07f * trial->search.train.interval,
        .beta = 1.1f / emg_maxf(trial->search.train.variation, LEAST_FIRST_VARIATION),
        .refractory_s = REFRACTORY_S,
        .amplitude_sd = AMPLITUDE_SD,
    };
    if (slot != trial->kin && tracker->heads >> slot & 1 && emg_forms(scene, slot) == 1u << slot)
        emg_report(events, EMG_UNIT_RETIRED, 0.0f)->unit = tracker->units[slot].id;
    if (trial->kin < 0)
        emg_report(events, EMG_UNIT_ADMITTED, 0.0f)->unit = seat->unit.id;
}

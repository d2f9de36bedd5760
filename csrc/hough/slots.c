/* The slot rule, and the model that an admitted unit starts with. */
#include "admit.h"

#define RETIREMENT_SILENCE_S 10.0f
/* A unit admitted in this run makes way for one of this many times its energy. */
#define DISPLACING_ENERGY 4.0f
#define REFUSAL_NOTICE_S 10.0f

#define REFRACTORY_S 0.01f
#define AMPLITUDE_SD 0.08f
#define LEAST_FIRST_VARIATION 0.2f
#define TAPER_REACH 3

/* A free slot; else that of the unit silent longest, if for long enough; else that of the faintest
 * newcomer, if it is much fainter than the candidate; else -1. */
static int choose_slot(const emg_discovery *discovery, const emg_scene *scene,
                       const emg_tracker *tracker, int64_t now) {
    if (scene->matcher->count < scene->geometry->slots)
        return scene->matcher->count;
    int silent = -1, faint = -1;
    int64_t earliest = now - (int32_t)(RETIREMENT_SILENCE_S * scene->geometry->rate_hz);
    float faintest = discovery->trial.candidate.energy / DISPLACING_ENERGY;
    for (int slot = 0; slot < scene->matcher->count; slot++) {
        const emg_template *unit = &scene->matcher->templates[slot];
        if (discovery->logs[slot].latest < earliest) {
            earliest = discovery->logs[slot].latest;
            silent = slot;
        }
        if (tracker->units[slot].id >= discovery->first_new_id && unit->energy < faintest) {
            faintest = unit->energy;
            faint = slot;
        }
    }
    return silent >= 0 ? silent : faint;
}

/* Centres the candidate's mean, and fades it where it holds little but noise. */
static void make_template(const emg_scene *scene, const emg_group *candidate, float *waveform) {
    emg_stretch stretch;
    emg_stretch_from_template(scene, candidate->mean, &stretch);
    const float *mean = stretch.samples + stretch.middle - scene->geometry->anchor;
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
    const bool is_returning = trial->returning_slot >= 0;
    const int slot =
        is_returning ? trial->returning_slot : choose_slot(discovery, scene, tracker, now);
    if (slot < 0 || (!is_returning && tracker->next_unit_id > EMG_LAST_UNIT_ID)) {
        if (now >= discovery->next_refusal) {
            discovery->next_refusal = now + (int32_t)(REFUSAL_NOTICE_S * scene->geometry->rate_hz);
            emg_report(events, EMG_SLOTS_FULL, 0.0f);
        }
        return;
    }
    const uint32_t old_id = tracker->units[slot].id;
    seat->slot = slot;
    make_template(scene, &trial->candidate, seat->waveform);
    /* A Weibull law's shape is about 1.1 over its variation, and its t0 7% above its mean. */
    seat->unit = (emg_unit_model){
        .id = is_returning ? old_id : tracker->next_unit_id,
        .waveform = seat->waveform,
        .t0_s = 1.07f * trial->search.train.interval,
        .beta = 1.1f / emg_maxf(trial->search.train.variation, LEAST_FIRST_VARIATION),
        .refractory_s = REFRACTORY_S,
        .amplitude_sd = AMPLITUDE_SD,
    };
    if (!is_returning) {
        if (slot < scene->matcher->count)
            emg_report(events, EMG_UNIT_RETIRED, 0.0f)->unit = old_id;
        emg_report(events, EMG_UNIT_ADMITTED, 0.0f)->unit = seat->unit.id;
    }
    discovery->logs[slot] = (emg_unit_log){.latest = now};
}

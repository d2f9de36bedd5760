/* Captures the spikes that the known templates explain badly or not at all. */
#include "finder.h"

/* The decoder may have forced known units onto an unknown potential. So a discharge within this
 * many steps of a burst is put back if it leaves this many times its usual share of its energy,
 * within these limits and beyond half the noise. */
#define FORCED_STEPS 3.0f
#define DOUBTFUL_RATIO 5.0f
#define LEAST_DOUBTFUL_LEFT 0.06f
#define MOST_DOUBTFUL_LEFT 0.25f
#define MOST_RESTORED 5
/* What a potential leaves when it varies is no new unit: a burst must have this share of the energy
 * of a discharge that fits within this many steps of it. */
#define LEAST_BESIDE 0.3f
#define BESIDE_STEPS 1.5f
#define QUIET_AFTER_BLANK_STEPS 20
/* A tall sighting leaves this size, in noise deviations, and this share of the tallest peak. */
#define TALL_SIZE 30.0f
#define TALL_SHARE 1.2f
#define TALL_KEPT 0.9995f
#define TALL_TO_WARN 5.0f
#define WARNING_PAUSE_S 10.0f

void emg_finder_note(emg_finder *finder, const emg_roster *roster, const emg_scene *scene,
                     const emg_pending *discharge) {
    emg_store *store = &finder->store;
    store->fits[store->next_fit++ % EMG_RECENT_FITS] = (emg_recent_fit){
        discharge->spike, (uint32_t)(scene->window->origin + discharge->spike.at),
        discharge->left >
            emg_clampf(DOUBTFUL_RATIO * emg_seat_in(roster, discharge->spike.slot)->usual_left,
                       LEAST_DOUBTFUL_LEFT, MOST_DOUBTFUL_LEFT) +
                0.5f *
                    emg_core_noise(scene->window,
                                   emg_template_of(scene, discharge->spike.slot)->channels) /
                    emg_template_of(scene, discharge->spike.slot)->energy};
}

/* Returns how many there were. Adds to `beside` the energy of those near the burst that stay. */
static int restore_doubtful(const emg_store *store, const emg_scene *scene, emg_stretch *stretch,
                            float *beside) {
    const int step = scene->geometry->step;
    int restored = 0;
    for (const emg_recent_fit *fit = store->fits; fit < store->fits + EMG_RECENT_FITS; fit++) {
        const int32_t lag = (int32_t)(fit->time - stretch->time - EMG_STRETCH_CENTRE);
        const float distance = emg_absf((float)lag) / (float)step;
        if (distance > FORCED_STEPS || !emg_has(scene->matcher->seated, fit->spike.slot))
            continue;
        const emg_template *template = emg_template_of(scene, fit->spike.slot);
        if (fit->is_doubtful && restored++ < MOST_RESTORED)
            emg_stretch_restore(scene->window, template, &fit->spike, lag, stretch);
        else if (distance < BESIDE_STEPS)
            *beside += template->energy;
    }
    emg_pay(scene->budget, (emg_price_capture(emg_min(restored, MOST_RESTORED)) -
                            emg_price_capture(MOST_RESTORED)) *
                               scene->geometry->channels);
    return restored;
}

static void warn_of_tall(emg_finder *finder, const emg_scene *scene, float energy,
                         emg_events *events) {
    const float least =
        emg_maxf(TALL_SIZE * scene->window->noise_sd, TALL_SHARE * scene->matcher->tallest);
    const int64_t now = emg_now(scene->window);
    finder->tall_sightings += energy > least * least;
    if (finder->tall_sightings < TALL_TO_WARN || now < finder->next_warning)
        return;
    finder->next_warning = now + (int32_t)(WARNING_PAUSE_S * scene->geometry->rate_hz);
    emg_report(events, EMG_TALL_UNEXPLAINED, 0.0f);
}

const emg_stretch *emg_finder_watch(emg_finder *finder, const emg_scene *scene, bool may_warn,
                                    emg_events *events) {
    emg_store *store = &finder->store;
    const int centre = emg_bursts_step(&store->bursts, scene->window);
    finder->tall_sightings = TALL_KEPT * finder->tall_sightings + 1e-9f;
    if (centre < EMG_STRETCH_CENTRE || store->count == EMG_SIGHTINGS ||
        scene->health->last_blanked >
            scene->window->origin + centre - QUIET_AFTER_BLANK_STEPS * scene->geometry->step ||
        !emg_afford(scene->budget, emg_price_capture(MOST_RESTORED) * scene->geometry->channels))
        return NULL;
    emg_stretch *stretch = emg_sighting(store, store->count);
    emg_stretch_from_window(scene->window, centre, stretch);
    float beside = 0.0f;
    const int restored = restore_doubtful(store, scene, stretch, &beside);
    emg_stretch_prepare(scene->window, stretch);
    const float energy = emg_stretch_energy(stretch, stretch->channels);
    if (energy < LEAST_BESIDE * beside)
        return NULL;
    store->count++;
    if (may_warn)
        warn_of_tall(finder, scene, energy, events);
    /* The known units may also have been rightly taken off it. */
    if (restored && store->count < EMG_SIGHTINGS &&
        emg_afford(scene->budget, emg_price_capture(0) * scene->geometry->channels)) {
        emg_stretch *plain = emg_sighting(store, store->count++);
        emg_stretch_from_window(scene->window, centre, plain);
        emg_stretch_prepare(scene->window, plain);
    }
    return stretch;
}

/* Watches the residual for unexplained spikes, and shares out the time for dealing with them. */
#include <string.h>

#include "admit.h"

/* A burst is the greatest sum over three steps within this many steps either way. */
#define PEAK_REACH 3
/* Its energy beyond the expected, in expected variances. White noise gives one a minute or so. */
#define LEAST_SURPRISE 28.0f
/* A discharge this near a burst, in steps, may have been forced onto it: the first if it fits. */
#define DOUBT_REACH 1.5f
#define MISFIT_DOUBT_REACH 3.5f
#define QUIET_AFTER_BLANK_STEPS 20
#define MOST_RESTORED 4

void emg_admit_init(emg_discovery *discovery, uint32_t first_new_id) {
    discovery->first_new_id = first_new_id;
    emg_hough_init(&discovery->trial.search);
}

void emg_admit_forget(emg_discovery *discovery) {
    for (int i = 0; i < EMG_GROUPS; i++)
        discovery->groups[i].averaged = 0;
    discovery->sighting_count = discovery->view = discovery->next_group = 0;
    discovery->trial.phase = EMG_TRIAL_IDLE;
}

static void note_fits(emg_discovery *discovery, const emg_scene *scene) {
    for (int i = 0, due = emg_due_count(scene); i < due; i++) {
        const emg_spike *spike = &scene->trains->pending[i].spike;
        discovery->fits[discovery->next_fit++ % EMG_RECENT_FITS] =
            (emg_recent_fit){scene->window->origin + spike->at, spike->shift, spike->gain,
                             spike->slot, emg_fits_well(&scene->trains->pending[i])};
    }
}

/* The centre of the burst that has just proved to be the greatest around, or -1. */
static int find_burst(emg_discovery *discovery, const emg_scene *scene) {
    const int step = scene->geometry->step, horizon = emg_horizon(scene->window);
    float *energies = discovery->step_energies, energy = 0.0f;
    for (int at = horizon - step; at < horizon; at++)
        energy += scene->window->rows[0].residual[at] * scene->window->rows[0].residual[at];
    const uint32_t newest = discovery->next_energy++;
    energies[newest % EMG_ENERGY_STEPS] =
        energy + discovery->last_steps[0] + discovery->last_steps[1];
    discovery->last_steps[newest % 2] = energy;

    const float peak = energies[(newest - PEAK_REACH) % EMG_ENERGY_STEPS];
    const float least = LEAST_SURPRISE + (float)(2 * step);
    const float noise = scene->window->noise_sd;
    if (peak < least * EMG_NOISE_INFLATION * noise * noise)
        return -1;
    for (uint32_t age = 0; age < PEAK_REACH; age++)
        if (energies[(newest - age) % EMG_ENERGY_STEPS] > peak ||
            energies[(newest - 2 * PEAK_REACH + age) % EMG_ENERGY_STEPS] >= peak)
            return -1;
    const int first = horizon - (PEAK_REACH + 3) * step;
    if (scene->health->last_blanked >
            scene->window->origin + first - QUIET_AFTER_BLANK_STEPS * step ||
        emg_surprise(scene->window, 0, first, 3 * step) < least)
        return -1;
    return first + 3 * step / 2;
}

/* Copies what the window will soon have lost. */
static const float *capture(emg_discovery *discovery, const emg_scene *scene, int centre) {
    const int first = centre - EMG_STRETCH_CENTRE;
    if (discovery->sighting_count == EMG_SIGHTINGS || first < 0 ||
        !emg_afford(scene->budget, emg_price_capture(MOST_RESTORED)))
        return NULL;
    emg_sighting *sighting =
        &discovery
             ->sightings[(discovery->first_sighting + discovery->sighting_count++) % EMG_SIGHTINGS];
    float *restored = sighting->views[0].samples, variance[EMG_MAX_TEMPLATE_LENGTH] = {0};
    memcpy(restored, scene->window->rows[0].residual + first, sizeof sighting->views[0].samples);
    memcpy(sighting->views[1].samples, restored, sizeof sighting->views[1].samples);
    sighting->time = (uint32_t)(scene->window->origin + first);

    int count = 0;
    for (int i = 0; i < EMG_RECENT_FITS && count < MOST_RESTORED; i++) {
        const emg_recent_fit *fit = &discovery->fits[i];
        const int64_t lag = fit->time - (scene->window->origin + centre);
        const int reach =
            (int)((fit->is_good ? DOUBT_REACH : MISFIT_DOUBT_REACH) * (float)scene->geometry->step);
        if (lag < -reach || lag > reach || fit->gain == 0.0f)
            continue;
        float *start = restored + EMG_STRETCH_CENTRE + (int)lag - scene->geometry->anchor;
        scene->kernels->place(&emg_template_of(scene, fit->slot)->shapes[0], fit->shift, fit->gain,
                              -1.0f, start, variance);
        count++;
    }
    sighting->view_count = count ? 2 : 1;
    emg_pay(scene->budget, emg_price_capture(count) - emg_price_capture(MOST_RESTORED));
    return restored;
}

const float *emg_watch_step(emg_discovery *discovery, const emg_scene *scene) {
    note_fits(discovery, scene);
    const int burst = find_burst(discovery, scene);
    return burst < 0 ? NULL : capture(discovery, scene, burst);
}

void emg_admit_step(emg_discovery *discovery, const emg_scene *scene, const emg_tracker *tracker,
                    emg_events *events, emg_seat *seat) {
    /* Slices live on what the search for discharges has left. */
    for (const int end = emg_available(scene->budget) - EMG_DISCOVERY_SHARE;
         emg_available(scene->budget) > end && seat->slot < 0;) {
        const bool on_trial = discovery->trial.phase != EMG_TRIAL_IDLE;
        if (!on_trial && !discovery->sighting_count)
            break;
        discovery->trial_has_turn =
            on_trial && (!discovery->sighting_count || !discovery->trial_has_turn);
        if (!(discovery->trial_has_turn ? emg_trial_advance(discovery, scene, tracker, events, seat)
                                        : emg_groups_advance(discovery, scene)))
            break;
    }
}

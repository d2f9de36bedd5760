/* Watches the residual for unexplained spikes, and shares out the time for dealing with them. */
#include <string.h>

#include "work.h"

/* A burst is the greatest sum over three steps within this many steps either way. */
#define PEAK_REACH 3
/* Its energy beyond the expected, in expected variances. White noise gives one a minute or so. */
#define LEAST_SURPRISE 28.0f
#define GOOD_MISFIT 2.0f
/* A discharge this near a burst, in steps, may have been forced onto it: the first if it fits. */
#define DOUBT_REACH 1.5f
#define MISFIT_DOUBT_REACH 3.5f
#define QUIET_AFTER_BLANK_STEPS 20
#define MOST_RESTORED 4

void emg_discovery_init(emg_decoder *decoder) {
    decoder->discovery.first_new_id = decoder->next_unit_id;
    emg_hough_init(&decoder->discovery.trial.search);
}

static float surprise(const emg_decoder *decoder, int first, int count) {
    const float *residual = decoder->window.residual, *variance = decoder->window.variance;
    float sum = 0.0f;
    for (int at = first; at < first + count; at++)
        sum += residual[at] * residual[at] / variance[at];
    return sum;
}

static void log_discharges(emg_decoder *decoder) {
    emg_discovery *discovery = &decoder->discovery;
    const int horizon = emg_horizon(decoder);
    for (int i = 0; i < decoder->pending_count && decoder->pending[i].spike.at < horizon; i++) {
        const emg_spike *spike = &decoder->pending[i].spike;
        const int64_t time = decoder->window.origin + spike->at;
        const bool is_good = decoder->pending[i].misfit < GOOD_MISFIT;
        discovery->fits[discovery->next_fit++ % EMG_RECENT_FITS] =
            (emg_recent_fit){time, spike->shift, spike->gain, spike->slot, is_good};
        if (is_good) {
            emg_unit_log *log = &discovery->logs[spike->slot];
            log->times[log->next++ % EMG_LOGGED_DISCHARGES] = (uint32_t)time;
            log->latest = time;
        }
    }
}

/* The centre of the burst that has just proved to be the greatest around, or -1. */
static int find_burst(emg_decoder *decoder) {
    emg_discovery *discovery = &decoder->discovery;
    const int step = decoder->geometry.step, horizon = emg_horizon(decoder);
    float *energies = discovery->step_energies, energy = 0.0f;
    for (int at = horizon - step; at < horizon; at++)
        energy += decoder->window.residual[at] * decoder->window.residual[at];
    const uint32_t newest = discovery->next_energy++;
    energies[newest % EMG_ENERGY_STEPS] =
        energy + discovery->last_steps[0] + discovery->last_steps[1];
    discovery->last_steps[newest % 2] = energy;

    const float peak = energies[(newest - PEAK_REACH) % EMG_ENERGY_STEPS];
    const float least = LEAST_SURPRISE + (float)(2 * step);
    const float noise = decoder->monitor.noise_sd;
    if (peak < least * EMG_NOISE_INFLATION * noise * noise)
        return -1;
    for (uint32_t age = 0; age < PEAK_REACH; age++)
        if (energies[(newest - age) % EMG_ENERGY_STEPS] > peak ||
            energies[(newest - 2 * PEAK_REACH + age) % EMG_ENERGY_STEPS] >= peak)
            return -1;
    const int first = horizon - (PEAK_REACH + 3) * step;
    if (decoder->window.last_blanked >
            decoder->window.origin + first - QUIET_AFTER_BLANK_STEPS * step ||
        surprise(decoder, first, 3 * step) < least)
        return -1;
    return first + 3 * step / 2;
}

/* Copies what the window will soon have lost. */
static void capture(emg_decoder *decoder, int centre) {
    emg_discovery *discovery = &decoder->discovery;
    const int first = centre - EMG_STRETCH_CENTRE;
    if (discovery->sighting_count == EMG_SIGHTINGS || first < 0 ||
        !emg_spare(decoder, emg_price_capture(MOST_RESTORED)))
        return;
    emg_sighting *sighting =
        &discovery
             ->sightings[(discovery->first_sighting + discovery->sighting_count++) % EMG_SIGHTINGS];
    float *restored = sighting->views[0].samples, variance[EMG_MAX_TEMPLATE_LENGTH] = {0};
    memcpy(restored, decoder->window.residual + first, sizeof sighting->views[0].samples);
    memcpy(sighting->views[1].samples, restored, sizeof sighting->views[1].samples);
    sighting->time = (uint32_t)(decoder->window.origin + first);

    int count = 0;
    for (int i = 0; i < EMG_RECENT_FITS && count < MOST_RESTORED; i++) {
        const emg_recent_fit *fit = &discovery->fits[i];
        const int64_t lag = fit->time - (decoder->window.origin + centre);
        const int reach = (int)((fit->is_good ? DOUBT_REACH : MISFIT_DOUBT_REACH) *
                                (float)decoder->geometry.step);
        if (lag < -reach || lag > reach || fit->gain == 0.0f)
            continue;
        float *start = restored + EMG_STRETCH_CENTRE + (int)lag - decoder->geometry.anchor;
        emg_kernel(decoder)->place(&emg_units(decoder)[fit->slot].shape, fit->shift, fit->gain,
                                   -1.0f, start, variance);
        count++;
    }
    sighting->view_count = count ? 2 : 1;
    emg_refund(decoder, emg_price_capture(MOST_RESTORED) - emg_price_capture(count));
}

void emg_discovery_step(emg_decoder *decoder) {
    emg_discovery *discovery = &decoder->discovery;
    log_discharges(decoder);
    const int burst = find_burst(decoder);
    if (burst >= 0)
        capture(decoder, burst);
    /* Slices live on what the search for discharges has left. */
    for (const int end = decoder->work_left - EMG_DISCOVERY_SHARE; decoder->work_left > end;) {
        const bool on_trial = discovery->trial.phase != EMG_TRIAL_IDLE;
        if (!on_trial && !discovery->sighting_count)
            break;
        discovery->trial_has_turn =
            on_trial && (!discovery->sighting_count || !discovery->trial_has_turn);
        if (!(discovery->trial_has_turn ? emg_trial_advance(decoder) : emg_groups_advance(decoder)))
            break;
    }
}

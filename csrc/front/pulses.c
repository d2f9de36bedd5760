#include "pulses.h"

#include <string.h>

/* Trains of 5 to 100 Hz. Slower ones could be knocks, as from the steps of a walk. */
#define SHORTEST_PERIOD_STEPS 9
#define LONGEST_PERIOD_STEPS 230
#define BURST_STEPS 2
/* A burst has this much energy in a step, this many times that of the step before, and this share
 * of the loudest step of the last third of a second. */
#define LEAST_BURST 1000.0f
#define BURST_RISE 4.0f
#define BURST_SHARE 0.2f
#define LOUDEST_KEPT 0.995f
/* Successive pulses differ by less than this in energy, and in timing by less than this. */
#define PULSE_RATIO 8.0f
#define JITTER_STEPS 1.5f
/* Within a train: how far a pulse may stray, and the least share of the last one's energy. */
#define LEEWAY_STEPS 3.5f
#define EARLY_SHARE 0.4f
#define TIMELY_SHARE 0.01f
/* A pulse that no potential could be mistaken for may change the period by this share. */
#define PERIOD_CHANGE 0.2f
/* The odds, in nats, by which intervals must favour a machine over a motor unit. */
#define PROOF_FOR_ARTEFACTS 1.5f
#define PROOF_FOR_POTENTIALS 14.0f
#define UNIT_JITTER 0.15f

static bool is_alike(const emg_burst *one, const emg_burst *other) {
    return one->energy < PULSE_RATIO * other->energy && other->energy < PULSE_RATIO * one->energy;
}

/* The odds of an interval so near the period, for a machine against a motor unit. */
static float regularity(float interval, float period, float step) {
    const float error = emg_absf(interval - period);
    if (error > JITTER_STEPS * step)
        return 0.0f;
    return emg_logf(1.0f + UNIT_JITTER * period / (error + 0.2f * step));
}

/* How well older bursts continue the interval from burst `second` to the newest. */
static float proof_of_train(const emg_pulses *pulses, int second, float step) {
    const emg_burst *later = &pulses->bursts[second];
    const float period = (float)(pulses->bursts[0].time - later->time);
    if (period < SHORTEST_PERIOD_STEPS * step || period > LONGEST_PERIOD_STEPS * step ||
        !is_alike(later, &pulses->bursts[0]))
        return 0.0f;
    float proof = regularity(period, pulses->period, step);
    for (const emg_burst *burst = later + 1; burst < pulses->bursts + EMG_BURSTS; burst++) {
        const float odds = regularity((float)(later->time - burst->time), period, step);
        if (odds > 0.0f && is_alike(burst, later))
            proof += odds, later = burst;
    }
    return proof;
}

/* Within a train it looks for a faster one, of which only some pulses were followed. */
static void look_for_train(emg_pulses *pulses, float step, float proof_needed, emg_events *events) {
    const emg_burst *newest = &pulses->bursts[0];
    for (int second = 1; second < EMG_BURSTS / 2; second++) {
        const float period = (float)(newest->time - pulses->bursts[second].time);
        if (pulses->count && period > (1.0f - PERIOD_CHANGE) * pulses->period)
            return;
        if (proof_of_train(pulses, second, step) < proof_needed)
            continue;
        pulses->period = period;
        pulses->pulse = *newest;
        if (!pulses->count)
            emg_report(events, EMG_STIMULATION_STARTED, (float)emg_pulses_phase(pulses));
        pulses->count = 1;
        return;
    }
}

static void close_burst(emg_pulses *pulses, float step, float artefact_energy, emg_events *events) {
    const float age = pulses->moment / pulses->energy;
    const emg_burst burst = {pulses->clock - (uint32_t)(age + 0.5f), pulses->energy};
    memmove(pulses->bursts + 1, pulses->bursts, sizeof pulses->bursts - sizeof burst);
    pulses->bursts[0] = burst;
    if (pulses->open_is_pulse) {
        const float error = (float)(burst.time - pulses->pulse.time) - pulses->period;
        pulses->period += emg_absf(error) > LEEWAY_STEPS * step ? error : 0.2f * error;
        pulses->period =
            emg_clampf(pulses->period, SHORTEST_PERIOD_STEPS * step, LONGEST_PERIOD_STEPS * step);
        pulses->pulse = burst;
        pulses->count = emg_min(pulses->count + 1, 1000);
    } else if (!pulses->count || burst.energy > EARLY_SHARE * pulses->pulse.energy) {
        const bool is_artefact = burst.energy > artefact_energy;
        look_for_train(pulses, step, is_artefact ? PROOF_FOR_ARTEFACTS : PROOF_FOR_POTENTIALS,
                       events);
    }
    pulses->open_is_pulse = false;
}

/* How far from its due time a pulse of this energy may come. */
static float leeway(const emg_pulses *pulses, float step, float energy, float artefact_energy) {
    return LEEWAY_STEPS * step + (energy > artefact_energy ? PERIOD_CHANGE * pulses->period : 0.0f);
}

/* The strength may fall from one pulse to the next, but a weak burst that is early is a potential.
 */
static bool is_next_pulse(const emg_pulses *pulses, float step, float lateness, float energy,
                          float artefact_energy) {
    const float least = pulses->pulse.energy * (lateness < -step ? EARLY_SHARE : TIMELY_SHARE);
    return pulses->count && energy > emg_maxf(least, LEAST_BURST) &&
           emg_absf(lateness) < leeway(pulses, step, energy, artefact_energy);
}

static void end_train(emg_pulses *pulses, emg_events *events) {
    if (pulses->count)
        emg_report(events, EMG_STIMULATION_STOPPED, 0.0f);
    pulses->count = pulses->open_steps = 0;
    pulses->open_is_pulse = false;
}

void emg_pulses_forget(emg_pulses *pulses, emg_events *events) {
    end_train(pulses, events);
    memset(pulses->bursts, 0, sizeof pulses->bursts);
    pulses->loudest = 0.0f;
}

bool emg_pulses_step(emg_pulses *pulses, const emg_geometry *geometry, const float *samples,
                     float energy, float artefact_energy, emg_events *events) {
    const float step = (float)geometry->step;
    pulses->clock += (uint32_t)geometry->step;
    const float lateness = (float)emg_pulses_phase(pulses) - 0.5f * step - pulses->period;
    const bool is_pulse = is_next_pulse(pulses, step, lateness, energy, artefact_energy);
    const bool is_sudden = energy > BURST_RISE * pulses->last_energy;
    if (pulses->open_steps ? is_sudden
                           : is_pulse || (is_sudden && energy > LEAST_BURST &&
                                          energy > BURST_SHARE * pulses->loudest)) {
        if (!pulses->open_steps)
            pulses->energy = pulses->moment = 0.0f;
        pulses->open_steps = BURST_STEPS;
    }
    pulses->last_energy = energy;
    pulses->loudest = emg_maxf(emg_maxf(energy, LEAST_BURST), LOUDEST_KEPT * pulses->loudest);
    if (!pulses->open_steps) {
        if (pulses->count && lateness > leeway(pulses, step, pulses->pulse.energy, artefact_energy))
            end_train(pulses, events);
        return false;
    }
    const bool in_pulse = pulses->open_is_pulse |= is_pulse;
    pulses->moment += step * pulses->energy;
    pulses->energy += energy;
    for (int i = 0; i < geometry->step; i++)
        pulses->moment += (step - (float)i) * samples[i] * samples[i];
    if (!--pulses->open_steps)
        close_burst(pulses, step, artefact_energy, events);
    return in_pulse;
}

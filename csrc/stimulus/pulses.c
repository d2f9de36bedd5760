#include "pulses.h"

#include <string.h>

#include "../base/clockwork.h"

/* Trains of 5 to 100 Hz. Slower ones could be knocks, as from the steps of a walk. */
#define SHORTEST_PERIOD_STEPS 9
#define LONGEST_PERIOD_STEPS 230
#define BURST_STEPS 2
/* A burst has this much energy in a step, this many times that of the steps before it, and this
 * share of the loudest step of the last fifth of a second. */
#define LEAST_BURST 1000.0f
#define BURST_RISE 20.0f
#define BURST_SHARE 0.2f
#define LOUDEST_KEPT 0.995f
/* Successive pulses differ by less than this in energy, and in timing by less than this. */
#define PULSE_RATIO 8.0f
#define TWIN_RATIO 2.0f
#define OVERSIZE 2.5f
#define JITTER_STEPS 1.5f
/* Some motor units keep time to a millisecond, so bursts that could be potentials must do better.
 */
#define STRICT_JITTER_SAMPLES 2.5f
/* The odds, in nats, by which intervals must favour a machine over a motor unit. A burst that is
 * blanked anyway needs less, and least if it is too fast or too large for a potential. */
#define PROOF_FOR_POTENTIALS 14.0f
#define PROOF_FOR_ARTEFACTS 6.5f
#define PROOF_FOR_PLAIN_PULSES 2.0f
#define FASTEST_UNIT_STEPS 45
#define FREE_JITTER 0.35f
#define LARGEST_POTENTIAL 3e6f
/* Once this many pulses have kept time, the next may stray this far. */
#define TRIAL_PULSES 3
#define LEEWAY_STEPS 3.5f
/* The least share of the last pulse's energy, for one that is like it and for one that is on time.
 */
#define LIKE_SHARE 0.4f
#define TIMELY_SHARE 0.01f

static bool is_alike(const emg_burst *one, const emg_burst *other) {
    return one->energy < PULSE_RATIO * other->energy && other->energy < PULSE_RATIO * one->energy;
}

/* Bursts that are larger than any known unit and come faster than any unit need not keep time. */
static float free_jitter(float period, float step) {
    return period < FASTEST_UNIT_STEPS * step ? FREE_JITTER * period : 0.0f;
}

/* An interval that is out of time may be to some other burst, and does not count. */
static float regularity(float interval, float period, float step, float jitter) {
    return emg_maxf(emg_clockwork_odds(interval / step, period / step, jitter / step), 0.0f);
}

static bool is_foreign(const emg_burst *burst) {
    return burst->faults || burst->is_oversize;
}

static bool is_twin(const emg_burst *one, const emg_burst *other) {
    return is_foreign(one) && is_foreign(other) && one->energy < TWIN_RATIO * other->energy &&
           other->energy < TWIN_RATIO * one->energy;
}

static float jitter_for(bool is_faulty, float step) {
    return is_faulty ? JITTER_STEPS * step : STRICT_JITTER_SAMPLES;
}

static float proof_needed(unsigned faults, const emg_burst *newest, float period_steps) {
    if (!faults)
        return newest->is_oversize && period_steps < FASTEST_UNIT_STEPS ? PROOF_FOR_ARTEFACTS
                                                                        : PROOF_FOR_POTENTIALS;
    return faults & 1 << EMG_CLIPPING || newest->energy > LARGEST_POTENTIAL ||
                   period_steps < FASTEST_UNIT_STEPS
               ? PROOF_FOR_PLAIN_PULSES
               : PROOF_FOR_ARTEFACTS;
}

/* Whether older bursts continue the interval from burst `second` to the newest well enough. */
static bool keeps_time(const emg_pulses *pulses, int second, float step) {
    const emg_burst *newest = &pulses->bursts[0], *later = &pulses->bursts[second];
    const float period = (float)(newest->time - later->time);
    if (period < SHORTEST_PERIOD_STEPS * step || period > LONGEST_PERIOD_STEPS * step ||
        !is_alike(later, newest))
        return false;
    unsigned faults = later->faults ? newest->faults : 0;
    float proof = regularity(period, pulses->period, step, jitter_for(faults, step));
    for (const emg_burst *burst = later + 1;; burst++) {
        if (proof > proof_needed(faults, newest, period / step))
            return true;
        if (burst == pulses->bursts + EMG_BURSTS)
            return false;
        const bool is_free = is_twin(burst, later) && is_twin(later, newest);
        const float jitter =
            emg_maxf(jitter_for(newest->faults, step), is_free ? free_jitter(period, step) : 0.0f);
        const float odds = regularity((float)(later->time - burst->time), period, step, jitter);
        if (odds > 0.0f && is_alike(burst, later)) {
            proof += odds, later = burst;
            faults = burst->faults ? faults : 0;
        }
    }
}

/* Within a train it looks for a faster one, of which only some pulses were followed, or for the
 * beat that has just been lost. */
static void look_for_train(emg_pulses *pulses, float step, emg_events *events) {
    const emg_burst *newest = &pulses->bursts[0];
    for (int second = 1; second < EMG_BURSTS / 2; second++) {
        const float period = (float)(newest->time - pulses->bursts[second].time);
        if (pulses->count && pulses->on_trial < TRIAL_PULSES && period > 0.8f * pulses->period)
            return;
        if (!keeps_time(pulses, second, step))
            continue;
        pulses->period = period;
        pulses->pulse = *newest;
        if (!pulses->count)
            emg_report(events, EMG_STIMULATION_STARTED, (float)emg_pulses_phase(pulses));
        pulses->count = 1;
        pulses->on_trial = TRIAL_PULSES - 1;
        pulses->scatter = 0.0f;
        return;
    }
}

static void follow_pulse(emg_pulses *pulses, emg_burst burst, float step) {
    const float error = (float)(burst.time - pulses->pulse.time) - pulses->period;
    const bool is_plain = is_foreign(&burst) && burst.energy > LIKE_SHARE * pulses->pulse.energy;
    if (is_plain)
        pulses->scatter += 0.3f * (emg_absf(error) + 1e-9f - pulses->scatter);
    if (emg_absf(error) < JITTER_STEPS * step ||
        (is_plain && free_jitter(pulses->period, step) > 0.0f))
        pulses->period += 0.2f * error;
    else if (is_plain)
        pulses->period += error;
    else /* More likely a potential beside the pulse, so the beat goes on as it was. */
        burst.time -= error > 0.0f ? (uint32_t)(0.75f * error) : 0;
    pulses->period =
        emg_clampf(pulses->period, SHORTEST_PERIOD_STEPS * step, LONGEST_PERIOD_STEPS * step);
    pulses->pulse = burst;
    pulses->on_trial -= pulses->on_trial > 0;
    pulses->count = emg_min(pulses->count + 1, 1000);
}

static void close_burst(emg_pulses *pulses, float step, emg_events *events) {
    const float age = pulses->moment / pulses->energy;
    const emg_burst burst = {
        pulses->clock - (uint32_t)(age + 0.5f), pulses->energy, pulses->open_faults,
        pulses->known_energy > 0.0f && pulses->energy > OVERSIZE * pulses->known_energy};
    memmove(pulses->bursts + 1, pulses->bursts, sizeof pulses->bursts - sizeof burst);
    pulses->bursts[0] = burst;
    if (pulses->open_is_pulse) {
        follow_pulse(pulses, burst, step);
    } else if (!pulses->count || burst.energy > LIKE_SHARE * pulses->pulse.energy) {
        look_for_train(pulses, step, events);
    }
    pulses->open_is_pulse = false;
}

/* How far from its due time a pulse may come. */
static float leeway(const emg_pulses *pulses, float step) {
    const float usual = (pulses->count < TRIAL_PULSES ? JITTER_STEPS + 0.5f : LEEWAY_STEPS) * step;
    return is_foreign(&pulses->pulse) ? emg_maxf(usual, free_jitter(pulses->period, step)) : usual;
}

/* The strength may fall from one pulse to the next, but a weak burst that is out of time is a
 * potential.
 */
static bool is_next_pulse(const emg_pulses *pulses, float step, float lateness, float energy) {
    const float least =
        pulses->pulse.energy *
        (emg_within(lateness, -step, LEEWAY_STEPS * step) ? TIMELY_SHARE : LIKE_SHARE);
    return pulses->count && energy > least && emg_absf(lateness) < leeway(pulses, step);
}

static void end_train(emg_pulses *pulses, emg_events *events) {
    if (pulses->count)
        emg_report(events, EMG_STIMULATION_STOPPED, 0.0f);
    /* A period that never proved itself must not vouch for the next train. */
    if (pulses->count && pulses->count < TRIAL_PULSES)
        pulses->period = 0.0f;
    pulses->count = pulses->open_steps = 0;
    pulses->open_is_pulse = false;
}

void emg_pulses_forget(emg_pulses *pulses, emg_events *events) {
    end_train(pulses, events);
    memset(pulses->bursts, 0, sizeof pulses->bursts);
    pulses->loudest = 0.0f;
}

/* A weak pulse can hide under a potential, so a proven train outlasts one that is missed. */
static void miss_pulse(emg_pulses *pulses, emg_events *events) {
    if (pulses->on_trial) {
        end_train(pulses, events);
        return;
    }
    pulses->on_trial = TRIAL_PULSES;
    pulses->pulse.time += (uint32_t)(pulses->period + 0.5f);
}

static void measure_burst(emg_pulses *pulses, const float *samples, int step, float energy) {
    pulses->moment += (float)step * pulses->energy;
    pulses->energy += energy;
    for (int i = 0; i < step; i++)
        pulses->moment += (float)(step - i) * samples[i] * samples[i];
}

bool emg_pulses_step(emg_pulses *pulses, const emg_geometry *geometry, const float *samples,
                     float energy, unsigned faults, emg_events *events) {
    const float step = (float)geometry->step, *earlier = pulses->earlier;
    const float before = emg_minf(earlier[1], earlier[2]), last = earlier[0];
    const float loudest = pulses->loudest;
    pulses->earlier[2] = earlier[1], pulses->earlier[1] = last, pulses->earlier[0] = energy;
    pulses->loudest = emg_maxf(emg_maxf(energy, LEAST_BURST), LOUDEST_KEPT * loudest);
    pulses->clock += (uint32_t)geometry->step;
    if (!pulses->count && !pulses->open_steps && energy <= LEAST_BURST)
        return false;

    const float lateness = (float)emg_pulses_phase(pulses) - 0.5f * step - pulses->period;
    const bool is_pulse = energy > LEAST_BURST && energy > 0.2f * BURST_RISE * before &&
                          is_next_pulse(pulses, step, lateness, energy);
    const bool is_burst = energy > LEAST_BURST && energy > BURST_RISE * before &&
                          energy > BURST_SHARE * loudest && energy > last;
    if (!pulses->open_steps && !is_pulse && !is_burst) {
        if (pulses->count && lateness > leeway(pulses, step))
            miss_pulse(pulses, events);
        return false;
    }
    if (!pulses->open_steps)
        pulses->energy = pulses->moment = 0.0f, pulses->open_faults = 0;
    /* A burst that is still growing fast has only just begun. */
    if (!pulses->open_steps || energy > 4.0f * last)
        pulses->open_steps = BURST_STEPS;
    pulses->open_faults |= (uint8_t)faults;
    const bool in_pulse = pulses->open_is_pulse |= is_pulse;
    measure_burst(pulses, samples, geometry->step, energy);
    if (!--pulses->open_steps)
        close_burst(pulses, step, events);
    return in_pulse;
}

#include "evoked.h"

#include <string.h>

/* Loudness is the logarithm of 1 plus the power over this. */
#define LOUDNESS_KNEE 3.0f
/* One voluntary potential moves a step's excess by a quarter of this, too little to spoil it. */
#define MOST_SURPLUS 1.2f
#define NO_EXCESS_SEEN (2 * MOST_SURPLUS)
#define EXCESS_LEARNING 0.25f
#define SPOILING_EXCESS 0.75f
#define TYPICAL_LEARNING 0.03f
#define WAVE_LEARNING 0.125f
/* A wave of more power than this varies too much to be taken out. */
#define SPOILING_POWER 25.0f
/* The running mean keeps about this share of the background's power, which is no wave. */
#define WAVE_NOISE 0.15f
/* How far the wave's size, and its time in samples, stray from one pulse to the next. */
#define WAVE_STRAY 0.3f

/* A pulse this much stronger than the recent ones may evoke a new wave, within this long of it. */
#define STRONGER 1.2f
#define STRONGEST_KEPT 0.95f
#define WARY_PULSES 2
#define WARY_STEPS 18
#define WARY_SHARE 0.8f
#define HAUNTING_EXCESS 1.0f
#define HAUNTING_POWER 6.0f
#define HAUNTED_PULSES 300
/* A quiet step that is faulty this soon after a pulse holds only the end of its clipping. */
#define RECOVERY_STEPS 4

static float loudness_of(float power) {
    return emg_logf(1.0f + power / LOUDNESS_KNEE);
}

void emg_evoked_start(emg_evoked *evoked, float power) {
    memset(evoked, 0, sizeof *evoked);
    evoked->typical = loudness_of(power);
}

/* Where the newest step starts in the wave, or a negative number if it is not watched. */
static int place_in_wave(const emg_pulses *pulses, int step) {
    const int span = (EMG_EVOKED_STEPS - 2) * step, lead = EMG_EVOKED_LEAD_STEPS * step;
    const int phase = emg_pulses_phase(pulses) - step, period = (int)(pulses->period + 0.5f);
    const bool is_whole = period <= span || phase < span - lead;
    if (!is_whole && phase < period - lead)
        return -1;
    return emg_min(is_whole ? phase : span + phase - period, span + step);
}

/* Fits the wave's size and time to this step, and learns from it. Returns the power of the wave. */
static float cancel(float *wave, float *samples, int step, float background) {
    float slope[EMG_MAX_STEP], ww = 0.0f, wx = 0.0f, ss = 0.0f, sx = 0.0f;
    for (int i = 0; i < step; i++) {
        const float error = samples[i] - wave[i];
        slope[i] = 0.7f * (wave[i + 1] - wave[i - 1]);
        ww += wave[i] * wave[i], wx += wave[i] * error;
        ss += slope[i] * slope[i], sx += slope[i] * error;
    }
    const float prior = background / (WAVE_STRAY * WAVE_STRAY), power = ww / (float)step;
    const float belief = emg_maxf(1.0f - WAVE_NOISE * background / (power + 1e-6f), 0.0f);
    const float size = belief * emg_clampf(1.0f + wx / (ww + prior), 0.0f, 2.0f);
    const float shift = belief * emg_clampf(sx / (ss + prior), -1.0f, 1.0f);
    const float reach = 2.5f * emg_sqrtf(background) + emg_minf(emg_sqrtf(power), 20.0f);
    for (int i = 0; i < step; i++) {
        const float lesson = emg_clampf(samples[i] - wave[i], -reach, reach);
        samples[i] -= size * wave[i] + shift * slope[i];
        wave[i] += WAVE_LEARNING * lesson;
    }
    return power;
}

static void open_period(emg_evoked *evoked, const emg_pulses *pulses) {
    /* An excess that every step has is a contraction that began. */
    const float common =
        evoked->least_excess < NO_EXCESS_SEEN ? emg_maxf(evoked->least_excess, 0.0f) : 0.0f;
    evoked->typical += common;
    for (int bin = 0; bin < EMG_EVOKED_STEPS + 2; bin++)
        evoked->excess[bin] -= emg_clampf(evoked->excess[bin], 0.0f, common);
    evoked->least_excess = NO_EXCESS_SEEN;
    evoked->last_pulse = pulses->pulse.time;
    evoked->wary_pulses = pulses->pulse.energy > STRONGER * evoked->strongest
                              ? WARY_PULSES
                              : emg_max(evoked->wary_pulses - 1, 0);
    evoked->strongest = emg_maxf(pulses->pulse.energy, STRONGEST_KEPT * evoked->strongest);
}

/* Judging by earlier periods alone keeps the choice of steps blind to what is voluntary. */
static emg_verdict foresee(const emg_evoked *evoked, const emg_pulses *pulses, int step, int bin) {
    if (evoked->excess[bin] > SPOILING_EXCESS)
        return EMG_SPOILT;
    const float wary_span = emg_minf((float)(WARY_STEPS * step), WARY_SHARE * pulses->period);
    const bool is_wary = evoked->wary_pulses && (float)emg_pulses_phase(pulses) < wary_span;
    return pulses->count == 1 || is_wary || evoked->haunted[bin] ||
                   evoked->excess[bin] > evoked->spread + 0.03f
               ? EMG_TAINTED
               : EMG_CLEAN;
}

emg_verdict emg_evoked_step(emg_evoked *evoked, const emg_pulses *pulses, int step, float *samples,
                            bool faulty) {
    const int place = place_in_wave(pulses, step);
    if (place < 0)
        return EMG_CLEAN;
    const int bin = 1 + (place + step / 2) / step;
    float *excess = evoked->excess + bin, power = 0.0f;
    const float background = LOUDNESS_KNEE * (emg_expf(evoked->typical) - 1.0f) + 0.01f;
    if (evoked->last_pulse != pulses->pulse.time)
        open_period(evoked, pulses);
    emg_verdict verdict = foresee(evoked, pulses, step, bin);
    evoked->haunted[bin] -= evoked->haunted[bin] > 0;
    const float wave_power =
        cancel(evoked->wave + 1 + place, samples, step, background) / emg_maxf(background, 1.0f);
    if (wave_power > SPOILING_POWER)
        verdict = EMG_SPOILT;
    if (wave_power > HAUNTING_POWER && *excess > HAUNTING_EXCESS)
        evoked->haunted[bin] = HAUNTED_PULSES;
    const int phase = emg_pulses_phase(pulses);
    const bool is_due = (float)(phase + 2 * step) + 3.0f * pulses->scatter > pulses->period;
    if (faulty && (pulses->count == 1 || is_due ||
                   emg_maxf(excess[0], emg_maxf(excess[-1], excess[1])) > SPOILING_EXCESS))
        verdict = EMG_SPOILT;

    for (int i = 0; i < step; i++)
        power += samples[i] * samples[i] / (float)step;
    if (faulty && phase < RECOVERY_STEPS * step &&
        power < SPOILING_POWER * emg_maxf(background, 1.0f))
        verdict = EMG_SPOILT;
    const float surplus =
        faulty ? MOST_SURPLUS : emg_minf(loudness_of(power) - evoked->typical, MOST_SURPLUS);
    *excess += emg_maxf(EXCESS_LEARNING, 1.0f / (float)pulses->count) * (surplus - *excess);
    if (!evoked->haunted[bin] && wave_power < HAUNTING_POWER)
        evoked->least_excess = emg_minf(evoked->least_excess, *excess);
    /* Tainted steps count a little, or the first to grow loud in a contraction would stay so. */
    const float weight = verdict == EMG_CLEAN                              ? TYPICAL_LEARNING
                         : verdict == EMG_TAINTED && !evoked->haunted[bin] ? 0.3f * TYPICAL_LEARNING
                                                                           : 0.0f;
    evoked->typical += weight * surplus;
    evoked->spread += weight * (emg_absf(surplus) - evoked->spread);
    return verdict;
}

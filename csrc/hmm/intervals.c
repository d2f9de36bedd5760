#include "intervals.h"

#include "../base/maths.h"
#include "../base/settings.h"

#define EULER_GAMMA 0.57721566f
#define GUMBEL_MEAN_DEVIATION 0.9825f
#define MIN_BETA 0.7f
#define MAX_BETA 12.0f
#define MEAN_MEMORY_S 0.7f
#define SPREAD_MEMORY_S 3.0f
#define OUTLIER_SPREADS 3.0f
#define SILENCE_S 0.5f
#define CLASH_S 0.035f
#define CLASH_INTERVALS 0.5f
/* After this many mean intervals a discharge was probably missed, and the next is due in its turn.
 */
#define MISSED_INTERVALS 1.5f
#define DOUBLET_COST 8.0f
#define MISS_COST 1.5f
#define LONGEST_RUN 1000

static float beta_of(const emg_intervals *law) {
    return GUMBEL_MEAN_DEVIATION / law->log_spread;
}

static float log_scale_of(const emg_intervals *law) {
    return law->log_mean + EULER_GAMMA / GUMBEL_MEAN_DEVIATION * law->log_spread;
}

static float mean_interval(const emg_intervals *law) {
    /* Gamma(1 + x), to 0.7% for every beta allowed. */
    float x = 1.0f / beta_of(law);
    float gamma = 1.0f + x * (x - 1.0f) * (0.5526f + x * (0.122f * x - 0.2475f));
    return law->refractory + emg_expf(log_scale_of(law)) * gamma;
}

void emg_intervals_init(emg_intervals *law, const emg_unit_model *unit, float rate_hz,
                        int64_t now) {
    float beta = emg_clampf(unit->beta, MIN_BETA, MAX_BETA);
    law->log_spread = GUMBEL_MEAN_DEVIATION / beta;
    law->log_mean = emg_logf((unit->t0_s - unit->refractory_s) * rate_hz) - EULER_GAMMA / beta;
    law->refractory = unit->refractory_s * rate_hz;
    law->rate_hz = rate_hz;
    law->run = 0;
    law->last_discharge = now - (int32_t)(2.0f * SILENCE_S * rate_hz);
}

float emg_intervals_cost(const emg_intervals *law, float sojourn) {
    const float pause_hazard = 1.0f / (EMG_PAUSE_MEAN_S * law->rate_hz);
    float age = emg_maxf(sojourn - law->refractory, 1.0f), beta = beta_of(law);
    float cumulative = emg_expf(beta * (emg_logf(age) - log_scale_of(law)));
    if (cumulative > 30.0f)
        return -emg_logf(pause_hazard);
    /* Odds that the unit is still in an ordinary interval rather than a pause. */
    float odds =
        (1.0f - EMG_PAUSE_SHARE) / EMG_PAUSE_SHARE * emg_expf(age * pause_hazard - cumulative);
    return -emg_logf((odds * beta * cumulative / age + pause_hazard) / (odds + 1.0f));
}

float emg_timing_cost(const emg_intervals *law, float sojourn) {
    const float mean = mean_interval(law);
    const bool follows_miss = sojourn > MISSED_INTERVALS * mean;
    const float cost = emg_intervals_cost(law, follows_miss ? sojourn - mean : sojourn);
    const float weighted = cost + (EMG_TIMING_WEIGHT - 1.0f) * (cost - EMG_USUAL_HAZARD_COST);
    if (sojourn < mean)
        return weighted + (sojourn < law->refractory ? DOUBLET_COST : 0.0f);
    const float pausing = emg_logf(EMG_PAUSE_MEAN_S * law->rate_hz);
    return emg_minf(weighted + (follows_miss ? MISS_COST : 0.0f), pausing);
}

static float silence_of(const emg_intervals *law, float mean) {
    return emg_clampf(4.0f * mean, 0.6f * SILENCE_S * law->rate_hz, SILENCE_S * law->rate_hz);
}

bool emg_intervals_is_clash(const emg_intervals *law, int64_t time) {
    const float interval = emg_sojourn(law->last_discharge, time);
    return interval < CLASH_S * law->rate_hz &&
           interval < CLASH_INTERVALS * (law->refractory + emg_expf(law->log_mean));
}

static bool is_doublet(const emg_intervals *law, float interval) {
    return interval < EMG_DOUBLET_S * law->rate_hz &&
           interval < EMG_DOUBLET_SHARE * mean_interval(law);
}

void emg_intervals_observe(emg_intervals *law, int64_t time, int64_t last_loss) {
    float interval = emg_sojourn(law->last_discharge, time);
    bool unbroken = last_loss < law->last_discharge;
    law->last_discharge = time;
    if (interval > SILENCE_S * law->rate_hz) {
        law->run = 1;
        return;
    }
    law->run = emg_min(law->run + 1, LONGEST_RUN);
    /* A double discharge says nothing of the rhythm. */
    if (!unbroken || is_doublet(law, interval))
        return;
    float mean_s = emg_minf(mean_interval(law) / law->rate_hz, 0.2f);
    float reach = OUTLIER_SPREADS * law->log_spread;
    float error = emg_logf(emg_maxf(interval - law->refractory, 1.0f)) - law->log_mean;
    error = emg_clampf(error, -reach, reach);
    /* The memory starts short after a silence, because the unit may return at any rate. */
    law->log_mean += emg_maxf(mean_s / MEAN_MEMORY_S, 1.0f / (float)(law->run + 1)) * error;
    law->log_spread += mean_s / SPREAD_MEMORY_S * (emg_absf(error) - law->log_spread);
    law->log_spread = emg_clampf(law->log_spread, GUMBEL_MEAN_DEVIATION / MAX_BETA,
                                 GUMBEL_MEAN_DEVIATION / MIN_BETA);
}

float emg_intervals_rate_hz(const emg_intervals *law, int64_t now) {
    float mean = mean_interval(law), silence = silence_of(law, mean);
    float fade_start = emg_minf(1.5f * mean, 0.75f * silence);
    float fade = (silence - emg_sojourn(law->last_discharge, now)) / (silence - fade_start);
    return law->run < 2 ? 0.0f : law->rate_hz / mean * emg_clampf(fade, 0.0f, 1.0f);
}

void emg_intervals_describe(const emg_intervals *law, emg_unit_model *unit) {
    unit->refractory_s = emg_clampf(law->refractory / law->rate_hz, 0.001f, 0.0999999f);
    unit->t0_s =
        unit->refractory_s + emg_clampf(emg_expf(log_scale_of(law)) / law->rate_hz, 0.0011f, 9.8f);
    unit->beta = beta_of(law);
}

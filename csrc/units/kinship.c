#include "kinship.h"

/* Chance is taken from the rates within this reach, so that pauses and ramps do not mislead. */
#define CONTEXT_S 0.3f
/* No unit fires twice this soon. Nearer still, two discharges are one potential found twice. */
#define KIN_CLASH_S 0.035f
#define COINCIDENT_S 0.002f
/* Two parts of one train still clash at this share of chance, through wrong discharges. */
#define CLASH_WITHIN_UNIT 0.2f
/* A handover after this gap is twice as likely within one unit as between two. */
#define HANDOVER_S 2.0f
#define PROMPT_HANDOVER_S 0.1f
#define LEAST_IN_RELAY 5
#define TAKING_TURNS 0.8f

#define LOCK_REACH_S 0.026f
#define LAG_BINS 130
#define LEAST_LOCKED 5
#define LOCKED_SHARE 0.25f

/* A needle's move keeps most of a shape, while two units' shapes are seldom very alike. */
#define LIKE_SHAPES 2.0f
#define COST_OF_UNLIKENESS 25.0f
#define COST_OF_GAIN 3.0f
#define EQUAL_SHAPES 3.0f
#define EQUAL_WITHIN 0.005f

static float seconds_between(uint32_t from, uint32_t to, float period_s) {
    return (float)(int32_t)(to - from) * period_s;
}

/* Weighs how the two trains succeed one another: once, as in a relay, or strictly in turn, as two
 * units do that happen to stay out of phase. */
static float with_succession(float evidence, emg_times first, emg_times second, float period_s) {
    const int fewer = emg_min(first.count, second.count);
    int changes = 0;
    float gap_s = 1e9f;
    bool was_second = false;
    uint32_t last = 0;
    for (int a = 0, b = 0; a < first.count || b < second.count;) {
        const bool is_second =
            a == first.count || (b < second.count && (int32_t)(second.at[b] - first.at[a]) < 0);
        const uint32_t time = is_second ? second.at[b++] : first.at[a++];
        if (a + b > 1 && is_second != was_second) {
            changes++;
            gap_s = emg_minf(gap_s, seconds_between(last, time, period_s));
        }
        was_second = is_second;
        last = time;
    }
    if (fewer < LEAST_IN_RELAY)
        return evidence;
    if ((float)changes > TAKING_TURNS * (float)(first.count + second.count))
        return emg_minf(evidence, 0.0f);
    if (changes > 3 + fewer / 10)
        return evidence;
    return evidence + emg_logf(1.0f + HANDOVER_S / emg_maxf(gap_s, PROMPT_HANDOVER_S));
}

static void find_lock(const uint16_t *lags, int fewest, float rate_hz, emg_kinship *kinship) {
    const float bin_s = 2.0f * LOCK_REACH_S / LAG_BINS;
    for (int bin = 1; bin < LAG_BINS - 1; bin++) {
        const int count = lags[bin - 1] + lags[bin] + lags[bin + 1];
        if (count < fewest || count <= kinship->locked)
            continue;
        const float centre = (float)bin + (float)(lags[bin + 1] - lags[bin - 1]) / (float)count;
        kinship->locked = count;
        kinship->lag = ((centre + 0.5f) * bin_s - LOCK_REACH_S) * rate_hz;
    }
}

emg_kinship emg_kinship_of(emg_times first, emg_times second, float rate_hz) {
    const float period_s = 1.0f / rate_hz;
    uint16_t lags[LAG_BINS + 1] = {0};
    const int32_t context = (int32_t)(CONTEXT_S * rate_hz), near = (int32_t)(KIN_CLASH_S * rate_hz);
    int neighbours = 0, clashes = 0, met = 0, fullest = 0;
    /* As `b` advances, so do the ends of its neighbours and the first that may be near. */
    for (int b = 0, start = 0, end = 0, next = 0; b < second.count; b++) {
        const uint32_t time = second.at[b];
        while (start < first.count && (int32_t)(time - first.at[start]) > context)
            start++;
        for (end = emg_max(end, start);
             end < first.count && (int32_t)(first.at[end] - time) <= context; end++)
            met++;
        neighbours += end - start;
        while (next < end && (int32_t)(time - first.at[next]) > near)
            next++;
        for (int a = next; a < end && (int32_t)(first.at[a] - time) <= near; a++) {
            const float lag_s = seconds_between(first.at[a], time, period_s);
            clashes += emg_absf(lag_s) > COINCIDENT_S && emg_absf(lag_s) < KIN_CLASH_S;
            if (emg_absf(lag_s) < LOCK_REACH_S)
                fullest = emg_max(
                    fullest,
                    ++lags[(int)((lag_s + LOCK_REACH_S) * (0.5f * LAG_BINS / LOCK_REACH_S))]);
        }
    }
    emg_kinship kinship = {.chance =
                               (float)neighbours * ((KIN_CLASH_S - COINCIDENT_S) / CONTEXT_S)};
    kinship.evidence = with_succession((float)clashes * emg_logf(CLASH_WITHIN_UNIT) +
                                           (1.0f - CLASH_WITHIN_UNIT) * kinship.chance,
                                       first, second, period_s);
    const int fewest = 1 + (int)(LOCKED_SHARE * (float)emg_max(second.count, met));
    if (3 * fullest >= fewest)
        find_lock(lags, emg_max(fewest, LEAST_LOCKED), rate_hz, &kinship);
    return kinship;
}

float emg_shape_evidence(float likeness, float gain) {
    const float unlikeness = emg_maxf(1.0f - likeness, 0.0f);
    const float growth = emg_logf(emg_clampf(gain, 1e-3f, 1e3f));
    const float difference = unlikeness + 0.5f * growth * growth;
    return LIKE_SHAPES - COST_OF_UNLIKENESS * unlikeness - COST_OF_GAIN * growth * growth +
           EQUAL_SHAPES * emg_maxf(1.0f - difference / EQUAL_WITHIN, 0.0f);
}

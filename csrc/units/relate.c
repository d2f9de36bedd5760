#include "relate.h"

/* Chance is taken from the rates within this reach, so that pauses and ramps do not mislead. */
#define CONTEXT_S 0.3f
#define CONTEXT_INTERVALS 6.0f
/* A unit does not fire again within this share of its usual interval, nor need it wait longer than
 * this. Nearer still, two discharges are one potential found twice. */
#define CLASH_SHARE 0.6f
#define LONGEST_CLASH_S 0.035f
#define COINCIDENT_S 0.002f
/* Two parts of one train still clash at this share of chance, through wrong discharges. */
#define CLASH_WITHIN_UNIT 0.2f
/* Of the clashes in two units' trains, this share lies between them. That test is exact, and so
 * timid, and is given more weight. */
#define CLASH_BETWEEN_UNITS 0.9f
#define SHARING_WEIGHT 1.5f
/* A handover after this gap is twice as likely within one unit as between two. */
#define HANDOVER_S 12.0f
#define PROMPT_HANDOVER_S 0.1f
#define LEAST_IN_RELAY 4
#define TAKING_TURNS 0.8f
#define MOST_TIMING_ODDS 12.0f

#define LOCK_REACH_S 0.026f
#define LAG_BINS 130
#define LEAST_LOCKED 5
#define LOCKED_SHARE 0.25f
/* Chance must not put more than this share of them in one place. */
#define LOCKED_BY_CHANCE 0.2f
#define MOST_DOUBLED 0.5f

/* A needle's move keeps most of a shape, while two units' shapes are seldom very alike. */
#define LIKE_SHAPES 2.0f
#define COST_OF_UNLIKENESS 25.0f
#define COST_OF_GAIN 3.0f
#define EQUAL_SHAPES 3.0f
#define EQUAL_WITHIN 0.01f
/* Faint potentials are smooth, and all much alike. At this energy a likeness counts half. */
#define DISTINCT_ENERGY 900.0f
/* Copies differ by less than this share of their energy. */
#define COPY_DIFFERENCE 0.03f
/* Under this rate a potential's shape depends on where the samples fall, by up to this share. */
#define FINE_RATE_HZ 8000.0f
#define MOST_ALIASING 0.24f

static float seconds_between(uint32_t from, uint32_t to, float period_s) {
    return (float)(int32_t)(to - from) * period_s;
}

/* The geometric mean of the intervals up to `longest_s`, or that if there are none. */
static float mean_interval_s(emg_times times, float period_s, float longest_s) {
    float log_sum = 0.0f;
    int count = 0;
    for (int i = 1; i < times.count; i++) {
        const emg_float_bits interval_s = {seconds_between(times.at[i - 1], times.at[i], period_s)};
        /* A float's bits serve as its logarithm. */
        if (emg_within(interval_s.value, COINCIDENT_S, longest_s))
            log_sum += (float)interval_s.bits, count++;
    }
    return count ? (emg_float_bits){.bits = (int32_t)(log_sum / (float)count)}.value : longest_s;
}

/* The usual interval of the busier train, when it fires fast. */
static float short_interval_s(emg_times first, emg_times second, float period_s) {
    const emg_times busier = first.count < second.count ? second : first;
    return mean_interval_s(busier, period_s, 1.2f * mean_interval_s(busier, period_s, CONTEXT_S));
}

typedef struct {
    int changes;      /* from one train to the other */
    float handover_s; /* the shortest gap at such a change */
    int later_count;  /* of the train that ends last */
} succession;

static succession interleave(emg_times first, emg_times second, float period_s) {
    succession seen = {.handover_s = 1e9f};
    bool was_second = false;
    uint32_t last = 0;
    for (int a = 0, b = 0; a < first.count || b < second.count;) {
        const bool is_second =
            a == first.count || (b < second.count && (int32_t)(second.at[b] - first.at[a]) < 0);
        const uint32_t time = is_second ? second.at[b++] : first.at[a++];
        if (a + b > 1 && is_second != was_second) {
            seen.changes++;
            seen.handover_s = emg_minf(seen.handover_s, seconds_between(last, time, period_s));
        }
        was_second = is_second;
        last = time;
    }
    seen.later_count = was_second ? second.count : first.count;
    return seen;
}

/* Weighs how the two trains succeed one another: once, as in a relay, or strictly in turn, as two
 * units do that happen to stay out of phase. */
static float with_succession(float odds, succession seen, int first_count, int second_count) {
    const int fewer = emg_min(first_count, second_count);
    /* Two regular trains may keep out of each other's way for seconds, so that proves only so much.
     */
    odds = odds > 0.0f ? odds / (1.0f + odds / MOST_TIMING_ODDS) : odds;
    if (fewer < LEAST_IN_RELAY)
        return odds;
    if ((float)seen.changes > TAKING_TURNS * (float)(first_count + second_count))
        return emg_minf(odds, 0.0f);
    /* A full log has lost its start, so a train that seems to take over may have run all along. */
    if (seen.changes > 3 + fewer / 10 || seen.later_count >= EMG_LOG_LENGTH)
        return odds;
    return odds + emg_logf(1.0f + HANDOVER_S / emg_maxf(seen.handover_s, PROMPT_HANDOVER_S));
}

static void find_lock(const uint8_t *lags, int fewest, float rate_hz, emg_relation *relation) {
    const float bin_s = 2.0f * LOCK_REACH_S / LAG_BINS;
    for (int bin = 1; bin < LAG_BINS - 1; bin++) {
        const int count = lags[bin - 1] + lags[bin] + lags[bin + 1];
        if (count < fewest || count <= relation->locked)
            continue;
        const float centre = (float)bin + (float)(lags[bin + 1] - lags[bin - 1]) / (float)count;
        relation->locked = count;
        relation->lag = ((centre + 0.5f) * bin_s - LOCK_REACH_S) * rate_hz;
    }
}

/* A double discharge looks like a clash, but it always comes in the same order. */
typedef struct {
    int all[2], prompt[2]; /* before and after */
} clash_count;

static int clashes_beyond_doublets(clash_count count) {
    const int side = count.prompt[1] > count.prompt[0];
    return count.all[0] + count.all[1] - emg_max(count.prompt[side] - 2 * count.all[!side] - 2, 0);
}

static int own_clashes(emg_times times, float period_s, float clash_s) {
    int clashes = 0;
    for (int k = 1; k < times.count; k++)
        clashes += seconds_between(times.at[k - 1], times.at[k], period_s) < clash_s;
    return clashes;
}

/* Were the two trains drawn from one at random, its clashes would lie within each as well as
 * between them. So a fast or irregular unit, which clashes often, is not taken for two. */
static float odds_of_sharing(int between, int within, int first_count, int second_count) {
    const float share = (float)(first_count + 1) / (float)(first_count + second_count + 2);
    const float mixed = 2.0f * share * (1.0f - share);
    return (float)between * emg_logf(mixed / CLASH_BETWEEN_UNITS) +
           (float)within * emg_logf((1.0f - mixed) / (1.0f - CLASH_BETWEEN_UNITS));
}

static emg_relation relate_times(emg_times first, emg_times second, float rate_hz, bool are_alike) {
    const float period_s = 1.0f / rate_hz;
    const float interval_s = short_interval_s(first, second, period_s);
    const float clash_s =
        emg_clampf(CLASH_SHARE * interval_s, 2.0f * COINCIDENT_S, LONGEST_CLASH_S);
    const float context_s = emg_clampf(CONTEXT_INTERVALS * interval_s, LONGEST_CLASH_S, CONTEXT_S);
    const int32_t context = (int32_t)(context_s * rate_hz),
                  near = (int32_t)(LONGEST_CLASH_S * rate_hz);
    uint8_t lags[LAG_BINS + 1] = {0};
    clash_count clashes = {{0}, {0}};
    int neighbours = 0, first_met = 0, second_met = 0, fullest = 0, pairs = 0;
    /* As `b` advances, so do the ends of its neighbours and the first that may be near. */
    for (int b = 0, start = 0, end = 0, next = 0; b < second.count; b++) {
        const uint32_t time = second.at[b];
        while (start < first.count && (int32_t)(time - first.at[start]) > context)
            start++;
        for (end = emg_max(end, start);
             end < first.count && (int32_t)(first.at[end] - time) <= context; end++)
            first_met++;
        neighbours += end - start;
        second_met += end > start;
        while (next < end && (int32_t)(time - first.at[next]) > near)
            next++;
        for (int a = next; a < end && (int32_t)(first.at[a] - time) <= near; a++) {
            const float lag_s = seconds_between(first.at[a], time, period_s);
            if (emg_within(emg_absf(lag_s), COINCIDENT_S, clash_s)) {
                clashes.all[lag_s > 0.0f]++;
                clashes.prompt[lag_s > 0.0f] += are_alike && emg_absf(lag_s) < EMG_DOUBLET_S;
            }
            if (emg_absf(lag_s) < LOCK_REACH_S) {
                uint8_t *bin =
                    lags + (int)((lag_s + LOCK_REACH_S) * (0.5f * LAG_BINS / LOCK_REACH_S));
                fullest = emg_max(fullest, *bin += *bin < UINT8_MAX);
                pairs++;
            }
        }
    }
    emg_relation relation = {.chance = (float)neighbours * (clash_s - COINCIDENT_S) / context_s};
    const int between = clashes_beyond_doublets(clashes);
    float odds =
        (float)between * emg_logf(CLASH_WITHIN_UNIT) + (1.0f - CLASH_WITHIN_UNIT) * relation.chance;
    if (odds < 0.0f) {
        const int within =
            own_clashes(first, period_s, clash_s) + own_clashes(second, period_s, clash_s);
        relation.excused =
            emg_clampf(SHARING_WEIGHT * odds_of_sharing(between, within, first_met, second_met),
                       odds, 0.0f) -
            odds;
        odds += relation.excused;
    }
    relation.odds =
        with_succession(odds, interleave(first, second, period_s), first.count, second.count);
    const int fewest = 1 + (int)emg_maxf(LOCKED_SHARE * (float)emg_max(second_met, first_met),
                                         (float)pairs * (3.0f / LAG_BINS / LOCKED_BY_CHANCE));
    if (3 * fullest >= fewest)
        find_lock(lags, emg_max(fewest, LEAST_LOCKED), rate_hz, &relation);
    relation.locked_of_first = (float)relation.locked / (float)emg_max(first_met, 1);
    relation.locked_of_second = (float)relation.locked / (float)emg_max(second_met, 1);
    return relation;
}

static float shape_odds(const emg_likeness *shapes, float aliasing) {
    const float own = emg_maxf(shapes->fit.stretch_energy - 0.5f * shapes->noise, 1e-3f);
    const float other = emg_maxf(shapes->fit.energy - 0.5f * shapes->noise, 1e-3f);
    const float unlikeness =
        emg_maxf(1.0f - shapes->fit.product / emg_sqrtf(own * other) - aliasing, 0.0f);
    const float growth = 0.5f * emg_logf(emg_clampf(own / other, 1e-6f, 1e6f));
    const float difference = unlikeness + aliasing + 0.5f * growth * growth;
    const float likeness =
        LIKE_SHAPES + EQUAL_SHAPES * emg_maxf(1.0f - difference / EQUAL_WITHIN, 0.0f);
    return likeness * other / (other + DISTINCT_ENERGY * shapes->noise_variance) -
           COST_OF_UNLIKENESS * unlikeness - COST_OF_GAIN * growth * growth;
}

emg_relation emg_relate(emg_times first, emg_times second, const emg_likeness *shapes,
                        float rate_hz) {
    const float aliasing = MOST_ALIASING * emg_maxf(1.0f - rate_hz / FINE_RATE_HZ, 0.0f);
    const float by_shape = shapes ? shape_odds(shapes, aliasing) : 0.0f;
    emg_relation relation = relate_times(first, second, rate_hz, by_shape >= 0.0f);
    relation.by_timing = relation.odds;
    relation.odds += by_shape;
    /* The same potential again, a little later and now and then, is a double discharge and no part.
     */
    if (by_shape >= 0.0f && relation.locked_of_first < MOST_DOUBLED &&
        emg_absf(relation.lag) > COINCIDENT_S * rate_hz)
        relation.locked = 0;
    relation.is_copy =
        shapes && emg_squared_distance(shapes->fit) <
                      (COPY_DIFFERENCE + aliasing) * shapes->fit.energy + 1.5f * shapes->noise;
    return relation;
}

/* The accumulator, its peaks, and the order of a search. */
#include "hough.h"

#include <string.h>

#include "../base/maths.h"

#define OFFSETS EMG_HOUGH_OFFSETS
/* The Laplacian of Gaussian's width as a share of the interval, and its mean square over one. */
#define FILTER_WIDTH 0.1f
#define FILTER_POWER (1.33f * FILTER_WIDTH)
/* Independent intervals let the phase wander, so a row takes its votes in short stretches. */
#define STRETCH_INTERVALS 10.0f
#define STRETCH_SPIKES 128
/* Neighbouring rows drift a quarter of an interval apart over a stretch. */
#define ROW_RATIO 1.025f
#define PASSES 3
#define FIRST_MISSED 0.1f
/* Each peak is followed twice: strictly, which suits a crowd, and loosely. */
#define TRIES 2
static const float FIRST_VARIATIONS[TRIES] = {0.08f, 0.2f};

void emg_hough_init(emg_hough *search) {
    memset(search, 0, sizeof *search);
    for (int k = 0; k < 2 * OFFSETS; k++) {
        float x = (float)((k + OFFSETS / 2) % OFFSETS - OFFSETS / 2) / (OFFSETS * FILTER_WIDTH);
        search->filter[k] = (1.0f - x * x) * emg_expf(-0.5f * x * x);
    }
    search->finished = true;
}

void emg_hough_start(emg_hough *search, int count, float shortest, float longest, int peak_limit) {
    memset(&search->longest, 0, sizeof *search - sizeof search->filter);
    search->count = count;
    search->longest = longest;
    search->peak_limit = emg_min(emg_max(peak_limit, 1), EMG_HOUGH_MAX_PEAKS);
    search->rows[0].interval = shortest;
    search->scanning = true;
    search->finished = count < 1;
}

int emg_hough_row(const emg_hough *search, const emg_hough_spike *spikes, int count, float start,
                  float duration, float interval, float row[OFFSETS]) {
    float votes[OFFSETS] = {0}, filtered[OFFSETS] = {0};
    const float cells_per_second = OFFSETS / interval, per_expected = interval / duration;
    for (int i = 0; i < count; i++)
        votes[(uint32_t)((spikes[i].time - start) * cells_per_second + 0.5f) % OFFSETS] +=
            per_expected;
    for (int cell = 0; cell < OFFSETS; cell++)
        if (votes[cell] > 0.0f)
            for (int k = 0; k < OFFSETS; k++)
                filtered[k] += votes[cell] * search->filter[OFFSETS - cell + k];
    memcpy(row, filtered, sizeof filtered);
    return 600 + 12 * count + 170 * emg_min(count, OFFSETS);
}

/* The centre of gravity, in cells, of the area around `top` that is above half its height. */
static float centre_of_gravity(const float row[OFFSETS], int top) {
    float mass = 1e-9f, moment = 0.0f;
    for (int k = -OFFSETS / 8; k <= OFFSETS / 8; k++) {
        float excess = emg_maxf(row[(top + k + OFFSETS) % OFFSETS] - 0.5f * row[top], 0.0f);
        mass += excess;
        moment += excess * (float)k;
    }
    return (float)top + moment / mass;
}

/* Keeps the middle of the last three rows if it is a peak, at their centre of gravity. */
static void keep_peak(emg_hough *search) {
    const emg_hough_peak *rows = search->rows;
    emg_hough_peak peak = rows[1];
    if (peak.strength <= rows[2].strength || peak.strength < rows[0].strength)
        return;
    peak.interval *= 1.0f + (ROW_RATIO - 1.0f) * (rows[0].strength - rows[2].strength) /
                                (rows[0].strength + peak.strength + rows[2].strength);
    int place = search->peak_count;
    search->peak_count = emg_min(place + 1, search->peak_limit);
    for (; place > 0 && search->peaks[place - 1].strength < peak.strength; place--)
        if (place < search->peak_limit)
            search->peaks[place] = search->peaks[place - 1];
    if (place < search->peak_limit)
        search->peaks[place] = peak;
}

static void finish_row(emg_hough *search) {
    emg_hough_peak *rows = search->rows;
    rows[0].strength /= (float)search->count;
    keep_peak(search);
    rows[2] = rows[1];
    rows[1] = rows[0];
    rows[0] = (emg_hough_peak){.interval = rows[1].interval * ROW_RATIO};
    search->stretch_first = 0;
    search->strongest_stretch = 0.0f;
    if (rows[0].interval > search->longest * ROW_RATIO) {
        keep_peak(search);
        search->scanning = false;
    }
}

static int scan_stretch(emg_hough *search, const emg_hough_spike *spikes) {
    emg_hough_peak *current = &search->rows[0];
    const emg_hough_spike *first = spikes + search->stretch_first;
    const int most = emg_min(search->count - search->stretch_first, STRETCH_SPIKES);
    const float duration = STRETCH_INTERVALS * current->interval;
    int count = 1, top = 0;
    while (count < most && first[count].time - first->time < duration)
        count++;
    float row[OFFSETS];
    int cost = emg_hough_row(search, first, count, first->time, duration, current->interval, row);
    for (int k = 1; k < OFFSETS; k++)
        top = row[k] > row[top] ? k : top;
    /* Measured against chance, a ghost at a multiple or a fraction is weaker than its train. */
    float strength = row[top] * STRETCH_INTERVALS / emg_sqrtf(FILTER_POWER * (float)count);
    if (strength > search->strongest_stretch) {
        search->strongest_stretch = strength;
        current->time = first->time + centre_of_gravity(row, top) * current->interval / OFFSETS;
    }
    current->strength += strength * (float)count;
    search->stretch_first += count;
    if (search->stretch_first == search->count)
        finish_row(search);
    return cost + 400;
}

static void start_following(emg_hough *search, const emg_hough_spike *spikes) {
    const emg_hough_peak *peak = &search->peaks[search->followed / TRIES];
    const float duration = STRETCH_INTERVALS * peak->interval;
    const float end = emg_minf(peak->time + duration, spikes[search->count - 1].time);
    const float start = emg_maxf(end - duration, spikes[0].time);
    int nearby = 0;
    for (int i = 0; i < search->count; i++)
        nearby += spikes[i].time > start && spikes[i].time <= end;
    const float density = (float)nearby / emg_maxf(end - start, peak->interval);
    const float variation = FIRST_VARIATIONS[search->followed % TRIES];
    emg_hough_chain_start(&search->chain,
                          &(emg_hough_law){peak->interval, variation, FIRST_MISSED, density});
}

/* The best evidence wins: a ghost either passes over half the spikes or misses half its own. */
static void finish_pass(emg_hough *search, emg_hough_spike *spikes) {
    emg_hough_chain *chain = &search->chain;
    const emg_hough_train train = emg_hough_chain_fit(chain, spikes);
    if (++search->pass < PASSES && train.members) {
        emg_hough_chain_start(chain, &chain->law);
        return;
    }
    if (train.evidence > search->train.evidence) {
        search->train = train;
        for (int i = search->count - 1, member = chain->best; i >= 0; i--)
            if ((spikes[i].is_member = i == member))
                member = spikes[i].previous;
    }
    search->followed++;
    search->pass = chain->next = 0;
}

static int follow(emg_hough *search, emg_hough_spike *spikes) {
    if (search->followed == TRIES * search->peak_count) {
        search->finished = true;
        return 0;
    }
    if (search->chain.next == search->count) {
        finish_pass(search, spikes);
        return 400 + 60 * search->count;
    }
    int cost = 0;
    if (!search->pass && !search->chain.next) {
        start_following(search, spikes);
        cost = 400 + 12 * search->count;
    }
    return cost + emg_hough_chain_extend(&search->chain, spikes);
}

int emg_hough_advance(emg_hough *search, emg_hough_spike *spikes, int budget) {
    int spent = 0;
    while (spent < budget && !search->finished)
        spent += search->scanning ? scan_stretch(search, spikes) : follow(search, spikes);
    return spent;
}

/* The hidden Markov filter: a bounded beam of hypotheses about when each unit last discharged,
 * advanced sample by sample and decided at a fixed lag. */
#include <string.h>

#include "blocks.h"
#include "fastmath.h"
#include "settings.h"
#include "work.h"

#define NO_BUDGET (-1)

static emg_path *path_of(const emg_decoder *decoder, int rank) {
    return emg_part(decoder,
                    decoder->paths_offset + decoder->beam.order[rank] * decoder->path_bytes);
}

/* Row i + 1 belongs to the step's sample i. */
static float *rows_of(emg_path *path) {
    return (float *)(path + 1);
}

static int step_start(const emg_decoder *decoder) {
    return emg_front(decoder) - decoder->geometry.step;
}

void emg_beam_init(emg_decoder *decoder, int width) {
    emg_beam *beam = &decoder->beam;
    beam->width = width;
    beam->count = 1;
    beam->settled =
        decoder->geometry.anchor - (int)(EMG_SETTLED_STEPS * (float)decoder->geometry.step);
    for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
        beam->weights[k] = k < beam->settled ? 1.0f : EMG_AHEAD_WEIGHT;
    for (int rank = 0; rank <= width; rank++)
        beam->order[rank] = (uint8_t)rank;
    beam->resting = true;
}

const emg_path *emg_beam_leader(const emg_decoder *decoder) {
    return path_of(decoder, 0);
}

void emg_beam_slide(emg_decoder *decoder, int distance) {
    for (int rank = 0; rank < decoder->beam.count; rank++) {
        emg_path *path = path_of(decoder, rank);
        for (int i = 0; i < path->spike_count; i++)
            path->spikes[i].at -= (int16_t)distance;
    }
}

void emg_beam_forget(emg_decoder *decoder, int slot) {
    for (int rank = 0; rank < decoder->beam.count; rank++) {
        emg_path *path = path_of(decoder, rank);
        int kept = 0;
        for (int i = 0; i < path->spike_count; i++)
            if (path->spikes[i].slot != slot)
                path->spikes[kept++] = path->spikes[i];
        path->spike_count = kept;
    }
}

static void drop(emg_beam *beam, int rank) {
    uint8_t freed = beam->order[rank];
    memmove(beam->order + rank, beam->order + rank + 1, (size_t)(--beam->count - rank));
    beam->order[beam->count] = freed;
}

/* Sorts by score, drops the hopeless, and rebases the scores so that they never grow. */
static void rank_paths(emg_decoder *decoder) {
    emg_beam *beam = &decoder->beam;
    for (int rank = 1; rank < beam->count; rank++) {
        uint8_t moving = beam->order[rank];
        float score = path_of(decoder, rank)->score;
        int place = rank;
        for (; place > 0 && path_of(decoder, place - 1)->score > score; place--)
            beam->order[place] = beam->order[place - 1];
        beam->order[place] = moving;
    }
    const float best = path_of(decoder, 0)->score;
    for (int rank = 0; rank < beam->count; rank++) {
        path_of(decoder, rank)->score -= best;
        if (path_of(decoder, rank)->score > EMG_BEAM_MARGIN)
            beam->count = rank;
    }
}

static void find_peaks(emg_decoder *decoder, emg_path *path, int first) {
    emg_find_peaks(decoder, rows_of(path) + first * decoder->stride, decoder->matcher.gates,
                   path->peaks + first, decoder->geometry.step - first);
}

/* Moves every path on by one step: new samples enter, and its matched filters are renewed. */
static void load_step(emg_decoder *decoder) {
    const int step = decoder->geometry.step, kept = decoder->geometry.length - 1;
    const int start = step_start(decoder);
    const float *signal = decoder->window.signal + decoder->window.end - step;
    const float *variance = decoder->window.variance + decoder->window.end - step;
    float cost[16];
    emg_kernel(decoder)->cost(signal, variance, cost, 16);
    for (int rank = 0; rank < decoder->beam.count; rank++) {
        emg_path *path = path_of(decoder, rank);
        const int price =
            emg_price_load_path(step, decoder->unit_count, decoder->stride, path->spike_count);
        if (!rank) {
            emg_charge(decoder, price);
        } else if (!emg_afford(decoder, price)) {
            decoder->beam.count = rank;
            break;
        }
        emg_copy(path->residual, path->residual + step, 3 * EMG_PATH_SPAN - 16);
        emg_copy(path->residual + kept, signal, 16);
        emg_copy(path->variance + kept, variance, 16);
        emg_copy(path->cost + kept, cost, 16);
        emg_copy(rows_of(path), emg_match_rows(decoder, start - 1), (step + 2) * decoder->stride);
        for (int i = 0; i < path->spike_count; i++)
            emg_match_subtract(decoder, &path->spikes[i], rows_of(path), start - 1, step + 2);
        find_peaks(decoder, path, 0);
    }
}

static bool is_refractory(const emg_decoder *decoder, const emg_path *path, int slot, int at) {
    const emg_unit *unit = &emg_units(decoder)[slot];
    for (int i = 0; i < path->spike_count; i++)
        if (path->spikes[i].slot == slot &&
            (float)(at - path->spikes[i].at) <= unit->intervals.refractory)
            return true;
    return emg_unit_is_refractory(decoder, slot, at);
}

/* Builds the child in the spare path, and returns its rank. */
static int spawn(emg_decoder *decoder, const emg_path *parent, const emg_spike *spike, int i,
                 float score) {
    emg_beam *beam = &decoder->beam;
    const emg_shape *shape = &emg_units(decoder)[spike->slot].shape;
    const int first = i + shape->first;
    emg_path *child = path_of(decoder, beam->count);
    emg_copy(child, parent, (int)(decoder->path_bytes / sizeof(float)));
    child->score = score;
    child->spikes[child->spike_count++] = *spike;
    emg_kernel(decoder)->place(shape, spike->shift, spike->gain, 1.0f, child->residual + i,
                               child->variance + i);
    emg_kernel(decoder)->cost(child->residual + first, child->variance + first, child->cost + first,
                              shape->count);
    emg_match_subtract(decoder, spike, rows_of(child) + i * decoder->stride, spike->at - 1,
                       decoder->geometry.step + 2 - i);
    find_peaks(decoder, child, i);
    /* Units that discharge on the same sample are taken in one order only. */
    child->peaks[i] &= ~((2u << spike->slot) - 1);
    uint8_t born = beam->order[beam->count];
    int rank = beam->count++;
    for (; rank > 0 && path_of(decoder, rank - 1)->score > score; rank--)
        beam->order[rank] = beam->order[rank - 1];
    beam->order[rank] = born;
    beam->count = emg_min(beam->count, beam->width);
    return rank;
}

/* Tries one unit's discharge at the step's sample i. Returns the child's rank, the number of paths
 * if none is born, or NO_BUDGET. */
static int try_fork(emg_decoder *decoder, emg_path *parent, int slot, int i) {
    const emg_beam *beam = &decoder->beam;
    const int at = step_start(decoder) + i;
    const int count = emg_units(decoder)[slot].shape.count;
    if (parent->spike_count == EMG_PATH_SPIKES || is_refractory(decoder, parent, slot, at))
        return beam->count;
    if (!emg_afford(decoder, emg_price_trial(count)))
        return NO_BUDGET;
    emg_spike spike = emg_match_spike(decoder, rows_of(parent) + i * decoder->stride + slot,
                                      decoder->stride, slot, at, 0.5f);
    float score = parent->score + emg_unit_prior_cost(decoder, &spike) +
                  emg_kernel(decoder)->trial(&emg_units(decoder)[slot].shape, spike.shift,
                                             spike.gain, parent->residual + i, parent->variance + i,
                                             parent->cost + i, beam->weights);
    float limit = path_of(decoder, 0)->score + EMG_BEAM_MARGIN;
    if (beam->count == beam->width)
        limit = emg_minf(limit, path_of(decoder, beam->count - 1)->score);
    if (score >= limit)
        return beam->count;
    if (!emg_afford(decoder, emg_price_spawn(count, decoder->geometry.step - i, decoder->unit_count,
                                             (int)decoder->path_bytes, beam->count)))
        return NO_BUDGET;
    return spawn(decoder, parent, &spike, i, score);
}

/* The energy of the largest unit that the best path could fork on in this step. */
static float largest_in_sight(const emg_decoder *decoder) {
    const uint32_t *peaks = path_of(decoder, 0)->peaks;
    uint32_t slots = 0;
    float largest = 0.0f;
    for (int i = 0; i < decoder->geometry.step; i++)
        slots |= peaks[i];
    for (; slots; slots &= slots - 1)
        largest = emg_maxf(largest, emg_units(decoder)[__builtin_ctz(slots)].energy);
    return largest;
}

/* Always forks the best path that has a peak left, so that a cut-off loses the least. Returns false
 * if the budget ran out. */
static bool fork_at(emg_decoder *decoder, int i, float largest) {
    for (int rank = 0; rank < decoder->beam.count;) {
        emg_path *path = path_of(decoder, rank);
        if (!path->peaks[i]) {
            rank++;
            continue;
        }
        if (!emg_afford(decoder, emg_price_proposal(path->spike_count, decoder->beam.count)))
            return false;
        int slot = __builtin_ctz(path->peaks[i]);
        path->peaks[i] &= path->peaks[i] - 1;
        /* Every small unit matches a large potential's lobes, and they must not starve it. */
        if (decoder->work_left < EMG_LARGE_UNIT_RESERVE &&
            emg_units(decoder)[slot].energy < EMG_SMALL_BESIDE * largest)
            continue;
        rank = emg_min(rank, try_fork(decoder, path, slot, i));
        if (rank == NO_BUDGET)
            return false;
    }
    return true;
}

static int spikes_before(const emg_path *path, int at) {
    int count = 0;
    while (count < path->spike_count && path->spikes[count].at < at)
        count++;
    return count;
}

static float support_for(const emg_decoder *decoder, const emg_spike *spike) {
    float agreeing = 0.0f, all = 0.0f;
    for (int rank = 0; rank < decoder->beam.count; rank++) {
        const emg_path *path = path_of(decoder, rank);
        float weight = emg_expf(-path->score / EMG_TEMPERATURE);
        all += weight;
        agreeing += emg_holds_spike(path->spikes, path->spike_count, spike,
                                    0.5f * (float)decoder->geometry.step)
                        ? weight
                        : 0.0f;
    }
    return agreeing / all;
}

static int decision_boundary(const emg_decoder *decoder) {
    return emg_front(decoder) - decoder->geometry.lag;
}

/* Whichever path wins this step, it already holds the spikes that will be decided. */
static int most_decisions(const emg_decoder *decoder) {
    int most = 0;
    for (int rank = 0; rank < decoder->beam.count; rank++)
        most = emg_max(most, spikes_before(path_of(decoder, rank), decision_boundary(decoder)));
    return most;
}

/* The best path's spikes older than the lag become discharges, and paths that differ end. */
static void decide(emg_decoder *decoder) {
    const int boundary = decision_boundary(decoder);
    const emg_path *best = path_of(decoder, 0);
    const int decided = spikes_before(best, boundary);
    emg_charge(decoder, emg_price_decisions(decided, decoder->geometry.length,
                                            decoder->pending_count, decoder->beam.count));
    for (int i = 0; i < decided; i++)
        emg_pending_add(decoder,
                        (emg_pending){.spike = best->spikes[i],
                                      .confidence = support_for(decoder, &best->spikes[i])});
    for (int rank = decoder->beam.count - 1; rank >= 0; rank--) {
        emg_path *path = path_of(decoder, rank);
        if (spikes_before(path, boundary) != decided ||
            (decided && memcmp(path->spikes, best->spikes, (size_t)decided * sizeof(emg_spike)))) {
            drop(&decoder->beam, rank);
        } else if (decided) {
            path->spike_count -= decided;
            memmove(path->spikes, path->spikes + decided,
                    (size_t)path->spike_count * sizeof(emg_spike));
        }
    }
}

/* With no spike in play and no peak in sight there is nothing to do, which is most of the time. */
static bool can_rest(emg_decoder *decoder) {
    uint32_t peaks[EMG_MAX_STEP], any = 0;
    if (decoder->beam.count > 1 || path_of(decoder, 0)->spike_count)
        return false;
    emg_charge(decoder, emg_price_rest(decoder->geometry.step, decoder->unit_count));
    emg_find_peaks(decoder, emg_match_rows(decoder, step_start(decoder) - 1),
                   decoder->matcher.gates, peaks, decoder->geometry.step);
    for (int i = 0; i < decoder->geometry.step; i++)
        any |= peaks[i];
    return !any;
}

/* Gives the only path the samples that it would have held after the last step. */
static void wake(emg_decoder *decoder) {
    emg_path *path = path_of(decoder, 0);
    const int first = step_start(decoder) - decoder->geometry.step - decoder->geometry.anchor;
    emg_charge(decoder, emg_price_wake(EMG_PATH_SPAN));
    emg_copy(path->residual, decoder->window.residual + first, EMG_PATH_SPAN);
    emg_copy(path->variance, decoder->window.variance + first, EMG_PATH_SPAN);
    emg_kernel(decoder)->cost(path->residual, path->variance, path->cost, EMG_PATH_SPAN);
}

/* These samples are now beyond the reach of later spikes, and count in full. */
static void settle(emg_decoder *decoder, int first, int end) {
    for (int rank = 0; rank < decoder->beam.count; rank++) {
        emg_path *path = path_of(decoder, rank);
        float cost = 0.0f;
        for (int i = first; i < end; i++)
            cost += path->cost[decoder->beam.settled + i];
        path->score += (1.0f - EMG_AHEAD_WEIGHT) * EMG_COST_PER_BIT * cost;
    }
}

/* The first sample from `first` on at which some path can fork, or the end of the step. */
static int next_fork(const emg_decoder *decoder, int first) {
    int next = decoder->geometry.step;
    for (int rank = 0; rank < decoder->beam.count; rank++) {
        const uint32_t *peaks = path_of(decoder, rank)->peaks;
        for (int i = first; i < next; i++)
            if (peaks[i])
                next = i;
    }
    return next;
}

void emg_beam_step(emg_decoder *decoder) {
    const bool was_resting = decoder->beam.resting;
    decoder->beam.resting = can_rest(decoder);
    if (decoder->beam.resting)
        return;
    if (was_resting)
        wake(decoder);
    const int step = decoder->geometry.step;
    emg_charge(decoder, emg_price_beam(decoder->beam.count));
    /* The round in which the budget runs out is followed by one more, to the end of the step. */
    const int held = 2 * emg_price_round(step, decoder->beam.width) +
                     emg_price_decisions(most_decisions(decoder), decoder->geometry.length,
                                         decoder->pending_count, decoder->beam.width);
    emg_hold(decoder, held);
    load_step(decoder);
    const float largest = largest_in_sight(decoder);
    bool forking = true;
    for (int settled = 0, i = -1; i < step; settled = i) {
        emg_charge(decoder, emg_price_round(step - settled, decoder->beam.count));
        i = forking ? next_fork(decoder, i + 1) : step;
        settle(decoder, settled, i);
        rank_paths(decoder);
        forking = i < step && decoder->work_left >= 0 && fork_at(decoder, i, largest);
    }
    emg_release(decoder, held);
    decide(decoder);
}

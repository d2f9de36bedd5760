#include <string.h>

#include "../base/blocks.h"
#include "beam.h"

#define NO_BUDGET (-1)

static emg_path *path_of(const emg_beam *beam, int rank) {
    return (emg_path *)((char *)beam + emg_aligned(sizeof *beam) +
                        beam->order[rank] * beam->path_bytes);
}

/* Row i + 1 belongs to the step's sample i. */
static float *rows_of(emg_path *path) {
    return (float *)(path + 1);
}

static int step_start(const emg_scene *scene) {
    return emg_front(scene->window) - scene->geometry->step;
}

static uint32_t path_bytes_for(const emg_geometry *geometry) {
    return sizeof(emg_path) + (EMG_MAX_STEP + 2) * (uint32_t)geometry->stride * sizeof(float);
}

size_t emg_beam_size(const emg_geometry *geometry, int width) {
    return emg_aligned(sizeof(emg_beam)) + (size_t)(width + 1) * path_bytes_for(geometry);
}

void emg_beam_init(emg_beam *beam, const emg_geometry *geometry, int width) {
    beam->width = width;
    beam->count = 1;
    beam->path_bytes = path_bytes_for(geometry);
    beam->settled = geometry->anchor - emg_steps(geometry, EMG_SETTLED_STEPS);
    for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
        beam->weights[k] = k < beam->settled ? 1.0f : EMG_AHEAD_WEIGHT;
    for (int rank = 0; rank <= width; rank++)
        beam->order[rank] = (uint8_t)rank;
    beam->resting = true;
}

const emg_path *emg_beam_leader(const emg_beam *beam) {
    return path_of(beam, 0);
}

void emg_beam_slide(emg_beam *beam, int distance) {
    for (int rank = 0; rank < beam->count; rank++) {
        emg_path *path = path_of(beam, rank);
        for (int i = 0; i < path->spike_count; i++)
            path->spikes[i].at -= (int16_t)distance;
    }
}

void emg_beam_forget(emg_beam *beam, int slot) {
    for (int rank = 0; rank < beam->count; rank++) {
        emg_path *path = path_of(beam, rank);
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
static void rank_paths(emg_beam *beam) {
    for (int rank = 1; rank < beam->count; rank++) {
        uint8_t moving = beam->order[rank];
        float score = path_of(beam, rank)->score;
        int place = rank;
        for (; place > 0 && path_of(beam, place - 1)->score > score; place--)
            beam->order[place] = beam->order[place - 1];
        beam->order[place] = moving;
    }
    const float best = path_of(beam, 0)->score;
    for (int rank = 0; rank < beam->count; rank++) {
        path_of(beam, rank)->score -= best;
        if (path_of(beam, rank)->score > EMG_BEAM_MARGIN)
            beam->count = rank;
    }
}

static void find_peaks(const emg_scene *scene, emg_path *path, int first) {
    emg_find_peaks(scene->matcher, scene->budget, rows_of(path) + first * scene->geometry->stride,
                   scene->matcher->gates, path->peaks + first, scene->geometry->step - first);
}

/* Moves every path on by one step: new samples enter, and its matched filters are renewed. */
static void load_step(emg_beam *beam, const emg_scene *scene) {
    const int step = scene->geometry->step, kept = scene->geometry->length - 1;
    const int start = step_start(scene);
    const float *signal = scene->window->signal + scene->window->end - step;
    const float *variance = scene->window->variance + scene->window->end - step;
    float cost[16];
    scene->kernels->cost(signal, variance, cost, 16);
    for (int rank = 0; rank < beam->count; rank++) {
        emg_path *path = path_of(beam, rank);
        const int price = emg_price_load_path(step, scene->matcher->count, scene->geometry->stride,
                                              path->spike_count);
        if (!rank) {
            emg_pay(scene->budget, price);
        } else if (!emg_afford(scene->budget, price)) {
            scene->budget->overloaded = true;
            beam->count = rank;
            break;
        }
        emg_copy(path->residual, path->residual + step, 3 * EMG_PATH_SPAN - 16);
        emg_copy(path->residual + kept, signal, 16);
        emg_copy(path->variance + kept, variance, 16);
        emg_copy(path->cost + kept, cost, 16);
        emg_copy(rows_of(path), emg_match_rows(scene->matcher, start - 1),
                 (step + 2) * scene->geometry->stride);
        for (int i = 0; i < path->spike_count; i++)
            emg_match_subtract(scene->matcher, &path->spikes[i], rows_of(path), start - 1,
                               step + 2);
        find_peaks(scene, path, 0);
    }
}

static bool is_refractory(const emg_scene *scene, const emg_path *path, int slot, int at) {
    const emg_train *unit = &scene->trains->units[slot];
    for (int i = 0; i < path->spike_count; i++)
        if (unit->forms >> path->spikes[i].slot & 1 &&
            (float)(at - path->spikes[i].at) <= unit->intervals.refractory)
            return true;
    return emg_is_refractory(scene, slot, at);
}

/* Builds the child in the spare path, and returns its rank. */
static int spawn(emg_beam *beam, const emg_scene *scene, const emg_path *parent,
                 const emg_spike *spike, int i, float score) {
    const emg_shape *shape = &scene->matcher->templates[spike->slot].shape;
    const int first = i + shape->first;
    emg_path *child = path_of(beam, beam->count);
    emg_copy(child, parent, (int)(beam->path_bytes / sizeof(float)));
    child->score = score;
    child->spikes[child->spike_count++] = *spike;
    scene->kernels->place(shape, spike->shift, spike->gain, 1.0f, child->residual + i,
                          child->variance + i);
    scene->kernels->cost(child->residual + first, child->variance + first, child->cost + first,
                         shape->count);
    emg_match_subtract(scene->matcher, spike, rows_of(child) + i * scene->geometry->stride,
                       spike->at - 1, scene->geometry->step + 2 - i);
    find_peaks(scene, child, i);
    /* Units that discharge on the same sample are taken in one order only. */
    child->peaks[i] &= ~((2u << spike->slot) - 1);
    uint8_t born = beam->order[beam->count];
    int rank = beam->count++;
    for (; rank > 0 && path_of(beam, rank - 1)->score > score; rank--)
        beam->order[rank] = beam->order[rank - 1];
    beam->order[rank] = born;
    beam->count = emg_min(beam->count, beam->width);
    return rank;
}

/* Tries one unit's discharge at the step's sample i. Returns the child's rank, the number of paths
 * if none is born, or NO_BUDGET. */
static int try_fork(emg_beam *beam, const emg_scene *scene, emg_path *parent, int slot, int i) {
    const int at = step_start(scene) + i;
    const int count = scene->matcher->templates[slot].shape.count;
    if (parent->spike_count == EMG_PATH_SPIKES || is_refractory(scene, parent, slot, at))
        return beam->count;
    if (!emg_afford(scene->budget, emg_price_trial(count)))
        return NO_BUDGET;
    emg_spike spike =
        emg_match_spike(scene->matcher, rows_of(parent) + i * scene->geometry->stride + slot,
                        scene->geometry->stride, slot, at, 0.5f);
    float score = parent->score + emg_prior_cost(scene, &spike) +
                  scene->kernels->trial(&scene->matcher->templates[slot].shape, spike.shift,
                                        spike.gain, parent->residual + i, parent->variance + i,
                                        parent->cost + i, beam->weights);
    float limit = path_of(beam, 0)->score + EMG_BEAM_MARGIN;
    if (beam->count == beam->width)
        limit = emg_minf(limit, path_of(beam, beam->count - 1)->score);
    if (score >= limit)
        return beam->count;
    if (!emg_afford(scene->budget,
                    emg_price_spawn(count, scene->geometry->step - i, scene->matcher->count,
                                    (int)beam->path_bytes, beam->count)))
        return NO_BUDGET;
    return spawn(beam, scene, parent, &spike, i, score);
}

/* The energy of the largest unit that the best path could fork on in this step. */
static float largest_in_sight(const emg_beam *beam, const emg_scene *scene) {
    const uint32_t *peaks = path_of(beam, 0)->peaks;
    uint32_t slots = 0;
    float largest = 0.0f;
    for (int i = 0; i < scene->geometry->step; i++)
        slots |= peaks[i];
    for (; slots; slots &= slots - 1)
        largest = emg_maxf(largest, scene->matcher->templates[emg_lowest_bit(slots)].energy);
    return largest;
}

/* Always forks the best path that has a peak left, so that a cut-off loses the least. Returns false
 * if the budget ran out. */
static bool fork_at(emg_beam *beam, const emg_scene *scene, int i, float largest) {
    for (int rank = 0; rank < beam->count;) {
        emg_path *path = path_of(beam, rank);
        if (!path->peaks[i]) {
            rank++;
            continue;
        }
        if (!emg_afford(scene->budget, emg_price_proposal(path->spike_count, beam->count)))
            return false;
        int slot = emg_lowest_bit(path->peaks[i]);
        path->peaks[i] &= path->peaks[i] - 1;
        /* Every small unit matches a large potential's lobes, and they must not starve it. */
        if (emg_available(scene->budget) < EMG_LARGE_UNIT_RESERVE &&
            scene->matcher->templates[slot].energy < EMG_SMALL_BESIDE * largest)
            continue;
        rank = emg_min(rank, try_fork(beam, scene, path, slot, i));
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

static float support_for(const emg_beam *beam, const emg_scene *scene, const emg_spike *spike) {
    float agreeing = 0.0f, all = 0.0f;
    for (int rank = 0; rank < beam->count; rank++) {
        const emg_path *path = path_of(beam, rank);
        float weight = emg_expf(-path->score / EMG_TEMPERATURE);
        all += weight;
        agreeing += emg_holds_spike(path->spikes, path->spike_count, emg_forms(scene, spike->slot),
                                    spike, 0.5f * (float)scene->geometry->step)
                        ? weight
                        : 0.0f;
    }
    return agreeing / all;
}

static int decision_boundary(const emg_scene *scene) {
    return emg_front(scene->window) - scene->geometry->lag;
}

/* Whichever path wins this step, it already holds the spikes that will be decided. */
static int most_decisions(const emg_beam *beam, const emg_scene *scene) {
    int most = 0;
    for (int rank = 0; rank < beam->count; rank++)
        most = emg_max(most, spikes_before(path_of(beam, rank), decision_boundary(scene)));
    return most;
}

/* The best path's spikes older than the lag become discharges, and paths that differ end. */
static void decide(emg_beam *beam, const emg_scene *scene) {
    const int boundary = decision_boundary(scene);
    const emg_path *best = path_of(beam, 0);
    const int decided = spikes_before(best, boundary);
    emg_pay(scene->budget, emg_price_decisions(decided, scene->geometry->length,
                                               scene->trains->pending_count, beam->count));
    for (int i = 0; i < decided; i++)
        emg_pending_add(scene,
                        (emg_pending){.spike = best->spikes[i],
                                      .confidence = support_for(beam, scene, &best->spikes[i])});
    for (int rank = beam->count - 1; rank >= 0; rank--) {
        emg_path *path = path_of(beam, rank);
        if (spikes_before(path, boundary) != decided ||
            (decided && memcmp(path->spikes, best->spikes, (size_t)decided * sizeof(emg_spike)))) {
            drop(beam, rank);
        } else if (decided) {
            path->spike_count -= decided;
            memmove(path->spikes, path->spikes + decided,
                    (size_t)path->spike_count * sizeof(emg_spike));
        }
    }
}

/* With no spike in play and no peak in sight there is nothing to do, which is most of the time. */
static bool can_rest(emg_beam *beam, const emg_scene *scene) {
    uint32_t peaks[EMG_MAX_STEP], any = 0;
    if (beam->count > 1 || path_of(beam, 0)->spike_count)
        return false;
    emg_pay(scene->budget, emg_price_rest(scene->geometry->step, scene->matcher->count));
    emg_find_peaks(scene->matcher, scene->budget,
                   emg_match_rows(scene->matcher, step_start(scene) - 1), scene->matcher->gates,
                   peaks, scene->geometry->step);
    for (int i = 0; i < scene->geometry->step; i++)
        any |= peaks[i];
    return !any;
}

/* Gives the only path the samples that it would have held after the last step. */
static void wake(emg_beam *beam, const emg_scene *scene) {
    emg_path *path = path_of(beam, 0);
    const int first = step_start(scene) - scene->geometry->step - scene->geometry->anchor;
    emg_pay(scene->budget, emg_price_wake(EMG_PATH_SPAN));
    emg_copy(path->residual, scene->window->residual + first, EMG_PATH_SPAN);
    emg_copy(path->variance, scene->window->variance + first, EMG_PATH_SPAN);
    scene->kernels->cost(path->residual, path->variance, path->cost, EMG_PATH_SPAN);
}

/* These samples are now beyond the reach of later spikes, and count in full. */
static void settle(emg_beam *beam, int first, int end) {
    for (int rank = 0; rank < beam->count; rank++) {
        emg_path *path = path_of(beam, rank);
        float cost = 0.0f;
        for (int i = first; i < end; i++)
            cost += path->cost[beam->settled + i];
        path->score += (1.0f - EMG_AHEAD_WEIGHT) * EMG_COST_PER_BIT * cost;
    }
}

/* The first sample from `first` on at which some path can fork, or the end of the step. */
static int next_fork(const emg_beam *beam, const emg_scene *scene, int first) {
    int next = scene->geometry->step;
    for (int rank = 0; rank < beam->count; rank++) {
        const uint32_t *peaks = path_of(beam, rank)->peaks;
        for (int i = first; i < next; i++)
            if (peaks[i])
                next = i;
    }
    return next;
}

void emg_beam_step(emg_beam *beam, const emg_scene *scene) {
    const bool was_resting = beam->resting;
    beam->resting = can_rest(beam, scene);
    if (beam->resting)
        return;
    if (was_resting)
        wake(beam, scene);
    const int step = scene->geometry->step;
    emg_pay(scene->budget, emg_price_beam(beam->count));
    /* The round in which the budget runs out is followed by one more, to the end of the step. */
    const int held = 2 * emg_price_round(step, beam->width) +
                     emg_price_decisions(most_decisions(beam, scene), scene->geometry->length,
                                         scene->trains->pending_count, beam->width);
    scene->budget->kept += held;
    load_step(beam, scene);
    const float largest = largest_in_sight(beam, scene);
    bool forking = true;
    for (int settled = 0, i = -1; i < step; settled = i) {
        emg_pay(scene->budget, emg_price_round(step - settled, beam->count));
        i = forking ? next_fork(beam, scene, i + 1) : step;
        settle(beam, settled, i);
        rank_paths(beam);
        forking = i < step && emg_available(scene->budget) >= 0 && fork_at(beam, scene, i, largest);
        scene->budget->overloaded |= i < step && !forking;
    }
    scene->budget->kept -= held;
    decide(beam, scene);
}

#include <string.h>

#include "../base/blocks.h"
#include "beam.h"

/* Forks that one step cannot pay for are tried in the next, but no later. */
#define BACKLOG_STEPS 2

/* What a path leaves of the samples, and their costs, from a template before the oldest anchor. */
typedef struct {
    float residual[EMG_BEAM_SPAN], variance[EMG_BEAM_SPAN], costs[EMG_BEAM_SPAN];
    bool is_filled;
} path_samples;

void emg_beam_init(emg_beam *beam, const emg_geometry *geometry, int width) {
    const int front = geometry->anchor + geometry->lag + geometry->step;
    const int settled = front - emg_steps(geometry, EMG_SETTLED_STEPS);
    beam->width = width;
    beam->count = 1;
    /* The samples that have not yet arrived keep a weight of zero. */
    for (int k = 0; k < front + geometry->wait; k++)
        beam->weights[k] = k < settled ? 1.0f : EMG_AHEAD_WEIGHT;
}

void emg_beam_slide(emg_beam *beam, int distance) {
    for (emg_path *path = beam->paths; path < beam->paths + beam->count; path++)
        for (int i = 0; i < path->spike_count; i++)
            path->spikes[i].at -= (int16_t)distance;
}

static void remove_spikes(emg_path *path, int first, int count) {
    path->spike_count -= (int16_t)count;
    for (int i = first; count && i < path->spike_count; i++) {
        path->spikes[i] = path->spikes[i + count];
        path->priors[i] = path->priors[i + count];
    }
}

void emg_beam_forget(emg_beam *beam, int slot) {
    for (emg_path *path = beam->paths; path < beam->paths + beam->count; path++)
        for (int i = path->spike_count - 1; i >= 0; i--)
            if (path->spikes[i].slot == slot)
                remove_spikes(path, i, 1);
}

static int decision_boundary(const emg_scene *scene) {
    return emg_front(scene->window) - scene->geometry->lag;
}

/* Where in path_samples a template anchored at `at` starts. */
static int offset_of(const emg_scene *scene, int at) {
    return at - decision_boundary(scene) + scene->geometry->step;
}

static int beam_span(const emg_geometry *geometry) {
    return (geometry->length + geometry->lag + geometry->step + 7) & -8;
}

static int price_of_samples(const emg_scene *scene, const emg_path *path) {
    int price = emg_price_path(beam_span(scene->geometry), path->spike_count);
    for (int i = 0; i < path->spike_count; i++)
        price += emg_price_place(scene->matcher->templates[path->spikes[i].slot].shape.count);
    return price;
}

static void fill_samples(const emg_scene *scene, const emg_path *path, path_samples *left) {
    const emg_template *templates = scene->matcher->templates;
    const int first = -offset_of(scene, 0) - scene->geometry->anchor,
              span = beam_span(scene->geometry);
    emg_copy(left->residual, scene->window->residual + first, span);
    emg_copy(left->variance, scene->window->variance + first, span);
    for (const emg_spike *spike = path->spikes; spike < path->spikes + path->spike_count; spike++) {
        const int offset = offset_of(scene, spike->at);
        scene->kernels->place(&templates[spike->slot].shape, spike->shift, spike->gain, 1.0f,
                              left->residual + offset, left->variance + offset);
    }
    scene->kernels->cost(left->residual, left->variance, left->costs, span);
    left->is_filled = true;
}

/* Minus the logarithm of the path's posterior, but for the weights and a constant. */
static float score_of(const emg_beam *beam, const emg_scene *scene, const emg_path *path,
                      const path_samples *left) {
    float score = EMG_COST_PER_BIT *
                  scene->kernels->dot(left->costs, beam->weights, beam_span(scene->geometry));
    for (int i = 0; i < path->spike_count; i++)
        score += path->priors[i];
    return score;
}

static bool has_room_for(const emg_beam *beam, float score) {
    return !beam->count ||
           (score < beam->paths[0].score + EMG_BEAM_MARGIN &&
            (beam->count < beam->width || score < beam->paths[beam->count - 1].score));
}

/* A full beam loses its worst path. */
static emg_path *add_path(emg_beam *beam, const emg_path *path) {
    beam->count = emg_min(beam->count + 1, beam->width);
    int rank = beam->count - 1;
    for (; rank > 0 && beam->paths[rank - 1].score > path->score; rank--)
        beam->paths[rank] = beam->paths[rank - 1];
    beam->paths[rank] = *path;
    return &beam->paths[rank];
}

static bool may_fork(const emg_scene *scene, const emg_path *path, int slot, int at) {
    const emg_train *unit = &scene->trains->units[slot];
    for (int i = 0; i < path->spike_count; i++) {
        const emg_spike *spike = &path->spikes[i];
        /* Units that discharge on the same sample are taken in one order only. */
        if ((spike->at == at && spike->slot > slot) ||
            (unit->forms >> spike->slot & 1 &&
             (float)(at - spike->at) <= unit->intervals.refractory))
            return false;
    }
    return !emg_is_refractory(scene, slot, at);
}

/* Tries one unit's discharge where its filter peaks. Returns
 * false if the budget ran out. */
static bool try_fork(emg_beam *beam, const emg_scene *scene, const emg_path *parent,
                     path_samples *left, const float *peak, int slot, int at) {
    const emg_template *unit = &scene->matcher->templates[slot];
    const int stride = scene->geometry->stride, offset = offset_of(scene, at);
    if (!emg_afford(scene->budget, emg_price_proposal(parent->spike_count)))
        return false;
    if (*peak > EMG_UPPER_GATE * unit->norm || !may_fork(scene, parent, slot, at))
        return true;
    if (!emg_afford(scene->budget, emg_price_trial(unit->shape.count) +
                                       (left->is_filled ? 0 : price_of_samples(scene, parent))))
        return false;
    if (!left->is_filled)
        fill_samples(scene, parent, left);
    const emg_spike spike = emg_match_spike(scene->matcher, peak - stride, stride, slot, at, 0.5f);
    const float change = scene->kernels->trial(&unit->shape, spike.shift, spike.gain,
                                               left->residual + offset, left->variance + offset,
                                               left->costs + offset, beam->weights + offset);
    if (change >= 0.0f)
        return true;
    if (!emg_afford(scene->budget, EMG_PRICE_PRIOR + EMG_PRICE_HAZARD))
        return false;
    const float prior = emg_prior_cost(scene, &spike);
    /* A spike must be worth its prior once its samples count in full. */
    if (change + EMG_AHEAD_WEIGHT * prior >= 0.0f ||
        !has_room_for(beam, parent->score + change + prior))
        return true;
    if (!emg_afford(scene->budget, emg_price_ranking(beam->count)))
        return false;
    emg_path child = *parent;
    child.spikes[child.spike_count] = spike;
    child.priors[child.spike_count++] = prior;
    child.score += change + prior;
    child.backlog = (int16_t)(emg_front(scene->window) - at);
    add_path(beam, &child);
    return true;
}

/* Forks a path at the peaks in its backlog that its own spikes leave. Returns what is left of the
 * backlog. */
static int fork_backlog(emg_beam *beam, const emg_scene *scene, const emg_path *path,
                        path_samples *left) {
    const emg_matcher *matcher = scene->matcher;
    const int stride = scene->geometry->stride, count = path->backlog,
              first = emg_front(scene->window) - count;
    float rows[(BACKLOG_STEPS * EMG_MAX_STEP + 2) * EMG_MAX_UNITS];
    uint32_t peaks[BACKLOG_STEPS * EMG_MAX_STEP];
    if (path->spike_count == EMG_PATH_SPIKES)
        return 0;
    if (!emg_afford(scene->budget,
                    emg_price_rows(count, matcher->count, stride, path->spike_count)))
        return count;
    emg_match_rows(matcher, rows, first - 1, count + 2);
    for (int i = 0; i < path->spike_count; i++)
        emg_match_subtract(matcher, &path->spikes[i], rows, first - 1, count + 2);
    if (!emg_find_peaks(matcher, scene->budget, rows, matcher->gates, peaks, count))
        return 0;
    for (uint32_t peaked = emg_rows_with_peaks(peaks, count, ~0u); peaked;) {
        const int i = emg_lowest_bit(peaked), slot = emg_lowest_bit(peaks[i]);
        if (!try_fork(beam, scene, path, left, rows + (i + 1) * stride + slot, slot, first + i))
            return count - i;
        peaked ^= (uint32_t)!(peaks[i] &= peaks[i] - 1) << i;
    }
    return 0;
}

/* Returns false if the budget ran out, which leaves the rest for the next step. */
static bool fork_path(emg_beam *beam, const emg_scene *scene, emg_path *path, path_samples *left) {
    const emg_path parent = *path;
    path->backlog = 0;
    const int backlog = fork_backlog(beam, scene, &parent, left);
    /* Its children may have moved it down. */
    for (; backlog && path < beam->paths + beam->count; path++)
        if (path->score == parent.score)
            path->backlog = (int16_t)backlog;
    return !backlog;
}

/* Scores the paths of the step before on the new samples, and forks each while its samples are at
 * hand. Returns false if forks are left for the next step. */
static bool carry_over(emg_beam *beam, const emg_scene *scene, path_samples *left) {
    emg_path *old = beam->paths + beam->width;
    int scoring[EMG_MAX_BEAM_WIDTH], count = 0;
    bool forking = true;
    for (; count < beam->count; count++) {
        old[count] = beam->paths[count];
        scoring[count] = price_of_samples(scene, &old[count]) + emg_price_ranking(beam->width);
        if (emg_available(scene->budget) < scoring[count])
            break;
        scene->budget->kept += scoring[count];
    }
    scene->budget->overloaded |= count < beam->count;
    beam->count = !count;
    for (int rank = 0; rank < count; rank++) {
        emg_path *path = &old[rank];
        scene->budget->kept -= scoring[rank];
        emg_pay(scene->budget, scoring[rank]);
        fill_samples(scene, path, left);
        path->score = score_of(beam, scene, path, left);
        if (has_room_for(beam, path->score)) {
            emg_path *added = add_path(beam, path);
            forking = forking && fork_path(beam, scene, added, left);
        }
    }
    return forking;
}

/* Always forks the best path that has a backlog, so that what must wait matters least. */
static void fork_the_rest(emg_beam *beam, const emg_scene *scene, path_samples *left) {
    while (emg_afford(scene->budget, emg_price_choice(beam->count))) {
        emg_path *path = beam->paths, *end = path + beam->count;
        while (path < end && !path->backlog)
            path++;
        left->is_filled = false;
        if (path == end || path->score >= beam->paths[0].score + EMG_BEAM_MARGIN ||
            !fork_path(beam, scene, path, left))
            return;
    }
}

static int spikes_before(const emg_path *path, int at) {
    int count = 0;
    while (count < path->spike_count && path->spikes[count].at < at)
        count++;
    return count;
}

static float support_for(const emg_beam *beam, const emg_scene *scene, const emg_spike *spike) {
    float agreeing = 0.0f, all = 0.0f;
    for (const emg_path *path = beam->paths; path < beam->paths + beam->count; path++) {
        const float weight = emg_expf((beam->paths[0].score - path->score) / EMG_TEMPERATURE);
        all += weight;
        if (emg_supports(scene, path->spikes, path->spike_count, spike))
            agreeing += weight;
    }
    return agreeing / all;
}

/* The best path's spikes older than the lag become discharges, and paths that differ end. */
static void decide(emg_beam *beam, const emg_scene *scene) {
    const int boundary = decision_boundary(scene);
    emg_path *best = beam->paths;
    const int decided = spikes_before(best, boundary);
    emg_pay(scene->budget, emg_price_decisions(decided, scene->geometry->length,
                                               scene->trains->pending_count, beam->count));
    for (int i = 0; i < decided; i++)
        emg_pending_add(scene,
                        (emg_pending){.spike = best->spikes[i],
                                      .confidence = support_for(beam, scene, &best->spikes[i])});
    int kept = 1;
    for (emg_path *path = best + 1; path < best + beam->count; path++)
        if (path->score < best->score + EMG_BEAM_MARGIN &&
            spikes_before(path, boundary) == decided &&
            (!decided ||
             !memcmp(path->spikes, best->spikes, (size_t)decided * sizeof(emg_spike)))) {
            remove_spikes(path, 0, decided);
            beam->paths[kept++] = *path;
        }
    remove_spikes(best, 0, decided);
    beam->count = kept;
}

EMG_NEVER_INLINE void emg_beam_step(emg_beam *beam, const emg_scene *scene) {
    const int step = scene->geometry->step;
    path_samples left;
    if (beam->count == 1 && !beam->paths[0].spike_count && !beam->paths[0].backlog &&
        emg_match_is_quiet(scene->matcher))
        return;
    emg_pay(scene->budget, emg_price_carrying(beam->count));
    /* Whichever path wins this step, it already holds the spikes that will be decided. */
    int most = 0;
    for (emg_path *path = beam->paths; path < beam->paths + beam->count; path++) {
        most = emg_max(most, spikes_before(path, decision_boundary(scene)));
        scene->budget->overloaded |= path->backlog > (BACKLOG_STEPS - 1) * step;
        path->backlog = (int16_t)emg_min(path->backlog + step, BACKLOG_STEPS * step);
    }
    const int deciding = emg_price_decisions(most, scene->geometry->length,
                                             scene->trains->pending_count, beam->width);
    scene->budget->kept += deciding;
    /* A path that is alone needs no score, and most of the time it has no peak to fork at. */
    beam->paths[0].score = 0.0f;
    if (beam->count == 1 || carry_over(beam, scene, &left))
        fork_the_rest(beam, scene, &left);
    scene->budget->kept -= deciding;
    if (most || beam->count > 1)
        decide(beam, scene);
}

#include <string.h>

#include "../base/blocks.h"
#include "beam.h"

/* Forks that one step cannot pay for are tried in the next, but no later. */
#define BACKLOG_STEPS 2
_Static_assert(BACKLOG_STEPS *EMG_MAX_STEP + 2 <= EMG_SPARE_ROWS, "the rows fit");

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

/* Where in the patch a template anchored at `at` starts. */
static int offset_of(const emg_scene *scene, int at) {
    return at - decision_boundary(scene) + scene->geometry->step;
}

static int beam_span(const emg_geometry *geometry) {
    return (geometry->length + geometry->lag + geometry->step + 7) & -8;
}

static emg_set channels_of(const emg_scene *scene, const emg_path *path) {
    emg_set channels = 0;
    for (int i = 0; i < path->spike_count; i++)
        channels |= emg_template_of(scene, path->spikes[i].slot)->channels;
    return channels;
}

static int price_of_samples(const emg_scene *scene, const emg_path *path, emg_set channels) {
    int price = emg_price_path(beam_span(scene->geometry), emg_count(channels), path->spike_count);
    for (int i = 0; i < path->spike_count; i++)
        price += emg_price_place(emg_template_of(scene, path->spikes[i].slot)->samples);
    return price;
}

/* The scene's patch holds what one path leaves of the samples, from a template before the oldest
 * anchor. The first channels that are added to it must include all of the path's. */
static void add_samples(const emg_scene *scene, const emg_path *path, emg_set channels) {
    const bool is_first = !scene->patch->channels;
    emg_patch_from_window(scene->patch, scene->window,
                          -offset_of(scene, 0) - scene->geometry->anchor, channels);
    for (const emg_spike *spike = path->spikes;
         is_first && spike < path->spikes + path->spike_count; spike++)
        emg_patch_place(scene->patch, emg_template_of(scene, spike->slot), spike,
                        offset_of(scene, spike->at), 1.0f);
    emg_patch_cost(scene->patch, channels);
}

static void clear_samples(const emg_scene *scene) {
    emg_patch_clear(scene->patch, scene->geometry, beam_span(scene->geometry));
}

/* Minus the logarithm of the path's posterior, but for the weights and a constant. */
static float score_of(const emg_beam *beam, const emg_scene *scene, const emg_path *path) {
    float score = emg_patch_weigh(scene->patch, beam->weights);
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
            (emg_has(unit->forms, spike->slot) &&
             at - spike->at <= emg_steps(scene->geometry, EMG_DEAD_STEPS)))
            return false;
    }
    return !emg_is_refractory(scene, slot, at);
}

/* Tries one unit's discharge where its filter peaks. Returns
 * false if the budget ran out. */
static bool try_fork(emg_beam *beam, const emg_scene *scene, const emg_path *parent,
                     emg_trains *trains, const float *peak, int slot, int at) {
    const emg_template *unit = emg_template_of(scene, slot);
    const int stride = scene->geometry->stride, offset = offset_of(scene, at);
    if (!emg_afford(scene->budget, emg_price_proposal(parent->spike_count)))
        return false;
    if (*peak > EMG_UPPER_GATE * unit->norm || !may_fork(scene, parent, slot, at))
        return true;
    const emg_set lacking = scene->patch->channels ? unit->channels & ~scene->patch->channels
                                                   : unit->channels | channels_of(scene, parent);
    if (!emg_afford(scene->budget, emg_price_trial(unit->samples) +
                                       (lacking ? price_of_samples(scene, parent, lacking) : 0)))
        return false;
    if (lacking)
        add_samples(scene, parent, lacking);
    const emg_spike spike = emg_match_spike(scene->matcher, peak - stride, stride, slot, at, 0.5f);
    const float change = emg_patch_trial(scene->patch, unit, &spike, offset, beam->weights);
    if (change >= 0.0f)
        return true;
    if (!emg_afford(scene->budget, EMG_PRICE_PRIOR + EMG_PRICE_HAZARD))
        return false;
    const float prior = emg_prior_cost(trains, scene, &spike);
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
                        emg_trains *trains) {
    const emg_matcher *matcher = scene->matcher;
    const int stride = scene->geometry->stride, count = path->backlog,
              first = emg_front(scene->window) - count;
    float *rows = scene->spare_rows;
    emg_set peaks[BACKLOG_STEPS * EMG_MAX_STEP];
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
    for (uint32_t peaked = emg_rows_with_peaks(peaks, count, matcher->seated); peaked;) {
        const int i = emg_lowest_bit(peaked), slot = emg_first(peaks[i]);
        if (!try_fork(beam, scene, path, trains, rows + (i + 1) * stride + slot, slot, first + i))
            return count - i;
        peaked ^= (uint32_t)!(peaks[i] &= peaks[i] - 1) << i;
    }
    return 0;
}

/* Returns false if the budget ran out, which leaves the rest for the next step. */
static bool fork_path(emg_beam *beam, const emg_scene *scene, emg_path *path, emg_trains *trains) {
    const emg_path parent = *path;
    path->backlog = 0;
    const int backlog = fork_backlog(beam, scene, &parent, trains);
    /* Its children may have moved it down. */
    for (; backlog && path < beam->paths + beam->count; path++)
        if (path->score == parent.score)
            path->backlog = (int16_t)backlog;
    return !backlog;
}

/* Scores the paths of the step before on the new samples, and forks each while its samples are at
 * hand. Returns false if forks are left for the next step. */
static bool carry_over(emg_beam *beam, const emg_scene *scene, emg_trains *trains) {
    emg_path *old = beam->paths + beam->width;
    int scoring[EMG_MAX_BEAM_WIDTH], count = 0;
    bool forking = true;
    /* Scores compare because every path is scored on the same channels. */
    emg_set channels = 0;
    for (int rank = 0; rank < beam->count; rank++)
        channels |= channels_of(scene, &beam->paths[rank]);
    channels |= !channels;
    for (; count < beam->count; count++) {
        old[count] = beam->paths[count];
        scoring[count] =
            price_of_samples(scene, &old[count], channels) + emg_price_ranking(beam->width);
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
        clear_samples(scene);
        add_samples(scene, path, channels);
        path->score = score_of(beam, scene, path);
        if (has_room_for(beam, path->score)) {
            emg_path *added = add_path(beam, path);
            forking = forking && fork_path(beam, scene, added, trains);
        }
    }
    return forking;
}

/* Always forks the best path that has a backlog, so that what must wait matters least. */
static void fork_the_rest(emg_beam *beam, const emg_scene *scene, emg_trains *trains) {
    while (emg_afford(scene->budget, emg_price_choice(beam->count))) {
        emg_path *path = beam->paths, *end = path + beam->count;
        while (path < end && !path->backlog)
            path++;
        clear_samples(scene);
        if (path == end || path->score >= beam->paths[0].score + EMG_BEAM_MARGIN ||
            !fork_path(beam, scene, path, trains))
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
static void decide(emg_beam *beam, emg_ledger ledger, const emg_scene *scene) {
    const int boundary = decision_boundary(scene);
    emg_path *best = beam->paths;
    const int decided = spikes_before(best, boundary);
    emg_pay(scene->budget, emg_price_decisions(decided, emg_most_samples(scene->geometry),
                                               scene->trains->pending_count, beam->count));
    for (int i = 0; i < decided; i++)
        emg_pending_add(ledger, scene,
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

EMG_NEVER_INLINE void emg_beam_step(emg_beam *beam, emg_ledger ledger, const emg_scene *scene) {
    const int step = scene->geometry->step;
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
    const int deciding = emg_price_decisions(most, emg_most_samples(scene->geometry),
                                             scene->trains->pending_count, beam->width);
    scene->budget->kept += deciding;
    /* A path that is alone needs no score, and most of the time it has no peak to fork at. */
    beam->paths[0].score = 0.0f;
    if (beam->count == 1 || carry_over(beam, scene, ledger.trains))
        fork_the_rest(beam, scene, ledger.trains);
    scene->budget->kept -= deciding;
    if (most || beam->count > 1)
        decide(beam, ledger, scene);
}

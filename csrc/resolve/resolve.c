/* Lays out the working memory and runs the stages that a method needs. */
#include "resolve.h"

#include <math.h>
#include <string.h>

#include "beam.h"
#include "choice.h"
#include "edges.h"
#include "noise.h"
#include "orders.h"
#include "refine.h"
#include "search.h"
#include "tables.h"

enum {
    STEPS_PER_PAIR = 400, /* the default budget is this times the squared template count */
    SEED_STEPS =
        400, /* for the peel-off orders that start the search: all of them up to 5 templates */
    MAX_WIDTH = 256,
    EDGE_PASSES = 6,
    PAPER_ITERATIONS = 100
};

typedef struct {
    char *base; /* NULL to measure only */
    size_t used;
} arena;

static void *take(arena *memory, int count, size_t size) {
    size_t start = memory->used;
    memory->used += ((size_t)count * size + 15) / 16 * 16;
    return memory->base ? memory->base + start : NULL;
}

static bool is_valid(const emg_resolve_config *c) {
    uint32_t most = c->exhaustive ? EMG_RESOLVE_MAX_EXHAUSTIVE : EMG_RESOLVE_MAX_TEMPLATES;
    return c->samples >= EMG_RESOLVE_MIN_SAMPLES && c->samples <= EMG_RESOLVE_MAX_SAMPLES &&
           c->template_count >= 1 && c->template_count <= most && c->template_samples >= 1 &&
           c->template_samples <= c->samples && (unsigned)c->method <= EMG_RESOLVE_FHRBC;
}

static size_t lay_out(emg_resolver *r, const emg_resolve_config *config, void *base) {
    int count = (int)config->template_count, signals = count + 1;
    int ticks = EMG_TICKS_PER_SAMPLE * (int)config->samples;
    bool fuses = config->method == EMG_RESOLVE_FHRBC;
    *r = (emg_resolver){
        .config = *config,
        .count = count,
        .ticks = ticks,
        .row_length = ticks + 2 * EMG_ROW_MARGIN,
        .bins = ((int)config->samples + 1) / 2,
        .searches = fuses && !config->exhaustive,
        .budget = config->budget ? config->budget : STEPS_PER_PAIR * (uint32_t)(count * count),
        .independent_samples = (float)config->samples,
        .seen_size = 1u << (count < 8 ? 2 * count : 16),
    };
    arena memory = {base, 0};
    r->roots = take(&memory, ticks, sizeof *r->roots);
    r->spectra = take(&memory, signals * r->bins, sizeof *r->spectra);
    r->transform = take(&memory, 2 * ticks, sizeof *r->transform);
    r->table = take(&memory, signals * signals * r->row_length, sizeof *r->table);
    r->signals = take(&memory, fuses ? signals * r->row_length : 0, sizeof *r->signals);
    r->levels = take(&memory, signals, sizeof *r->levels);
    r->rows = take(&memory, (1 + count * signals) * ticks, sizeof *r->rows);
    r->residuals = take(&memory, fuses ? signals * r->row_length : 0, sizeof *r->residuals);
    r->seen = take(&memory, (int)r->seen_size, sizeof *r->seen);
    r->leaders = take(&memory, EMG_NORM_COUNT, sizeof *r->leaders);
    r->hessian = take(&memory, 4 * count * count, sizeof *r->hessian);
    r->factor = take(&memory, 4 * count * count, sizeof *r->factor);
    r->gradient = take(&memory, 2 * count, sizeof *r->gradient);
    r->step = take(&memory, 2 * count, sizeof *r->step);
    if (r->searches) {
        r->max_width = MAX_WIDTH;
        r->beam = take(&memory, r->max_width, sizeof *r->beam);
        r->next_beam = take(&memory, r->max_width, sizeof *r->next_beam);
        r->proposals = take(&memory, EMG_PROPOSALS_PER_PLACE * r->max_width, sizeof *r->proposals);
        r->pool = take(&memory, EMG_POOL_SIZE, sizeof *r->pool);
        r->jacobian = take(&memory, 2 * signals * (int)config->samples, sizeof *r->jacobian);
        r->mended = take(&memory, (int)config->samples, sizeof *r->mended);
    }
    return memory.used;
}

size_t emg_resolve_get_size(const emg_resolve_config *config) {
    emg_resolver resolver;
    return is_valid(config) ? lay_out(&resolver, config, NULL) : 0;
}

/* The paper's HRBC and FHRBC: refine each leader at unit gain and keep the least residual. */
static emg_placement fuse_leaders(emg_resolver *r, int norms) {
    int best = 0;
    for (int norm = 0; norm < norms; norm++) {
        emg_placement *leader = &r->leaders[norm];
        emg_refine(r, leader, 0, EMG_FIT_SHIFTS, PAPER_ITERATIONS,
                   1e-5f * emg_noise_variance(r, leader));
        best = leader->energy < r->leaders[best].energy ? norm : best;
    }
    return r->leaders[best];
}

/* The search, from the best of a few peel-off orders and from an earlier answer, if any. */
static emg_placement search_once(emg_resolver *r, const emg_placement *earlier) {
    uint32_t wanted = SEED_STEPS * (r->config.destructive ? (uint32_t)r->count + 1 : 1);
    uint32_t spare = r->steps < r->budget ? r->budget - r->steps : 0, for_choice = spare / 16;
    if (earlier)
        r->leaders[0] = *earlier;
    else
        emg_orders_walk(r, wanted < spare / 2 ? wanted : spare / 2);
    r->budget -= for_choice;
    emg_search(r, earlier ? 1 : EMG_NORM_COUNT);
    r->budget += for_choice;
    return *emg_choose(r);
}

/* Searches again for as long as mending the edges helps. Leaves the tables as `best` needs them. */
static emg_placement follow_edges(emg_resolver *r, emg_placement best, const float *waveform,
                                  const float *templates) {
    emg_placement mended_by = {0};
    memcpy(r->mended, waveform, r->config.samples * sizeof *waveform);
    for (int pass = 0; pass < EDGE_PASSES && r->steps < r->budget; pass++) {
        if (!emg_mend_edges(r, &best, waveform))
            break;
        emg_tables_rebuild(r, r->mended, templates);
        emg_placement again = search_once(r, &best);
        if (!(again.cost < best.cost)) {
            emg_mend_edges(r, &mended_by, waveform);
            emg_tables_rebuild(r, r->mended, templates);
            break;
        }
        mended_by = best;
        best = again;
    }
    return best;
}

static emg_placement place_by_search(emg_resolver *r, const float *waveform,
                                     const float *templates) {
    emg_placement best = follow_edges(r, search_once(r, NULL), waveform, templates);
    return r->steps < r->budget && emg_allow_for_colour(r, &best) ? search_once(r, &best) : best;
}

static emg_placement place_by_orders(emg_resolver *r) {
    int norms = emg_orders_walk(r, r->budget);
    bool continuous = r->config.method >= EMG_RESOLVE_HRBC;
    emg_placement best =
        continuous && r->config.exhaustive ? fuse_leaders(r, norms) : r->leaders[0];
    emg_polish(r, &best, continuous && !r->config.exhaustive ? EMG_FIT_BOTH : EMG_FIT_GAINS);
    return best;
}

emg_resolve_status emg_resolve(const emg_resolve_config *config, const float *waveform,
                               const float *templates, void *memory, size_t bytes,
                               emg_resolve_fit *fit) {
    if (!is_valid(config))
        return EMG_RESOLVE_BAD_CONFIG;
    if (!memory || bytes < emg_resolve_get_size(config))
        return EMG_RESOLVE_NO_ROOM;
    emg_resolver resolver;
    lay_out(&resolver, config, memory);
    emg_resolve_status status = emg_tables_build(&resolver, waveform, templates);
    if (status != EMG_RESOLVE_OK)
        return status;

    float total = resolver.energies[resolver.count];
    emg_placement best = resolver.searches ? place_by_search(&resolver, waveform, templates)
                                           : place_by_orders(&resolver);
    for (int unit = 0; unit < resolver.count; unit++) {

        bool present = emg_is_present(&best, unit);
        fit->shifts[unit] =
            present ? emg_unwrapped_shift(&resolver, &best, unit) / EMG_TICKS_PER_SAMPLE : NAN;
        fit->gains[unit] = present ? best.gains[unit] : NAN;
    }
    fit->unexplained = total > 0 ? fmaxf(best.energy, 0) / total : 0;
    fit->steps = resolver.steps;
    return EMG_RESOLVE_OK;
}

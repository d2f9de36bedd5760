/* Lays out the working memory and runs the stages that a method needs. */
#include "resolve.h"

#include <math.h>

#include "resolve_beam.h"
#include "resolve_orders.h"
#include "resolve_refine.h"
#include "resolve_search.h"
#include "resolve_tables.h"

enum { MAX_WIDTH = 256 };
enum { STEPS_PER_PAIR = 400, SEED_STEPS = 400, PAPER_ITERATIONS = 100 };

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

static emg_placement place_templates(emg_resolver *r) {
    if (r->searches) {
        uint32_t wanted = SEED_STEPS * (r->config.destructive ? (uint32_t)r->count + 1 : 1);
        emg_orders_walk(r, wanted < r->budget / 2 ? wanted : r->budget / 2);
        emg_search(r);
        return r->pool[0];
    }
    int norms = emg_orders_walk(r, r->budget);
    bool continuous = r->config.method >= EMG_RESOLVE_HRBC;
    emg_placement best =
        continuous && r->config.exhaustive ? fuse_leaders(r, norms) : r->leaders[0];
    emg_polish(r, &best, continuous && !r->config.exhaustive ? EMG_FIT_BOTH : EMG_FIT_GAINS);
    return best;
}

/* Of the shifts a whole period apart, the one that puts the template's peak in the waveform. */
static float unwrap_shift(const emg_resolve_config *config, const float *shape, float ticks) {
    uint32_t peak = 0;
    for (uint32_t t = 1; t < config->template_samples; t++)
        peak = fabsf(shape[t]) > fabsf(shape[peak]) ? t : peak;
    float shift = ticks / EMG_TICKS_PER_SAMPLE, period = (float)config->samples;
    return shift + (float)peak >= period - 0.5f ? shift - period : shift;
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

    emg_placement best = place_templates(&resolver);
    for (int unit = 0; unit < resolver.count; unit++) {
        const float *shape = templates + (uint32_t)unit * config->template_samples;
        bool present = emg_is_present(&best, unit);
        fit->shifts[unit] = present ? unwrap_shift(config, shape, best.shifts[unit]) : NAN;
        fit->gains[unit] = present ? best.gains[unit] : NAN;
    }
    float total = resolver.energies[resolver.count];
    fit->unexplained = total > 0 ? fmaxf(best.energy, 0) / total : 0;
    fit->steps = resolver.steps;
    return EMG_RESOLVE_OK;
}

#include "beam.h"

#include <math.h>

#include "refine.h"
#include "tables.h"

enum {
    PEAKS = 6,     /* shifts tried for each template */
    CHOICES = 2,   /* known templates that may come next */
    ITERATIONS = 2 /* of refinement, for each placement kept */
};

typedef struct {
    int count;
    int ticks[PEAKS];
    float heights[PEAKS];
} peak_list;

bool emg_placements_alike(const emg_resolver *r, const emg_placement *a, const emg_placement *b) {
    if (a->present != b->present)
        return false;
    for (int unit = 0; unit < r->count; unit++)
        if (emg_is_present(a, unit) && !emg_shifts_alike(r, a, b, unit))
            return false;
    return true;
}

int emg_ranking_insert(const emg_resolver *r, emg_placement *list, int size, int capacity,
                       const emg_placement *placement) {
    if (size == capacity && !(placement->cost < list[size - 1].cost))
        return size;
    int slot = 0;
    while (slot < size && !emg_placements_alike(r, &list[slot], placement))
        slot++;
    if (slot < size && !(placement->cost < list[slot].cost))
        return size;
    if (slot == capacity)
        slot--;
    else if (slot == size)
        size++;
    for (; slot > 0 && list[slot - 1].cost > placement->cost; slot--)
        list[slot] = list[slot - 1];
    list[slot] = *placement;
    return size;
}

/* The residual's correlation with a template at every tick, and one tick beyond either end. */
static const float *correlate_residual(emg_resolver *r, const emg_placement *placement, int unit) {
    float *row = r->residuals + 1;
    emg_row_subtract(row, r->rows, emg_table_row(r, r->count, unit), 0, 1, r->ticks);
    for (int other = 0; other < r->count; other++)
        if (emg_is_present(placement, other))
            emg_row_subtract_between(row, emg_table_row(r, other, unit), placement->shifts[other],
                                     placement->gains[other], r->ticks);
    row[-1] = row[r->ticks - 1];
    row[r->ticks] = row[0];
    r->steps++;
    return row;
}

static peak_list highest_peaks(const float *row, int ticks) {
    peak_list peaks = {0};
    float lowest = -INFINITY;
    for (int start = 0; start < ticks; start += EMG_LANES) {
        if (!emg_lanes_have_peak(row + start, lowest))
            continue;
        for (int tick = start; tick < start + EMG_LANES; tick++) {
            if (!emg_is_peak(row + tick, lowest))
                continue;
            int slot = peaks.count < PEAKS ? peaks.count++ : PEAKS - 1;
            for (; slot > 0 && peaks.heights[slot - 1] < row[tick]; slot--) {
                peaks.heights[slot] = peaks.heights[slot - 1];
                peaks.ticks[slot] = peaks.ticks[slot - 1];
            }
            peaks.heights[slot] = row[tick];
            peaks.ticks[slot] = tick;
            if (peaks.count == PEAKS)
                lowest = peaks.heights[PEAKS - 1];
        }
    }
    return peaks;
}

/* Predicts the cost of adding a template once the potentials already placed have made room for it,
   to first order in their gains and shifts. Needs the parent's factorised Hessian. */
static emg_proposal propose(const emg_resolver *r, int parent_index, int unit, int tick,
                            float correlation, float variance) {
    const emg_placement *parent = &r->beam[parent_index];
    float overlap[2 * EMG_RESOLVE_MAX_TEMPLATES];
    int size = 0;
    for (int other = 0; other < r->count; other++) {
        if (!emg_is_present(parent, other))
            continue;
        emg_curve pair = emg_row_at(emg_table_row(r, other, unit),
                                    emg_wrap_shift(r, (float)tick - parent->shifts[other]));
        overlap[size++] = pair.value;
        overlap[size++] = -parent->gains[other] * pair.slope;
    }
    emg_forward_solve(r, size, overlap);
    float stiffness = variance * EMG_GAIN_PRECISION;
    float cost = parent->cost + stiffness, pull = correlation + stiffness, own = r->energies[unit];
    for (int i = 0; i < size; i++) {
        cost -= r->step[i] * r->step[i];
        pull += r->step[i] * overlap[i];
        own -= overlap[i] * overlap[i];
    }
    float gain =
        pull > 0 ? pull / ((own > 0 ? own : 0) + stiffness + 1e-3f * r->energies[unit]) : 0;
    return (emg_proposal){cost - gain * pull, (float)tick, gain, (uint16_t)parent_index,
                          (uint16_t)unit};
}

static int keep_proposal(emg_proposal *list, int size, int capacity, emg_proposal proposal) {
    if (size == capacity && !(proposal.cost < list[size - 1].cost))
        return size;
    int slot = size < capacity ? size++ : size - 1;
    for (; slot > 0 && list[slot - 1].cost > proposal.cost; slot--)
        list[slot] = list[slot - 1];
    list[slot] = proposal;
    return size;
}

/* Known constituents are placed about largest first; unknown ones in any order. */
static bool may_come_next(const emg_resolver *r, const emg_placement *parent, int unit) {
    if (emg_is_present(parent, unit))
        return false;
    int larger = 0;
    for (int other = 0; r->config.known && other < r->count; other++)
        larger += !emg_is_present(parent, other) && r->energies[other] > r->energies[unit];
    return larger < CHOICES;
}

int emg_beam_extend(emg_resolver *r, int size, int width, float variance) {
    int proposed = 0, kept = 0;
    for (int parent = 0; parent < size; parent++) {
        emg_placement *placement = &r->beam[parent];
        emg_factorise(r, emg_linearise(r, placement, variance), EMG_LIGHT_DAMPING, EMG_FIT_BOTH);
        for (int unit = 0; unit < r->count; unit++) {
            if (!may_come_next(r, placement, unit))
                continue;
            if (r->steps >= r->budget)
                return 0;
            peak_list peaks = highest_peaks(correlate_residual(r, placement, unit), r->ticks);
            for (int i = 0; i < peaks.count; i++)
                proposed = keep_proposal(
                    r->proposals, proposed, EMG_PROPOSALS_PER_PLACE * width,
                    propose(r, parent, unit, peaks.ticks[i], peaks.heights[i], variance));
        }
    }
    for (int i = 0; i < proposed; i++) {
        const emg_proposal *proposal = &r->proposals[i];
        if (r->steps >= r->budget)
            return 0;
        if (kept == width && proposal->cost > r->next_beam[kept - 1].cost)
            break;
        emg_placement child = r->beam[proposal->parent];
        child.present |= 1u << proposal->unit;
        child.shifts[proposal->unit] = proposal->shift;
        child.gains[proposal->unit] = proposal->gain;
        emg_refine(r, &child, variance, EMG_FIT_BOTH, ITERATIONS, 0.1f * variance);
        kept = emg_ranking_insert(r, r->next_beam, kept, width, &child);
    }
    emg_placement *extended = r->next_beam;
    r->next_beam = r->beam;
    r->beam = extended;
    return kept;
}

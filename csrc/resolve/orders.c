/* The orders form a tree, so a common prefix is peeled once. A node holds the residual's
   correlation with each signal left, and gets it from its parent's by subtracting a table row.
   Orders that reach the same shifts by different routes are followed once.

   The walk starts from an anchor. Anchoring the waveform gives DBC; anchoring a template, with the
   waveform among the signals to peel, gives the extension for destructive overlaps (equation 16).
 */
#include "orders.h"

#include <math.h>
#include <string.h>

#include "tables.h"

enum { BLOCK = 8 * EMG_LANES };

static int norm_count(const emg_resolver *r) {
    return r->config.method == EMG_RESOLVE_FHRBC ? EMG_NORM_COUNT : 1;
}

/* The first greatest entry. Only the block that holds it is searched one tick at a time. */
static int find_peak(const float *row, int ticks) {
    int best = 0;
    float peak = -INFINITY;
    for (int start = 0; start < ticks; start += BLOCK) {
        const emg_lanes *at = (const emg_lanes *)(row + start);
        emg_lanes most = at[0];
        if (start + BLOCK <= ticks)
            most = emg_lanes_max(
                emg_lanes_max(emg_lanes_max(most, at[1]), emg_lanes_max(at[2], at[3])),
                emg_lanes_max(emg_lanes_max(at[4], at[5]), emg_lanes_max(at[6], at[7])));
        else
            for (int i = 1; i < (ticks - start) / EMG_LANES; i++)
                most = emg_lanes_max(most, at[i]);
        most = emg_lanes_max(most, emg_lanes_pick(most, 2, 3, 0, 1));
        most = emg_lanes_max(most, emg_lanes_pick(most, 1, 0, 3, 2));
        best = EMG_LANE(most, 0) > peak ? start : best;
        peak = EMG_LANE(most, 0) > peak ? EMG_LANE(most, 0) : peak;
    }
    while (row[best] < peak)
        best++;
    return best;
}

static float worst_case_steps(const emg_resolver *r) {
    float nodes = 1, steps = 0;
    for (int depth = 0; depth < r->count; depth++) {
        steps += nodes * (float)(r->count - depth);
        nodes *= (float)r->levels[depth].branches;
    }
    return steps;
}

/* Widens the depths in turn, the root first, until the allowance is spent. */
static void plan_branches(emg_resolver *r, uint32_t allowance) {
    bool single = r->config.method == EMG_RESOLVE_PEEL, all = r->config.exhaustive && !single;
    for (int depth = 0; depth < r->count; depth++)
        r->levels[depth].branches = all ? r->count - depth : 1;
    if (all || single)
        return;
    for (int branches = 2; branches <= r->count; branches++) {
        for (int depth = 0; depth + branches <= r->count; depth++) {
            r->levels[depth].branches++;
            if (worst_case_steps(r) > (float)allowance) {
                r->levels[depth].branches--;
                return;
            }
        }
    }
}

/* Depth 0 holds zeros; a node at depth d keeps its rows at d + 1. */
static float *correlation_row(const emg_resolver *r, int depth, int signal) {
    int index = depth == 0 ? 0 : 1 + (depth - 1) * (r->count + 1) + signal;
    return r->rows + index * r->ticks;
}

static float *residual_row(const emg_resolver *r, int depth) {
    return r->residuals + depth * r->row_length;
}

static void measure_residual(float *residual, int ticks, float *costs) {
    emg_lanes size = {0}, change = {0};
    residual[ticks] = residual[ticks - 1];
    for (int t = 0; t < ticks; t += EMG_LANES) {
        emg_lanes here = emg_lanes_load(residual + t);
        size = emg_plus(size, emg_lanes_abs(here));
        change = emg_plus(change, emg_lanes_abs(emg_minus(emg_lanes_load(residual + t + 1), here)));
    }
    costs[EMG_NORM_L1] = emg_lanes_sum(size);
    costs[EMG_NORM_AAC] = emg_lanes_sum(change);
}

static void offer_to_leaders(emg_resolver *r, int depth, const int *shifts) {
    const emg_order_level *level = &r->levels[depth];
    float costs[EMG_NORM_COUNT] = {level->energy};
    if (norm_count(r) > 1)
        measure_residual(residual_row(r, depth), r->ticks, costs);
    for (int norm = 0; norm < norm_count(r); norm++) {
        emg_placement *leader = &r->leaders[norm];
        if (costs[norm] >= leader->cost)
            continue;
        *leader = (emg_placement){.present = ~(uint32_t)level->left & emg_all_templates(r),
                                  .energy = level->energy,
                                  .cost = costs[norm]};
        for (int unit = 0; unit < r->count; unit++) {
            leader->shifts[unit] = emg_wrap_shift(r, (float)(shifts[unit] - shifts[r->count]));
            leader->gains[unit] = 1;
        }
    }
}

/* Completes the node at `depth`, which has just peeled `signal`. */
static void enter_node(emg_resolver *r, int depth, int signal, const int *shifts) {
    emg_order_level *level = &r->levels[depth];
    level->taken = 0;
    if (norm_count(r) > 1)
        emg_row_subtract(residual_row(r, depth), depth ? residual_row(r, depth - 1) : r->rows,
                         emg_signal_row(r, signal), shifts[signal], 1, r->ticks);
    if (r->config.known ? level->left == 0 : !(level->left >> r->count))
        offer_to_leaders(r, depth, shifts);
    for (int other = 0; other <= r->count; other++) {
        level->drops[other] = -INFINITY;
        if (!(level->left >> other & 1))
            continue;
        float *row = correlation_row(r, depth + 1, other);
        emg_row_subtract(row, correlation_row(r, depth, other), emg_table_row(r, signal, other),
                         shifts[signal], 1, r->ticks);
        level->peaks[other] = find_peak(row, r->ticks);
        level->drops[other] = 2 * row[level->peaks[other]] - r->energies[other];
        r->steps++;
    }
}

/* The untried signal that removes the most energy, or -1 when the node is done. */
static int next_branch(const emg_resolver *r, const emg_order_level *level) {
    if (level->left == 0 || level->taken == level->branches)
        return -1;
    int best = 0;
    for (int signal = 1; signal <= r->count; signal++)
        if (level->drops[signal] > level->drops[best])
            best = signal;
    bool may_stop = !r->config.known && !r->config.exhaustive && !(level->left >> r->count);
    return may_stop && level->drops[best] <= 0 ? -1 : best;
}

static uint64_t hash_shift(int signal, int shift) {
    uint64_t hash = ((uint64_t)(signal + 1) << 32 | (uint64_t)shift) * 0x9E3779B97F4A7C15u;
    hash = (hash ^ hash >> 32) * 0xD6E8FEB86659FD93u;
    return hash ^ hash >> 32;
}

static void walk_from(emg_resolver *r, int anchor) {
    int shifts[EMG_MAX_SIGNALS] = {0};
    memset(r->seen, 0, r->seen_size * sizeof *r->seen);
    r->levels[0].key = hash_shift(anchor, 0);
    r->levels[0].left = (((uint64_t)2 << r->count) - 1) ^ (uint64_t)1 << anchor;
    r->levels[0].energy = r->energies[anchor];
    enter_node(r, 0, anchor, shifts);
    for (int depth = 0; depth >= 0;) {
        emg_order_level *level = &r->levels[depth], *child = level + 1;
        int signal = next_branch(r, level);
        if (signal < 0) {
            depth--;
            continue;
        }
        shifts[signal] = level->peaks[signal];
        child->key = level->key + hash_shift(signal, shifts[signal]);
        child->left = level->left ^ (uint64_t)1 << signal;
        child->energy = level->energy - level->drops[signal];
        level->drops[signal] = -INFINITY;
        level->taken++;
        uint64_t *seen = &r->seen[child->key & (r->seen_size - 1)];
        if (*seen != child->key) {
            *seen = child->key;
            enter_node(r, ++depth, signal, shifts);
        }
    }
}

int emg_orders_walk(emg_resolver *r, uint32_t allowance) {
    uint32_t anchors = r->config.destructive ? (uint32_t)r->count + 1 : 1;
    uint32_t share = allowance / anchors, start = r->steps;
    plan_branches(r, share);
    memset(r->rows, 0, (size_t)r->ticks * sizeof *r->rows);
    for (int norm = 0; norm < EMG_NORM_COUNT; norm++)
        r->leaders[norm].cost = INFINITY;
    walk_from(r, r->count);
    for (int anchor = 0; r->config.destructive && anchor < r->count; anchor++)
        if (r->config.exhaustive || r->steps - start < allowance)
            walk_from(r, anchor);
    return norm_count(r);
}

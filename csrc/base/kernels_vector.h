/* The kernels written once over a small vector vocabulary. The including file defines `vec`,
 * LANES, KERNEL_NAME, KERNEL (the attributes of each function) and the v-prefixed operations. */

KERNEL void vector_correlate(const float *in, const float *taps, int tap_count, float *out,
                             int count) {
    int i = 0;
    for (; i + 2 * LANES <= count; i += 2 * LANES) {
        /* Even and odd taps add up apart, since each sum must wait for the one before. */
        vec sums[2][2] = {{vsplat(0.0f), vsplat(0.0f)}, {vsplat(0.0f), vsplat(0.0f)}};
        int k = 0;
        for (; k + 2 <= tap_count; k += 2)
            for (int j = 0; j < 4; j++)
                sums[j / 2][j % 2] =
                    vmuladd(vsplat(taps[k + j / 2]), vload(in + i + k + j / 2 + j % 2 * LANES),
                            sums[j / 2][j % 2]);
        for (int half = 0; half < 2; half++) {
            if (k < tap_count)
                sums[0][half] =
                    vmuladd(vsplat(taps[k]), vload(in + i + k + half * LANES), sums[0][half]);
        }
        vstore(out + i, vadd(sums[0][0], sums[1][0]));
        vstore(out + i + LANES, vadd(sums[0][1], sums[1][1]));
    }
    for (; i < count; i += LANES) {
        vec sum = vsplat(0.0f);
        for (int k = 0; k < tap_count; k++)
            sum = vmuladd(vsplat(taps[k]), vload(in + i + k), sum);
        vstore(out + i, sum);
    }
}

KERNEL float vector_dot(const float *a, const float *b, int count) {
    vec sum = vsplat(0.0f);
    for (int i = 0; i < count; i += LANES)
        sum = vmuladd(vload(a + i), vload(b + i), sum);
    return vsum(sum);
}

EMG_RELOADING KERNEL void vector_bank(const float *in, const float *taps, int tap_count,
                                      float *rows, int width, int stride) {
    for (int u = 0; u < width; u += LANES) {
        vec sums[EMG_MAX_STEP];
#pragma GCC unroll 10
        for (int i = 0; i < EMG_MAX_STEP; i++)
            sums[i] = vsplat(0.0f);
        /* Four taps at a time share each broadcast sample, or loads would set the pace. */
        for (int k = 0; k < tap_count; k += 4) {
            vec tap[4];
#pragma GCC unroll 4
            for (int j = 0; j < 4; j++)
                tap[j] = vload(taps + (k + j) * stride + u);
#pragma GCC unroll 13
            for (int n = 0; n < EMG_MAX_STEP + 3; n++) {
                const vec sample = vsplat(in[k + n]);
#pragma GCC unroll 4
                for (int j = 0; j < 4; j++)
                    if (n >= j && n - j < EMG_MAX_STEP)
                        sums[n - j] = vmuladd(tap[j], sample, sums[n - j]);
            }
        }
#pragma GCC unroll 10
        for (int i = 0; i < EMG_MAX_STEP; i++)
            vstore(rows + i * stride + u, sums[i]);
    }
}

KERNEL void vector_subtract_rows(const int8_t *table, const float weights[4], float *rows,
                                 int row_count, int width, int stride) {
    const vec w0 = vsplat(-weights[0]), w1 = vsplat(-weights[1]);
    const vec w2 = vsplat(-weights[2]), w3 = vsplat(-weights[3]);
    for (int u = 0; u < width; u += LANES) {
        vec a = vload_bytes(table + u), b = vload_bytes(table + stride + u),
            c = vload_bytes(table + 2 * stride + u);
        for (int i = 0, at = u; i < row_count; i++, at += stride) {
            vec d = vload_bytes(table + 3 * stride + at);
            vec sum = vmuladd(w1, b, vmuladd(w0, a, vload(rows + at)));
            vstore(rows + at, vmuladd(w3, d, vmuladd(w2, c, sum)));
            a = b, b = c, c = d;
        }
    }
}

KERNEL int vector_find_peaks(const float *rows, const float *gates, emg_set *masks, int mask_count,
                             int width, int stride) {
    int passed = 0;
    memset(masks, 0, (size_t)mask_count * sizeof *masks);
    for (int u = 0; u < width; u += LANES) {
        const vec gate = vload(gates + u);
        const float *column = rows + stride + u;
        vec before = vload(rows + u), middle = vload(column), top = middle;
        for (int i = 1; i < mask_count; i++)
            top = vmax(top, vload(column + i * stride));
        const uint32_t above = vpeak_bits(top, gate, gate) & ~(~0u << emg_min(width - u, LANES));
        if (!above)
            continue;
        passed += emg_count_bits(above);
        for (int i = 0; i < mask_count; i++) {
            const vec after = vload(column += stride);
            masks[i] |= (emg_set)(vpeak_bits(middle, vmax(before, gate), after) & above) << u;
            before = middle, middle = after;
        }
    }
    return passed;
}

KERNEL inline vec lane_costs(vec residual, vec variance) {
    vec widened = vmuladd(vmul(residual, residual), vsplat(1.0f / EMG_TAIL), variance);
    vec ratio = vdiv(widened, variance), squared = vmul(ratio, ratio);
    return vbits_over_one(vmul(widened, vmul(squared, squared)));
}

KERNEL float vector_cost(const float *residual, const float *variance, float *costs, int count) {
    vec total = vsplat(0.0f);
    for (int i = 0; i < count; i += LANES) {
        vec each = lane_costs(vload(residual + i), vload(variance + i));
        vstore(costs + i, each);
        total = vadd(total, each);
    }
    return vsum(total) * EMG_COST_PER_BIT;
}

KERNEL inline vec shifted(const emg_shape *shape, int k, vec shift) {
    vec slope = vmuladd(shift, vload(shape->curve + k), vload(shape->slope + k));
    return vmuladd(shift, slope, vload(shape->value + k));
}

KERNEL float vector_trial(const emg_shape *shape, float shift, float gain, const float *residual,
                          const float *variance, const float *costs, const float *weights) {
    vec change = vsplat(0.0f);
    for (int k = shape->first, end = k + shape->count; k < end; k += LANES) {
        vec left = vmuladd(vsplat(-gain), shifted(shape, k, vsplat(shift)), vload(residual + k));
        vec new_cost = lane_costs(left, vadd(vload(variance + k), vload(shape->spread + k)));
        change = vmuladd(vload(weights + k), vsub(new_cost, vload(costs + k)), change);
    }
    return vsum(change) * EMG_COST_PER_BIT;
}

KERNEL void vector_place(const emg_shape *shape, float shift, float gain, float sign,
                         float *residual, float *variance) {
    for (int k = shape->first, end = k + shape->count; k < end; k += LANES) {
        vec h = shifted(shape, k, vsplat(shift));
        vec widened = vmuladd(vsplat(sign), vload(shape->spread + k), vload(variance + k));
        vstore(residual + k, vmuladd(vsplat(-sign * gain), h, vload(residual + k)));
        vstore(variance + k, vmax(widened, vsplat(EMG_MIN_VARIANCE)));
    }
}

KERNEL void vector_project(const emg_shape *shape, float shift, const float *residual,
                           const float *variance, emg_projection *projection) {
    vec hh = vsplat(0.0f), hd = hh, dd = hh, hr = hh, dr = hh;
    for (int k = shape->first, end = k + shape->count; k < end; k += LANES) {
        vec h = shifted(shape, k, vsplat(shift)), r = vload(residual + k);
        vec d = vmuladd(vsplat(2.0f * shift), vload(shape->curve + k), vload(shape->slope + k));
        vec width = vmuladd(vsplat(EMG_TAIL), vload(variance + k), vmul(r, r));
        vec weight = vdiv(vsplat(EMG_TAIL + 1.0f), width);
        vec weighted_h = vmul(weight, h), weighted_d = vmul(weight, d);
        hh = vmuladd(weighted_h, h, hh);
        hd = vmuladd(weighted_h, d, hd);
        dd = vmuladd(weighted_d, d, dd);
        hr = vmuladd(weighted_h, r, hr);
        dr = vmuladd(weighted_d, r, dr);
    }
    *projection = (emg_projection){vsum(hh), vsum(hd), vsum(dd), vsum(hr), vsum(dr)};
}

const emg_kernels *emg_vector_kernels(void) {
    static const emg_kernels kernels = {
        KERNEL_NAME,       vector_correlate, vector_dot,   vector_bank,  vector_subtract_rows,
        vector_find_peaks, vector_cost,      vector_trial, vector_place, vector_project};
    return &kernels;
}

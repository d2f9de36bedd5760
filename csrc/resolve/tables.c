#include "tables.h"

#include <math.h>
#include <string.h>

/* A complex transform carries two real rows in each lane. */
enum { BATCH = 2 * EMG_LANES, NO_SIGNAL = -1 };

/* With the largest input sample scaled to 1, less energy than this is rounding error. */
static const float FLAT_ENERGY = 1e-12f;

typedef struct {
    int count;
    int first[BATCH], second[BATCH]; /* a pair to correlate, or one signal to interpolate */
} row_batch;

static bool raise_peak(const float *samples, uint32_t count, float *peak) {
    for (uint32_t t = 0; t < count; t++) {
        if (!isfinite(samples[t]))
            return false;
        *peak = fabsf(samples[t]) > *peak ? fabsf(samples[t]) : *peak;
    }
    return true;
}

/* As in the paper's equation 1, the spectra stop short of the Nyquist frequency. */
static void take_spectra(emg_resolver *r, const float *waveform, const float *templates) {
    float peak = r->peak;
    int samples = (int)r->config.samples, length = (int)r->config.template_samples;
    for (int first = 0; first <= r->count; first += EMG_LANES) {
        int lanes = r->count + 1 - first < EMG_LANES ? r->count + 1 - first : EMG_LANES;
        memset(r->transform, 0, (size_t)samples * sizeof *r->transform);
        for (int lane = 0; lane < lanes; lane++) {
            if (first + lane == r->count)
                for (int t = 0; t < samples; t++)
                    EMG_LANE(r->transform[t].re, lane) = -waveform[t] / peak;
            else
                for (int t = 0; t < length; t++)
                    EMG_LANE(r->transform[t].re, lane) =
                        templates[(first + lane) * length + t] / peak;
        }
        const emg_complex_lanes *out =
            emg_fft(r->transform, r->transform + r->ticks, samples, r->roots, r->ticks);
        for (int lane = 0; lane < lanes; lane++) {
            emg_complex *spectrum = r->spectra + (first + lane) * r->bins;
            for (int k = 0; k < r->bins; k++)
                spectrum[k] = (emg_complex){EMG_LANE(out[k].re, lane), -EMG_LANE(out[k].im, lane)};
            r->means[first + lane] = spectrum[0].re / (float)samples;
            if (r->searches) /* a baseline would pass for noise */
                spectrum[0].re = 0;
        }
    }
}

static void measure_energies(emg_resolver *r) {
    float radians_per_tick = EMG_TWO_PI / (float)r->ticks;
    for (int signal = 0; signal <= r->count; signal++) {
        const emg_complex *spectrum = r->spectra + signal * r->bins;
        float energy = spectrum[0].re * spectrum[0].re, moment = 0;
        for (int k = 1; k < r->bins; k++) {
            float power = 2 * (spectrum[k].re * spectrum[k].re + spectrum[k].im * spectrum[k].im);
            energy += power;
            moment += power * (float)(k * k);
        }
        r->energies[signal] = energy / (float)r->config.samples;
        r->slope_energies[signal] =
            moment * radians_per_tick * radians_per_tick / (float)r->config.samples;
    }
}

static float centre_of_energy(const float *shape, uint32_t length, float peak) {
    float energy = 0, moment = 0;
    for (uint32_t t = 0; t < length; t++) {
        float power = (shape[t] / peak) * (shape[t] / peak);
        energy += power;
        moment += power * (float)t;
    }
    return EMG_TICKS_PER_SAMPLE * moment / energy;
}

static void fill_margins(float *row, int ticks) {
    memcpy(row - EMG_ROW_MARGIN, row + ticks - EMG_ROW_MARGIN, EMG_ROW_MARGIN * sizeof *row);
    memcpy(row + ticks, row, EMG_ROW_MARGIN * sizeof *row);
}

static void mirror_row(float *mirror, const float *row, int ticks) {
    for (int t = 0; t < ticks; t += EMG_LANES) {
        emg_lanes back = emg_lanes_load(row + ticks - t - 3);
        emg_lanes_store(mirror + t, emg_lanes_pick(back, 3, 2, 1, 0));
    }
    fill_margins(mirror, ticks);
}

static void pack_spectra(emg_resolver *r, const row_batch *batch) {
    emg_complex_lanes *data = r->transform, *spare = data + r->ticks;
    float scale = 1 / (float)r->config.samples;
    memset(data, 0, (size_t)r->ticks * sizeof *data);
    memset(spare, 0, 2 * (size_t)r->bins * sizeof *spare);
    for (int slot = 0; slot < batch->count; slot++) {
        bool alone = batch->second[slot] == NO_SIGNAL;
        const emg_complex *a = r->spectra + batch->first[slot] * r->bins;
        const emg_complex *b = alone ? a : r->spectra + batch->second[slot] * r->bins;
        emg_complex_lanes *to = spare + slot / EMG_LANES * r->bins;
        for (int k = 0, lane = slot % EMG_LANES; k < r->bins; k++) {
            EMG_LANE(to[k].re, lane) = alone ? a[k].re : a[k].re * b[k].re + a[k].im * b[k].im;
            EMG_LANE(to[k].im, lane) = alone ? a[k].im : a[k].im * b[k].re - a[k].re * b[k].im;
        }
    }
    for (int k = 0; k < r->bins; k++) {
        emg_complex_lanes p = spare[k], q = spare[r->bins + k];
        data[k] = (emg_complex_lanes){emg_scaled(emg_minus(p.re, q.im), scale),
                                      emg_scaled(emg_plus(q.re, p.im), scale)};
        if (k > 0)
            data[r->ticks - k] = (emg_complex_lanes){emg_scaled(emg_plus(p.re, q.im), scale),
                                                     emg_scaled(emg_minus(q.re, p.im), scale)};
    }
}

static void flush_rows(emg_resolver *r, row_batch *batch) {
    int ticks = r->ticks;
    pack_spectra(r, batch);
    const float *out =
        (const float *)emg_fft(r->transform, r->transform + ticks, ticks, r->roots, ticks);
    for (int slot = 0; slot < batch->count; slot++) {
        int a = batch->first[slot], b = batch->second[slot];
        float *row = b == NO_SIGNAL ? emg_signal_row(r, a) : emg_table_row(r, a, b);
        for (int t = 0; t < ticks; t += EMG_LANES) {
            const float *from = out + t * BATCH + slot;
            emg_lanes_store(row + t,
                            EMG_LANES_OF(from[0], from[BATCH], from[2 * BATCH], from[3 * BATCH]));
        }
        fill_margins(row, ticks);
        if (b != NO_SIGNAL)
            mirror_row(emg_table_row(r, b, a), row, ticks);
    }
    batch->count = 0;
}

static void queue_row(emg_resolver *r, row_batch *batch, int first, int second) {
    batch->first[batch->count] = first;
    batch->second[batch->count] = second;
    if (++batch->count == BATCH)
        flush_rows(r, batch);
}

static void fill_rows(emg_resolver *r) {
    /* No signal occurs twice, so the table's diagonal is never read. */
    row_batch batch = {0};
    for (int a = 0; a <= r->count; a++) {
        for (int b = 0; b < a; b++)
            queue_row(r, &batch, a, b);
        if (r->config.method == EMG_RESOLVE_FHRBC)
            queue_row(r, &batch, a, NO_SIGNAL);
    }
    if (batch.count > 0)
        flush_rows(r, &batch);
}

emg_resolve_status emg_tables_build(emg_resolver *r, const float *waveform,
                                    const float *templates) {
    float peak = 0;
    if (!raise_peak(waveform, r->config.samples, &peak) ||
        !raise_peak(templates, r->config.template_count * r->config.template_samples, &peak))
        return EMG_RESOLVE_NOT_FINITE;
    if (peak == 0)
        return EMG_RESOLVE_FLAT_TEMPLATE;
    emg_fft_roots(r->roots, r->ticks);
    r->peak = peak;
    take_spectra(r, waveform, templates);
    measure_energies(r);
    for (uint32_t unit = 0, length = r->config.template_samples; unit < r->config.template_count;
         unit++) {
        if (r->energies[unit] < FLAT_ENERGY)
            return EMG_RESOLVE_FLAT_TEMPLATE;
        r->centres[unit] = centre_of_energy(templates + unit * length, length, peak);
    }

    fill_rows(r);
    return EMG_RESOLVE_OK;
}

void emg_tables_rebuild(emg_resolver *r, const float *waveform, const float *templates) {
    take_spectra(r, waveform, templates);
    measure_energies(r);
    fill_rows(r);
}

void emg_row_subtract(float *out, const float *from, const float *row, int delay, float gain,
                      int ticks) {
    int t = 0;
    for (; t < delay; t += EMG_LANES) /* the margin covers the lanes that cross the end */
        emg_lanes_store(out + t, emg_minus_scaled(emg_lanes_load(from + t),
                                                  emg_lanes_load(row + ticks - delay + t), gain));
    for (; t < ticks; t += EMG_LANES)
        emg_lanes_store(out + t, emg_minus_scaled(emg_lanes_load(from + t),
                                                  emg_lanes_load(row + t - delay), gain));
}

void emg_row_subtract_between(float *out, const float *row, float delay, float gain, int ticks) {
    int whole = (int)delay;
    float later = gain * (delay - (float)whole), earlier = gain - later;
    for (int t = 0; t < ticks; t += EMG_LANES) {
        const float *at = row + (t < whole ? ticks : 0) + t - whole;
        emg_lanes rest = emg_minus_scaled(emg_lanes_load(out + t), emg_lanes_load(at), earlier);
        emg_lanes_store(out + t, emg_minus_scaled(rest, emg_lanes_load(at - 1), later));
    }
}

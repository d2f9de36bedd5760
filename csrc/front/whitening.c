#include "whitening.h"

#define ORDER 8
#define FREQUENCIES 32
/* White noise of this share keeps the filter from chasing a band that holds nothing. */
#define WHITE_FLOOR 1e-4f
/* No shift can be interpolated near the Nyquist frequency, so from this share of it on the filter
 * is muted, in the end by this many nats of power. */
#define MUTED_FROM 0.75f
#define MUTING 3.6f
/* Potentials overlap and vary most in their slow waves, so the filter is turned down below this
 * share of the Nyquist frequency too, by up to this many nats. */
#define TILTED_TO 0.22f
#define TILT 1.8f
#define USUAL_CORRELATION 0.85f

void emg_usual_lags(float lags[EMG_LAGS]) {
    lags[0] = 1.0f;
    for (int k = 1; k < EMG_LAGS; k++)
        lags[k] = USUAL_CORRELATION * lags[k - 1];
}

/* The prediction-error filter, by Levinson's recursion. */
static void predict(const float *lags, int order, float taps[EMG_LAGS]) {
    float error = lags[0] * (1.0f + WHITE_FLOOR) + 1e-30f;
    for (int k = 0; k < EMG_LAGS; k++)
        taps[k] = k ? 0.0f : 1.0f;
    for (int n = 1; n <= order; n++) {
        float sum = 0.0f;
        for (int k = 0; k < n; k++)
            sum += taps[k] * lags[n - k];
        const float reflection = emg_clampf(-sum / error, -0.995f, 0.995f);
        for (int k = 0; 2 * k <= n; k++) {
            const float low = taps[k], high = taps[n - k];
            taps[k] = low + reflection * high;
            taps[n - k] = high + reflection * low;
        }
        error *= 1.0f - reflection * reflection;
    }
}

static float self_product(const float taps[EMG_LAGS], int lag) {
    float sum = 0.0f;
    for (int k = lag; k < EMG_LAGS; k++)
        sum += taps[k] * taps[k - lag];
    return lag ? 2.0f * sum : sum;
}

float emg_filtered_power(const float lags[EMG_LAGS], const float taps[EMG_LAGS]) {
    float power = 0.0f;
    for (int lag = 0; lag < EMG_LAGS; lag++)
        power += self_product(taps, lag) * lags[lag];
    return emg_maxf(power, 0.1f * WHITE_FLOOR * lags[0] + 1e-30f);
}

/* Returns the frequency, as a share of the Nyquist frequency. */
static float cosines_at(int index, float cosines[EMG_LAGS]) {
    const float frequency = ((float)index + 0.5f) / FREQUENCIES;
    cosines[0] = 1.0f, cosines[1] = emg_sinpi(frequency + 0.5f);
    for (int lag = 2; lag < EMG_LAGS; lag++)
        cosines[lag] = 2.0f * cosines[1] * cosines[lag - 1] - cosines[lag - 2];
    return frequency;
}

static float dot_of(const float *a, const float *b, int count) {
    float sum = 0.0f;
    for (int k = 0; k < count; k++)
        sum += a[k] * b[k];
    return sum;
}

void emg_unwhiten_lags(const float heard[EMG_LAGS], const float taps[EMG_LAGS],
                       float lags[EMG_LAGS]) {
    float products[EMG_LAGS], faded[EMG_LAGS], cosines[EMG_LAGS];
    for (int lag = 0; lag < EMG_LAGS; lag++) {
        products[lag] = self_product(taps, lag);
        faded[lag] = heard[lag] / (heard[0] + 1e-20f) *
                     (lag ? 1.0f + emg_sinpi((float)lag / EMG_LAGS + 0.5f) : 1.0f);
        lags[lag] = 0.0f;
    }
    for (int i = 0; i < FREQUENCIES; i++) {
        cosines_at(i, cosines);
        const float power = emg_maxf(dot_of(faded, cosines, EMG_LAGS), 0.01f) /
                            emg_maxf(dot_of(products, cosines, EMG_LAGS), 1e-6f * products[0]);
        for (int lag = 0; lag < EMG_LAGS; lag++)
            lags[lag] += power * cosines[lag];
    }
    lags[0] += 1e-20f;
}

float emg_fit_whitening(const float lags[EMG_LAGS], const float former[EMG_LAGS],
                        float taps[EMG_LAGS]) {
    float products[ORDER + 1], muted[EMG_LAGS] = {0}, cosines[EMG_LAGS];
    predict(lags, ORDER, taps);
    for (int lag = 0; lag <= ORDER; lag++)
        products[lag] = self_product(taps, lag);
    for (int i = 0; i < FREQUENCIES; i++) {
        const float frequency = cosines_at(i, cosines),
                    response = dot_of(products, cosines, ORDER + 1);
        const float edge = emg_maxf(frequency - MUTED_FROM, 0.0f) / (1.0f - MUTED_FROM);
        const float power =
            emg_expf(MUTING * edge + TILT * emg_maxf(1.0f - frequency / TILTED_TO, 0.0f)) /
            emg_maxf(response, 1e-6f * products[0]);
        for (int lag = 0; lag < EMG_LAGS; lag++)
            muted[lag] += power * cosines[lag];
    }
    predict(muted, EMG_LAGS - 1, taps);
    return emg_filtered_power(muted, former) / emg_filtered_power(muted, taps);
}

void emg_divide_filters(const float taps[EMG_LAGS], const float former[EMG_LAGS], float *ratio,
                        int count) {
    for (int n = 0; n < count; n++) {
        float sum = n < EMG_LAGS ? taps[n] : 0.0f;
        for (int k = 1; k <= emg_min(n, EMG_LAGS - 1); k++)
            sum -= former[k] * ratio[n - k];
        ratio[n] = sum / former[0];
    }
}

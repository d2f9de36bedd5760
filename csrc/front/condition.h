/* From input samples to high-passed ones at the working rate, each with its health. */
#ifndef EMG_CONDITION_H
#define EMG_CONDITION_H

#include "../base/geometry.h"

/* Half the resampling filter's length, in working samples. */
#define EMG_RESAMPLER_REACH 8
#define EMG_RESAMPLER_MAX_TAPS 208
#define EMG_RESAMPLER_TABLE 1536
#define EMG_ONE_SAMPLE ((int64_t)1 << 32)
/* Bounds that keep every later square finite. */
#define EMG_LARGEST_INPUT 1e30f
#define EMG_LARGEST_DIFFERENCE 1e7f

typedef struct {
    int32_t taps; /* 0 if the input is taken as it comes */
    int32_t phases, head;
    int64_t step; /* input samples per working sample, in EMG_ONE_SAMPLE */
    int64_t wait; /* input still needed before the next output, likewise */
    float history[2 * EMG_RESAMPLER_MAX_TAPS];
} emg_resampler;

typedef struct {
    float feedback[2], last_difference, last[2];
} emg_highpass;

typedef struct {
    emg_highpass highpass;
    float input_gain; /* of the pass band */
    float gain, last_input;
    bool has_last_input;
    float top, bottom; /* recent extremes: the only levels at which clipping is believed */
    float least_span;
    int32_t repeats, clipping_repeats, flat_repeats;
    int32_t hold, guard; /* input samples for which `fault` still holds, and does at first */
    uint8_t fault;
    bool vector;
    float rate_hz; /* of the output */
    emg_resampler resampler;
} emg_conditioner;

typedef struct {
    const float *samples;
    size_t count, stride;
} emg_input;

/* Whether input at this rate, and the model's filters, are within the limits of pydecoder.h. */
EMG_PRIVATE bool emg_conditioner_takes_rate(float rate_hz, const emg_model *model);
EMG_PRIVATE bool emg_conditioner_takes_model(const emg_model *model);

/* The output is multiplied by `gain`, which should bring the noise to about 1. */
EMG_PRIVATE void emg_conditioner_init(emg_conditioner *conditioner, float rate_hz,
                                      const emg_model *model, float gain, bool vector);

/* Multiplies its gain, and what its filters hold. */
EMG_PRIVATE void emg_conditioner_scale(emg_conditioner *conditioner, float factor);

/* Says by what further gain the output's noise comes to about 1. */
EMG_PRIVATE void emg_conditioner_expect_noise(emg_conditioner *conditioner, float further_gain);

/* Fills the `table` of the resampling filter, which all channels share. */
EMG_PRIVATE void emg_resampler_tabulate(const emg_resampler *resampler,
                                        float table[EMG_RESAMPLER_TABLE]);

/* The rate of the output. */
EMG_PRIVATE float emg_conditioned_rate(float rate_hz, const emg_model *model);

/* Takes input until it runs out or `*filled` reaches `capacity`, and returns how much it took.
 * `faults` must start as zeros, and receives the emg_event_kind of each untrustworthy sample. */
EMG_PRIVATE size_t emg_conditioner_run(emg_conditioner *conditioner, const float *table,
                                       emg_input input, float *output, uint8_t *faults,
                                       int32_t *filled, int capacity);

/* Input samples since the moment that the newest output stands for. */
EMG_PRIVATE float emg_conditioner_lag(const emg_conditioner *conditioner);

/* In signal.c: conditions a whole signal, cancels its mains and whitens it. Samples in gaps come
 * out as zeros. The length is 0 if the rate or the model is not taken. */
EMG_PRIVATE size_t emg_conditioned_length(double rate_hz, const emg_model *model, size_t count);
EMG_PRIVATE void emg_condition_signal(double rate_hz, const emg_model *model, const float *input,
                                      size_t count, float *output);

#endif

/* The decoder's view of a whole signal, for code that works offline. */
#include <string.h>

#include "intake.h"

size_t emg_conditioned_length(double rate_hz, const emg_model *model, size_t count) {
    if (!emg_conditioner_takes_model(model) || !emg_conditioner_takes_rate(rate_hz, model))
        return 0;
    if (emg_conditioned_rate(rate_hz, model) == (float)rate_hz)
        return count;
    return (size_t)((double)count * (double)model->working_rate_hz / rate_hz);
}

void emg_condition_signal(double rate_hz, const emg_model *model, const float *input, size_t count,
                          float *output) {
    const size_t length = emg_conditioned_length(rate_hz, model, count);
    if (!length)
        return;
    float peak = 1e-20f;
    for (size_t i = 0; i < count; i++)
        if (emg_absf(input[i]) < EMG_LARGEST_INPUT)
            peak = emg_maxf(peak, emg_absf(input[i]));
    /* The noise level is unknown here, so the peak sets the scale instead. */
    const float gain = 0.1f * EMG_LARGEST_DIFFERENCE / peak;
    const emg_geometry geometry = {
        .step = emg_min((int)(model->working_rate_hz / 1000.0f + 0.5f), EMG_MAX_STEP),
        .channels = 1,
        .rate_hz = emg_conditioned_rate(rate_hz, model),
        .vector = emg_vector_kernels_usable()};
    union {
        emg_intake intake;
        char room[EMG_INTAKE_SIZE(1)];
    } memory;
    emg_intake *intake = memset(&memory, 0, sizeof memory);
    const emg_channel *channel = intake->channels;
    emg_intake_init(intake, &geometry, rate_hz, model, gain);
    for (size_t taken = 0, made = 0; made < length; emg_intake_clear(intake)) {
        taken += emg_intake_feed(intake, input + taken, count - taken, 1);
        while (!emg_intake_is_full(intake))
            emg_intake_feed(intake, input + count - 1, 1, 1);
        emg_intake_whiten(intake);
        for (int i = 0; i < geometry.step && made < length; i++)
            output[made++] = channel->faults[i] == EMG_GAP ? 0.0f : emg_samples(channel)[i] / gain;
    }
}

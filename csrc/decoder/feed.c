/* The public calls that take samples and give events. */
#include "state.h"

/* Feeding pauses here, which leaves room for all that a step or a flush can report. */
#define QUEUE_PAUSE 24
/* After this much lost signal nothing in the decoder moves but its clocks. */
#define SETTLING_S 0.1f
/* Leaps stop here, so that no difference of two times can overflow. */
#define LAST_SAMPLE ((uint64_t)1 << 62)
#define LEAP_BITS 48

static size_t feed_step(emg_decoder *decoder, const float *frames, size_t count, int pitch) {
    const size_t taken = emg_intake_feed(emg_intake_of(decoder), frames, count, pitch);
    decoder->events.input_count += taken;
    if (emg_intake_is_full(emg_intake_of(decoder)))
        emg_run_step(decoder);
    return taken;
}

static void feed_missing(emg_decoder *decoder) {
    const emg_float_bits not_a_number = {.bits = 0x7FC00000};
    feed_step(decoder, &not_a_number.value, 1, 0);
}

size_t emg_feed(emg_decoder *decoder, const float *samples, size_t count) {
    size_t taken = 0;
    while (taken < count && decoder->events.count < QUEUE_PAUSE)
        taken += feed_step(decoder, samples + taken * (size_t)emg_geometry_of(decoder)->channels,
                           count - taken, 1);
    if (taken)
        decoder->lost_run = 0;
    return taken;
}

/* Moves the clocks on by whole steps, as many as fit in `count` input samples. */
static uint64_t leap(emg_decoder *decoder, uint64_t count) {
    if (decoder->events.input_count + count > LAST_SAMPLE)
        return count - 1;
    const int step = emg_geometry_of(decoder)->step;
    const uint64_t per_step = (uint64_t)(emg_conditioner_of(decoder)->resampler.step * step);
    uint64_t inputs = 0, outputs = 0;
    /* The leaps halve, since a division would need more than 64 bits. */
    for (int bits = LEAP_BITS; bits >= 0; bits--) {
        const uint64_t more = bits > 32 ? per_step << (bits - 32) : per_step >> (32 - bits);
        if (inputs + more < count)
            inputs += more, outputs += (uint64_t)step << bits;
    }
    emg_window_of(decoder)->origin += (int64_t)outputs;
    emg_health_leap(emg_health_of(decoder), outputs);
    decoder->events.input_count += inputs;
    return inputs;
}

uint64_t emg_skip(emg_decoder *decoder, uint64_t count) {
    const int settling =
        (int)(SETTLING_S * emg_conditioner_of(decoder)->rate_hz * decoder->events.input_per_sample);
    const uint64_t longest_leap = (uint64_t)1 << LEAP_BITS;
    uint64_t taken = 0;
    for (; taken < count && decoder->events.count < QUEUE_PAUSE; taken++) {
        if (decoder->lost_run < settling)
            decoder->lost_run++;
        else if (count - taken > (uint64_t)(10 * settling))
            taken += leap(decoder, count - taken < longest_leap ? count - taken : longest_leap);
        feed_missing(decoder);
    }
    return taken;
}

bool emg_flush(emg_decoder *decoder) {
    if (decoder->events.count >= QUEUE_PAUSE)
        return false;
    const uint64_t input_count = decoder->events.input_count;
    emg_health_of(decoder)->flushing = true;
    for (uint32_t i = emg_delay_samples(decoder) + (uint32_t)emg_conditioner_of(decoder)->guard; i;
         i--)
        feed_missing(decoder);
    emg_events_rewind(&decoder->events, input_count);
    emg_intake_resume(emg_intake_of(decoder));
    return true;
}

bool emg_next_event(emg_decoder *decoder, emg_event *event) {
    return emg_events_take(&decoder->events, event);
}

uint32_t emg_delay_samples(const emg_decoder *decoder) {
    float waiting = (float)emg_geometry_of(decoder)->deadline * decoder->events.input_per_sample;
    return (uint32_t)waiting + (uint32_t)emg_delay_beyond_deadline(decoder);
}

/* The pipeline: runs the stages once a step, and hands their results to the caller. */
#include <string.h>

#include "fastmath.h"
#include "settings.h"
#include "work.h"

/* Feeding pauses here, which leaves room for all that a step or a flush can report. */
#define QUEUE_PAUSE 24
/* After this much lost signal nothing in the decoder moves but its clocks. */
#define SETTLING_S 0.1f
/* Rates are zero once the signal has been lost for this long. */
#define STALE_STEPS 50
/* The level rises while more than one step in four is overloaded. */
#define OVERLOAD_WEIGHT 3
#define OVERLOAD_ALARM 256

static float input_per_working_sample(const emg_decoder *decoder) {
    return (float)(int32_t)(decoder->conditioner.resampler.step >> 10) * (1.0f / (1 << 22));
}

emg_event *emg_report(emg_decoder *decoder, emg_event_kind kind, int at, float shift) {
    float age =
        ((float)(decoder->window.end - 1 - at) - shift) * input_per_working_sample(decoder) +
        emg_conditioner_lag(&decoder->conditioner);
    uint32_t whole = (uint32_t)age + 1;
    if (decoder->queue_count == EMG_QUEUE) {
        decoder->queue_count--;
        decoder->overloaded = true;
    }
    emg_event *event = &decoder->queue[(decoder->queue_head + decoder->queue_count++) % EMG_QUEUE];
    *event = (emg_event){.kind = kind};
    if (decoder->input_count > whole) {
        event->sample = decoder->input_count - 1 - whole;
        event->fraction = (float)whole - age;
        if (event->fraction >= 1.0f)
            event->sample++, event->fraction = 0.0f;
    }
    return event;
}

static void report_discharges(emg_decoder *decoder) {
    const int horizon = emg_horizon(decoder);
    int done = 0;
    for (; done < decoder->pending_count && decoder->pending[done].spike.at < horizon; done++) {
        const emg_pending *discharge = &decoder->pending[done];
        emg_charge_held(decoder, EMG_PRICE_EVENT);
        memmove(decoder->reported + 1, decoder->reported,
                sizeof decoder->reported - sizeof(emg_spike));
        decoder->reported[0] = discharge->spike;
        if (discharge->confidence < EMG_LEAST_CONFIDENCE)
            continue;
        emg_event *event =
            emg_report(decoder, EMG_DISCHARGE, discharge->spike.at, discharge->spike.shift);
        event->unit = emg_units(decoder)[discharge->spike.slot].id;
        event->amplitude = discharge->spike.gain;
        event->confidence = discharge->confidence;
        emg_unit_learn(decoder, discharge);
    }
    if (!done)
        return;
    decoder->pending_count -= done;
    memmove(decoder->pending, decoder->pending + done,
            (size_t)decoder->pending_count * sizeof(emg_pending));
}

/* Every overload is counted. A few are harmless, so only a spell of them is announced. */
static void count_overload(emg_decoder *decoder) {
    decoder->overloads += decoder->overloaded;
    decoder->overload_level += decoder->overloaded ? OVERLOAD_WEIGHT : -1;
    decoder->overload_level = emg_min(emg_max(decoder->overload_level, 0), OVERLOAD_ALARM);
    decoder->overloaded = false;
    if (decoder->overload_level == OVERLOAD_ALARM && !decoder->overload_announced)
        emg_report(decoder, EMG_OVERLOAD, decoder->window.end - 1, 0.0f);
    if (decoder->overload_level % OVERLOAD_ALARM == 0)
        decoder->overload_announced = decoder->overload_level;
}

static void run_step(emg_decoder *decoder) {
    const bool reviewing = !(decoder->flags & EMG_NO_OVERLAP_STAGE);
    decoder->work_left = decoder->step_budget;
    emg_charge(decoder, EMG_PRICE_WINDOW);
    emg_window_append(decoder);
    emg_hold(decoder, EMG_PRICE_REVIEW + EMG_PRICE_WATCH + EMG_PRICE_MONITOR +
                          emg_due_count(decoder) * EMG_PRICE_REPORT);
    emg_match_step(decoder);
    const int reserve = reviewing && decoder->pending_count ? EMG_REVIEW_RESERVE : 0;
    emg_hold(decoder, reserve);
    emg_beam_step(decoder);
    emg_release(decoder, reserve);
    if (reviewing)
        emg_review_step(decoder);
    emg_charge_held(decoder, EMG_PRICE_WATCH + emg_due_count(decoder) * EMG_PRICE_VERDICT);
    emg_monitor_judge(decoder);
    if (!(decoder->flags & EMG_NO_NEW_UNITS))
        emg_discovery_step(decoder);
    report_discharges(decoder);
    emg_charge_held(decoder, EMG_PRICE_MONITOR);
    emg_monitor_step(decoder);
    count_overload(decoder);
    EMG_NOTE_PRICE(0);
}

static size_t feed_step(emg_decoder *decoder, const float *samples, size_t count) {
    emg_window *window = &decoder->window;
    size_t taken = emg_conditioner_run(&decoder->conditioner, samples, count,
                                       window->highpassed + EMG_MAX_WHITENING_TAPS, window->faults,
                                       &window->filled, decoder->geometry.step);
    decoder->input_count += taken;
    if (window->filled == decoder->geometry.step)
        run_step(decoder);
    return taken;
}

static void feed_missing(emg_decoder *decoder) {
    const float missing = __builtin_nanf("");
    feed_step(decoder, &missing, 1);
}

size_t emg_feed(emg_decoder *decoder, const float *samples, size_t count) {
    size_t taken = 0;
    while (taken < count && decoder->queue_count < QUEUE_PAUSE)
        taken += feed_step(decoder, samples + taken, count - taken);
    if (taken)
        decoder->lost_run = 0;
    return taken;
}

/* Moves the clocks on by whole steps, as many as fit in `count` input samples. */
static uint64_t leap(emg_decoder *decoder, uint64_t count) {
    emg_resampler *resampler = &decoder->conditioner.resampler;
    emg_window *window = &decoder->window;
    const double ratio = (double)resampler->step / (double)EMG_ONE_SAMPLE;
    const uint64_t steps = (uint64_t)((double)count / ratio) / (uint32_t)decoder->geometry.step;
    if (steps < 2)
        return 0;
    const uint64_t outputs = (steps - 1) * (uint32_t)decoder->geometry.step;
    const uint64_t inputs = (uint64_t)((double)outputs * ratio);
    window->origin += (int64_t)outputs;
    window->last_blanked = window->last_loss = window->last_blanked + (int64_t)outputs;
    window->blanked += outputs;
    decoder->input_count += inputs;
    return inputs;
}

uint64_t emg_skip(emg_decoder *decoder, uint64_t count) {
    const int settling =
        (int)(SETTLING_S * decoder->conditioner.rate_hz * input_per_working_sample(decoder));
    const uint64_t longest_leap = (uint64_t)1 << 48;
    uint64_t taken = 0;
    for (; taken < count && decoder->queue_count < QUEUE_PAUSE; taken++) {
        if (decoder->lost_run < settling)
            decoder->lost_run++;
        else if (count - taken > (uint64_t)(10 * settling))
            taken += leap(decoder, count - taken < longest_leap ? count - taken : longest_leap);
        feed_missing(decoder);
    }
    return taken;
}

bool emg_flush(emg_decoder *decoder) {
    if (decoder->queue_count >= QUEUE_PAUSE)
        return false;
    const uint64_t input_count = decoder->input_count;
    decoder->flushing = true;
    for (uint32_t i = emg_delay_samples(decoder) + (uint32_t)decoder->conditioner.guard; i; i--)
        feed_missing(decoder);
    decoder->flushing = false;
    decoder->input_count = input_count;
    decoder->conditioner.hold = 0;
    memset(decoder->window.faults, 0, sizeof decoder->window.faults);
    return true;
}

bool emg_next_event(emg_decoder *decoder, emg_event *event) {
    if (!decoder->queue_count)
        return false;
    *event = decoder->queue[decoder->queue_head];
    decoder->queue_head = (decoder->queue_head + 1) % EMG_QUEUE;
    decoder->queue_count--;
    return true;
}

uint32_t emg_delay_samples(const emg_decoder *decoder) {
    const int taps = decoder->conditioner.resampler.taps;
    float waiting = (float)decoder->geometry.deadline * input_per_working_sample(decoder);
    return (uint32_t)waiting + 1 + (uint32_t)(taps ? taps / 2 + 2 : 0);
}

uint32_t emg_unit_count(const emg_decoder *decoder) {
    return (uint32_t)decoder->unit_count;
}

uint32_t emg_unit_id(const emg_decoder *decoder, uint32_t index) {
    return index < emg_unit_count(decoder) ? emg_units(decoder)[index].id : 0;
}

float emg_unit_rate_hz(const emg_decoder *decoder, uint32_t index) {
    if (index >= emg_unit_count(decoder) ||
        (decoder->window.fault && decoder->window.blank_run > STALE_STEPS * decoder->geometry.step))
        return 0.0f;
    return emg_intervals_rate_hz(&emg_units(decoder)[index].intervals,
                                 decoder->window.origin + emg_horizon(decoder));
}

bool emg_get_unit(const emg_decoder *decoder, uint32_t index, emg_unit_model *unit,
                  float waveform[EMG_MAX_TEMPLATE_LENGTH]) {
    if (index >= emg_unit_count(decoder))
        return false;
    const emg_unit *tracked = &emg_units(decoder)[index];
    for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
        waveform[k] = tracked->learned[k] * decoder->noise_sd;
    unit->id = tracked->id;
    unit->waveform = waveform;
    unit->amplitude_sd = tracked->amplitude_sd;
    emg_intervals_describe(&tracked->intervals, unit);
    return true;
}

void emg_get_status(const emg_decoder *decoder, emg_status *status) {
    const emg_monitor *monitor = &decoder->monitor;
    float signal = (float)monitor->total_signal;
    float residual = (float)monitor->total_residual;
    *status = (emg_status){
        .signal_ok = !decoder->window.fault,
        .fit_ok = monitor->fit_ok,
        .noise_sd = monitor->noise_sd * decoder->noise_sd,
        .unexplained = residual < signal ? residual / signal : 1.0f,
        .recent_unexplained = monitor->recent_residual < monitor->recent_signal
                                  ? monitor->recent_residual / monitor->recent_signal
                                  : 1.0f,
        .blanked_s = (float)decoder->window.blanked / decoder->conditioner.rate_hz,
        .overloads = decoder->overloads,
        .next_unit_id = decoder->next_unit_id,
    };
}

const char *emg_kernel_name(const emg_decoder *decoder) {
    return emg_kernel(decoder)->name;
}

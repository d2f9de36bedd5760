#include "events.h"

emg_event *emg_report(emg_events *events, emg_event_kind kind, float age) {
    const float input_age = age * events->input_per_sample + events->lag;
    const uint32_t whole = (uint32_t)input_age + 1;
    if (events->count == EMG_QUEUE)
        events->count--, events->lost++;
    emg_event *event = &events->queue[(events->head + events->count++) % EMG_QUEUE];
    *event = (emg_event){.kind = kind};
    if (events->input_count > whole) {
        event->sample = events->input_count - 1 - whole;
        event->fraction = (float)whole - input_age;
        if (event->fraction >= 1.0f)
            event->sample++, event->fraction = 0.0f;
    }
    return event;
}

void emg_events_rewind(emg_events *events, uint64_t input_count) {
    events->input_count = input_count;
    for (emg_event *event = events->queue; event < events->queue + EMG_QUEUE; event++)
        if (event->sample >= input_count)
            event->sample = input_count, event->fraction = 0.0f;
}

bool emg_events_take(emg_events *events, emg_event *event) {
    if (!events->count)
        return false;
    *event = events->queue[events->head];
    events->head = (events->head + 1) % EMG_QUEUE;
    events->count--;
    return true;
}

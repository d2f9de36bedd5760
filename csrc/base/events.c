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

bool emg_events_take(emg_events *events, emg_event *event) {
    if (!events->count)
        return false;
    *event = events->queue[events->head];
    events->head = (events->head + 1) % EMG_QUEUE;
    events->count--;
    return true;
}

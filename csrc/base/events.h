/* The queue of events, which stages write and the caller reads. */
#ifndef EMG_EVENTS_H
#define EMG_EVENTS_H

#include "../pydecoder.h"
#include "compiler.h"

#define EMG_QUEUE 96

typedef struct {
    int32_t head, count;
    uint64_t input_count;   /* samples taken so far */
    float input_per_sample; /* input samples in a working sample */
    float lag;     /* input samples since the moment that the newest working sample stands for */
    uint32_t lost; /* events that a full queue overwrote */
    emg_event queue[EMG_QUEUE];
} emg_events;

/* Queues an event from `age` working samples before the newest, and returns it to be filled in. */
EMG_PRIVATE emg_event *emg_report(emg_events *events, emg_event_kind kind, float age);

/* Takes back padding. What happened within it is dated at the end of the real input. */
EMG_PRIVATE void emg_events_rewind(emg_events *events, uint64_t input_count);

EMG_PRIVATE bool emg_events_take(emg_events *events, emg_event *event);

#endif

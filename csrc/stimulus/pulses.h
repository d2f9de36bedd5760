/* Recognises a stimulator by its timing, and says how long ago its last pulse was. */
#ifndef EMG_PULSES_H
#define EMG_PULSES_H

#include "../base/events.h"
#include "../base/geometry.h"

#define EMG_BURSTS 12

/* A sudden rise of energy, which may be a pulse. */
typedef struct {
    uint32_t time; /* of the centre of its energy, on the clock below */
    float energy;
    uint8_t faults;
    bool is_oversize; /* far larger than any known potential */
} emg_burst;

typedef struct {
    uint32_t clock;            /* working samples; it wraps */
    float earlier[3], loudest; /* energies of the steps before, and of any lately */
    int32_t open_steps;        /* left in the burst that is being measured */
    float energy, moment;      /* of that burst */
    uint8_t open_faults;
    bool open_is_pulse;
    int32_t on_trial;   /* pulses that must come in time before one may be missed */
    emg_burst pulse;    /* the last of the train */
    float period;       /* in samples; it outlasts the train, so that the next is known sooner */
    float scatter;      /* of the intervals about it */
    float known_energy; /* of the tallest true potential, or 0; set by the caller */
    int32_t count; /* of pulses since the train was recognised, up to a limit; 0 for no train */
    emg_burst bursts[EMG_BURSTS]; /* newest first */
} emg_pulses;

/* Takes a step's samples, their energy, and a bit each for EMG_CLIPPING and for EMG_ARTEFACT if
 * they are clipped or pass the artefact level. Returns whether the step holds a pulse of a
 * recognised train. */
EMG_PRIVATE bool emg_pulses_step(emg_pulses *pulses, const emg_geometry *geometry,
                                 const float *samples, float energy, unsigned faults,
                                 emg_events *events);

/* Ends any train, for when the signal is lost. */
EMG_PRIVATE void emg_pulses_forget(emg_pulses *pulses, emg_events *events);

/* Samples from the last pulse to the end of the newest step. */
static inline int emg_pulses_phase(const emg_pulses *pulses) {
    return (int)(pulses->clock - pulses->pulse.time);
}

#endif

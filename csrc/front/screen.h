/* Blanks the samples that must not be believed: gaps, clipping, knocks and stimulation pulses. */
#ifndef EMG_SCREEN_H
#define EMG_SCREEN_H

#include "../base/events.h"
#include "../base/geometry.h"

/* Loudness is taken over this many samples. */
#define EMG_LOUD_SAMPLES 8
/* Loud signal is blanked for this long. Whether it is muscle is then for its units to say. */
#define EMG_KNOCK_STEPS 120

/* What a train of stimulation pulses, or the mains, has made of a step. */
typedef enum {
    EMG_CLEAN,
    EMG_TAINTED, /* good enough to decode, but not to measure effort by */
    EMG_SPOILT
} emg_verdict;

/* Each channel is screened by itself. */
typedef struct {
    float artefact_level;
    float tallest_blanked; /* in a run of brief artefacts */
    int32_t brief_artefacts;
    int64_t last_brief_artefact;
    int32_t artefact_hold, loud_steps, hidden_steps;
    float usual_power;  /* a running median */
    int32_t held_steps; /* for which the present artefact has lasted */
} emg_screen;

/* The state of the signal as a whole. It has a fault where most of its live channels do. */
typedef struct {
    int64_t now;              /* working samples so far */
    emg_set live;             /* the channels that are decoded */
    int64_t last_blanked;     /* time of the newest sample that was blanked on any of them */
    int64_t last_loss;        /* the same, for faults long enough to hide a discharge */
    uint64_t blanked, spoilt; /* samples; the latter, by recognised stimulation, are among them */
    int32_t blank_run;
    int32_t held_steps; /* the least of any channel */
    uint8_t fault;      /* of the newest sample */
    bool flushing;      /* the samples are padding, not a loss */
    bool is_stimulated; /* a train of pulses is recognised */
    bool is_learning;   /* see emg_screening */
    bool has_pulses;    /* likewise, or one is being cancelled as mains */
    /* Of the newest step: a bit for each kind of fault, an emg_verdict, and its mean square. */
    uint8_t step_faults, verdict;
    float step_power;
    float step_tone; /* the likeness of its samples to those 0.2 ms before */
} emg_health;

static inline int emg_tone_lag(int step) {
    return step > 6 ? 2 : 1;
}

/* What decoding has made of a channel a few steps ago. */
typedef struct {
    float energy; /* left in EMG_LOUD_SAMPLES samples */
    float noise_variance;
    bool was_blank;
} emg_residue;

typedef struct {
    const emg_residue *residues; /* one for each channel */
    float tallest_template;      /* its peak */
    emg_verdict verdict;
    bool is_stimulated;
    bool is_learning; /* no rig can be acting on the signal yet */
} emg_screening;

struct emg_intake;
EMG_PRIVATE void emg_screen_step(struct emg_intake *intake, const emg_screening *known,
                                 emg_events *events);

/* Moves the clock over `count` lost samples. */
EMG_PRIVATE void emg_health_leap(emg_health *health, uint64_t count);

#endif

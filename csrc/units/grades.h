/* The one rule for how far a unit can be trusted, from the discharges that were found for it. */
#ifndef EMG_GRADES_H
#define EMG_GRADES_H

#include "../base/maths.h"
#include "../pydecoder.h"

/* Means over about the last hundred discharges. Zeroed, it is the record of an unseen unit. */
typedef struct {
    uint32_t count, steps; /* of discharges and of pairs of intervals, up to a limit */
    float interval_s;      /* the last one that was no pause */
    float in_step;         /* share of intervals like the one before */
    float beat_s;          /* the last interval of any length */
    float clockwork;       /* the odds, in nats, that it is a machine or a heart */
    float rhythm;          /* the odds, in nats, of its intervals against chance; not a mean */
    float doubled_s; /* a double discharge since that interval, which counts towards the next */
    float confidence;
    float size; /* norm of the potential, in noise deviations */
    float left; /* energy left under it beyond the noise, over its own */
} emg_record;

enum {
    EMG_FAINT = 1,
    EMG_UNCERTAIN = 2,
    EMG_FEW = 4,
    EMG_IRREGULAR = 8,
    EMG_VARIABLE = 16,
    EMG_CLOCKWORK = 32,
    EMG_MIXTURE = 64
};

typedef struct {
    emg_grade grade;
    uint32_t faults; /* those that set it */
} emg_grading;

/* `interval_s` is the time since the unit's last discharge, or 0 if that is not known. */
EMG_PRIVATE void emg_record_add(emg_record *record, float interval_s, float confidence, float size,
                                float left);
EMG_PRIVATE emg_grading emg_grade_record(const emg_record *record);

/* Whether its potential is so tall and clean that it could be taken for no other. */
EMG_PRIVATE bool emg_stands_alone(const emg_record *record);
EMG_PRIVATE bool emg_may_be_a_machine(const emg_record *record);
/* Whether its template helps to explain the signal, be it a unit's or not. */
EMG_PRIVATE bool emg_is_worth_keeping(const emg_record *record);

#endif

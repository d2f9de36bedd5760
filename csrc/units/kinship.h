/* The one rule for "these two trains are the same unit", for calibration and the live decoder. */
#ifndef EMG_KINSHIP_H
#define EMG_KINSHIP_H

#include "../base/maths.h"
#include "../pydecoder.h"

/* Ascending times, in samples. Only their differences have meaning, so they may wrap. */
typedef struct {
    const uint32_t *at;
    int count;
} emg_times;

/* What the times of a second train say about a first. */
typedef struct {
    float evidence; /* log-odds that they are one unit's, from how rarely they clash */
    float chance;   /* clashes expected of two units; near 0 if they were never active together */
    int locked;     /* discharges at one fixed lag; 0 unless chance could not give so many */
    float lag;      /* of those, in samples */
} emg_kinship;

EMG_PRIVATE emg_kinship emg_kinship_of(emg_times first, emg_times second, float rate_hz);

/* Log-odds to add to the times', from the templates' correlation and the ratio of their sizes. */
EMG_PRIVATE float emg_shape_evidence(float likeness, float gain);

#endif

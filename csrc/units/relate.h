/* The one answer to "are these the same unit?", from two trains' times and shapes. */
#ifndef EMG_RELATE_H
#define EMG_RELATE_H

#include "../residual/waves.h"

#define EMG_LOG_LENGTH 32

/* Ascending times, in samples. Only their differences have meaning, so they may wrap. */
typedef struct {
    const uint32_t *at;
    int count;
} emg_times;

/* What is known of two potentials' shapes. `noise` is the energy that chance adds to their
 * difference, and `noise_variance` that of one sample. */
typedef struct {
    emg_alignment fit;
    float noise, noise_variance;
} emg_likeness;

typedef struct {
    float odds;      /* in nats, that the two are one unit's discharges */
    float by_timing; /* the part of those that the times give */
    float excused;   /* the part of that which is owed to clashes within each train */
    float chance;    /* clashes expected of two units; near 0 if they were never active together */
    bool is_copy;    /* one template would serve for both */
    /* Discharges of the second that lie `lag` samples after one of the first: 0 unless chance could
     * not give so many. Then their share of each train, while both were active. */
    int locked;
    float lag, locked_of_first, locked_of_second;
} emg_relation;

/* With no `shapes`, the odds are those of the timing alone. */
EMG_PRIVATE emg_relation emg_relate(emg_times first, emg_times second, const emg_likeness *shapes,
                                    float rate_hz);

#endif

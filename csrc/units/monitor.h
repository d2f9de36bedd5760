/* Watches what the discharges leave: the noise level, and whether the model still fits. */
#ifndef EMG_MONITOR_H
#define EMG_MONITOR_H

#include "../hmm/trains.h"

/* Kahan's sum. One float would stop growing within a day. */
typedef struct {
    float sum, excess;
} emg_total;

typedef struct {
    float recent_signal, recent_residual;        /* mean squares */
    float recent_good, recent_poor, latest_good; /* counts of discharges */
    emg_total total_signal, total_residual;
    int32_t steps;
    int32_t patience; /* looks that may yet be unexplained while a cold start finds its units */
    bool fit_ok;
} emg_monitor;

EMG_PRIVATE void emg_monitor_init(emg_monitor *monitor, bool is_cold);

/* Lowers the confidence of the discharges about to be reported by how badly they fit. */
EMG_PRIVATE void emg_monitor_judge(emg_monitor *monitor, emg_trains *trains,
                                   const emg_scene *scene);
EMG_PRIVATE void emg_monitor_step(emg_monitor *monitor, emg_window *window, const emg_scene *scene,
                                  emg_events *events);

#endif

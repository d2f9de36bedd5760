#include "monitor.h"

/* The monitor looks at one template length at a time, and remembers about a second. */
#define STEPS_PER_LOOK 8
#define COLD_LOOKS 375
#define FORGETTING (1.0f / 110)
/* A discharge with this misfit is as likely wrong as right. */
#define EVEN_MISFIT 12.0f
#define EVEN_LEFT 0.5f
#define POOR_MISFIT 3.0f
#define POOR_LEFT 0.2f
#define GOOD_ENOUGH_LEFT 0.15f
#define TELLING_SIZE 15.0f
/* The fit has decayed past either limit, and is restored well under both. */
#define POOR_PER_GOOD 2.0f
#define POOR_BY_CHANCE 7.0f
#define MOST_UNEXPLAINED 0.6f
#define MOST_RESIDUAL_POWER 6.0f
#define RESTORED 0.7f
/* With this many good fits in the last sixth of a second, the model is right but not enough. */
#define STILL_FOUND 2.0f
#define LATEST_KEPT 0.95f
/* A knock that is too small to blank at once must not pass for a decayed fit. */
#define LOUDEST_LOOK 8.0f

void emg_monitor_init(emg_monitor *monitor, bool is_cold) {
    *monitor = (emg_monitor){.fit_ok = true, .patience = is_cold ? COLD_LOOKS : 0};
}

void emg_monitor_judge(emg_monitor *monitor, emg_trains *trains, const emg_scene *scene) {
    for (int i = 0, due = emg_due_count(scene); i < due; i++) {
        emg_pending *discharge = &trains->pending[i];
        const emg_spike *spike = &discharge->spike;
        discharge->misfit =
            emg_misfit(scene->window, emg_template_of(scene, spike->slot), spike->at);
        discharge->left =
            emg_share_left(scene->window, emg_template_of(scene, spike->slot), spike->at);
        float excess = emg_minf(discharge->misfit / EVEN_MISFIT, 1e3f);
        /* Far above the noise a slight change is a great misfit. A timely one is forgiven. */
        if (!emg_intervals_is_clash(&scene->trains->units[spike->slot].intervals,
                                    scene->window->origin + spike->at))
            excess = emg_clampf(discharge->left / EVEN_LEFT, 0.0f, excess);
        discharge->confidence /= 1.0f + excess * excess * excess;
        /* A faint template fits something in any signal. */
        if (emg_template_of(scene, spike->slot)->energy >
            TELLING_SIZE * TELLING_SIZE * emg_noise_variance(scene->window)) {
            const bool is_poor = discharge->misfit > POOR_MISFIT && discharge->left > POOR_LEFT;
            monitor->recent_poor += (float)is_poor;
            const float is_good = (float)(discharge->left < GOOD_ENOUGH_LEFT);
            monitor->recent_good += is_good;
            monitor->latest_good += is_good;
        }
    }
}

static void judge_fit(emg_monitor *monitor, emg_events *events) {
    const float slack = monitor->fit_ok ? 1.0f : RESTORED;
    const bool fits_poorly =
        monitor->recent_poor > slack * (POOR_PER_GOOD * monitor->recent_good + POOR_BY_CHANCE);
    const bool explains_little =
        monitor->recent_residual > slack * MOST_UNEXPLAINED * monitor->recent_signal &&
        monitor->recent_residual > slack * MOST_RESIDUAL_POWER;
    if (monitor->patience) {
        monitor->patience -= explains_little || monitor->recent_good > 1.0f;
        return;
    }
    if (monitor->fit_ok != (fits_poorly || explains_little))
        return;
    monitor->fit_ok = !monitor->fit_ok;
    const bool is_crowded = explains_little && monitor->latest_good > STILL_FOUND;
    emg_report(events,
               monitor->fit_ok ? EMG_FIT_RESTORED
               : is_crowded    ? EMG_UNEXPLAINED
                               : EMG_FIT_DECAYED,
               0.0f);
}

static void add_to(emg_total *total, float value) {
    const float owed = value - total->excess, sum = total->sum + owed;
    *total = (emg_total){sum, (sum - total->sum) - owed};
}

static void forget(float *recent, float newest) {
    /* The small constant keeps a long rest from ending in denormals. */
    *recent += FORGETTING * (newest + 1e-9f - *recent);
}

void emg_monitor_step(emg_monitor *monitor, emg_window *window, const emg_scene *scene,
                      emg_events *events) {
    const int count = scene->geometry->length;
    /* No later decision reaches back to these samples. */
    const int first = emg_horizon(scene->window) - scene->geometry->anchor - count;
    if (++monitor->steps < STEPS_PER_LOOK)
        return;
    monitor->steps = 0;
    if (scene->health->last_blanked >= window->origin + first)
        return;
    const float per_channel = 1.0f / (float)emg_count(window->live);
    const float signal = per_channel * emg_signal_energy(window, window->live, first, count);
    const float residual = per_channel * emg_residual_energy(window, window->live, first, count);
    emg_window_follow_noise(window, first, count);
    add_to(&monitor->total_signal, signal);
    add_to(&monitor->total_residual, residual);
    const float loudest = LOUDEST_LOOK * emg_maxf(monitor->recent_signal, MOST_RESIDUAL_POWER);
    const float weight = loudest / emg_maxf(residual, loudest * (float)count);
    forget(&monitor->recent_signal, weight * signal);
    forget(&monitor->recent_residual, weight * residual);
    forget(&monitor->recent_good, 0.0f);
    forget(&monitor->recent_poor, 0.0f);
    monitor->latest_good = LATEST_KEPT * monitor->latest_good + 1e-9f;
    judge_fit(monitor, events);
}

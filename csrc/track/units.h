/* Who each unit is, and the slow changes of its template. */
#ifndef EMG_UNITS_H
#define EMG_UNITS_H

#include "../hmm/trains.h"

typedef struct {
    float learned[EMG_MAX_TEMPLATE_LENGTH]; /* becomes the matcher's shape every few discharges */
    float learned_spread[EMG_MAX_TEMPLATE_LENGTH];
    int32_t lessons;
    int32_t suspicion; /* discharges to go before its shape is followed again */
    uint32_t id;
} emg_unit;

typedef struct {
    uint32_t next_unit_id;
    bool templates_change;
    emg_unit units[];
} emg_tracker;

static inline size_t emg_tracker_size(const emg_geometry *geometry) {
    return sizeof(emg_tracker) + (size_t)geometry->slots * sizeof(emg_unit);
}

/* Gives a slot a new unit, and the matcher its template. `scale` brings the waveform to noise
 * deviations. */
EMG_PRIVATE void emg_unit_install(emg_tracker *tracker, emg_matcher *matcher,
                                  const emg_scene *scene, int slot, const emg_unit_model *model,
                                  float scale);

/* Learns from a pending discharge that is being reported. */
EMG_PRIVATE void emg_unit_learn(emg_tracker *tracker, emg_matcher *matcher, const emg_scene *scene,
                                const emg_pending *discharge);

#endif

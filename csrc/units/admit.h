/* Admits new units while decoding.
 *
 * Each burst in the residual is captured as a sighting and joins a group of look-alikes. A group
 * that has grown is put on trial: its times must form a train, and it must not be a known unit.
 * Times are the low 32 bits of a count of working samples, so only their differences have meaning.
 */
#ifndef EMG_ADMIT_H
#define EMG_ADMIT_H

#include "../hough/hough.h"
#include "shapes.h"
#include "units.h"

#define EMG_GROUPS 28
#define EMG_GROUP_TIMES 32
#define EMG_SIGHTINGS 4
#define EMG_RECENT_FITS 8
#define EMG_ENERGY_STEPS 8
/* With fewer samples in a step, potentials reach the Nyquist limit, where no shift between samples
 * is exact. Look-alikes then get more room, and in return their train must be complete. */
#define EMG_FINE_STEP 8

/* The decoder may have forced known units onto an unknown potential, or rightly have taken them off
 * it. So the first view has the doubtful discharges put back, and the second is the residual. */
typedef struct {
    emg_stretch views[2];
    int32_t view_count;
    uint32_t time; /* of sample 0 */
} emg_sighting;

typedef struct {
    float mean[EMG_MAX_TEMPLATE_LENGTH];
    float energy; /* of the core */
    uint32_t times[EMG_GROUP_TIMES];
    uint32_t last_seen;
    uint8_t count;    /* of times */
    uint8_t averaged; /* waveforms in the mean, up to a limit; 0 in a free group */
    uint8_t wait;     /* further spikes before it is tried again */
    uint8_t failures;
} emg_group;

typedef enum { EMG_TRIAL_IDLE, EMG_TRIAL_TIMING, EMG_TRIAL_NOVELTY } emg_phase;

typedef struct {
    emg_group candidate; /* a copy, since the group goes on changing */
    emg_hough search;
    emg_hough_spike spikes[EMG_GROUP_TIMES];
    int32_t phase, group;
    uint32_t unmet; /* the heads that it has yet to be compared with */
    /* The unit that it belongs to, if any: with the evidence and position of a form, or a part's
     * lag */
    int32_t kin;
    bool is_part;
    float evidence, offset;
} emg_trial;

typedef struct {
    int64_t time;
    float shift, gain;
    int16_t slot;
    bool is_good;
} emg_recent_fit;

/* Zeroed before emg_admit_init. Holds no pointers. */
typedef struct {
    float step_energies[EMG_ENERGY_STEPS]; /* a ring; each sums three steps */
    float last_steps[2];
    emg_recent_fit fits[EMG_RECENT_FITS];
    uint32_t next_energy, next_fit;

    emg_sighting sightings[EMG_SIGHTINGS];
    int32_t first_sighting, sighting_count;
    int32_t view, next_group, best_group; /* progress with the first sighting */
    float best_position, best_distance;
    emg_group groups[EMG_GROUPS];

    emg_trial trial;
    uint32_t first_new_id;
    int64_t next_refusal; /* the earliest time for another notice that the slots are full */
    bool trial_has_turn;
} emg_discovery;

EMG_PRIVATE void emg_admit_init(emg_discovery *discovery, uint32_t first_new_id);

/* Call once a step, while the discharges anchored before emg_horizon are still pending. Returns the
 * EMG_STRETCH_LENGTH samples around an unexplained spike if it has just sighted one, or NULL. */
EMG_PRIVATE const float *emg_watch_step(emg_discovery *discovery, const emg_scene *scene);
/* Forgets all sightings and groups. */
EMG_PRIVATE void emg_admit_forget(emg_discovery *discovery);

/* Fills in `seat` if a template is admitted. */
EMG_PRIVATE void emg_admit_step(emg_discovery *discovery, const emg_scene *scene,
                                const emg_tracker *tracker, emg_events *events, emg_seat *seat);

/* These two do one slice of work, or return false if it must wait for a later step. */
EMG_PRIVATE bool emg_groups_advance(emg_discovery *discovery,
                                    const emg_scene *scene); /* groups.c */
EMG_PRIVATE bool emg_trial_advance(emg_discovery *discovery, const emg_scene *scene,
                                   const emg_tracker *tracker, emg_events *events,
                                   emg_seat *seat); /* trial.c */
EMG_PRIVATE void emg_trial_consider(emg_discovery *discovery, const emg_scene *scene, int group);

/* slots.c: gives the trial's candidate a slot if the rule allows, and says so. */
EMG_PRIVATE void emg_seat_candidate(emg_discovery *discovery, const emg_scene *scene,
                                    const emg_tracker *tracker, emg_events *events, emg_seat *seat);

#endif

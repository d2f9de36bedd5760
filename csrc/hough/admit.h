/* Admits new units while decoding.
 *
 * Each burst in the residual is captured as a sighting and joins a group of look-alikes. A group
 * that has grown is put on trial: its times must form a train, and it must not be a known unit.
 * Times are the low 32 bits of a count of working samples, so only their differences have meaning.
 */
#ifndef EMG_ADMIT_H
#define EMG_ADMIT_H

#include "../track/units.h"
#include "hough.h"

#define EMG_GROUPS 28
#define EMG_GROUP_TIMES 32
#define EMG_SIGHTINGS 4
#define EMG_LOGGED_DISCHARGES 32 /* of each unit */
#define EMG_RECENT_FITS 8
#define EMG_ENERGY_STEPS 8
/* With fewer samples in a step, potentials reach the Nyquist limit, where no shift between samples
 * is exact. Look-alikes then get more room, and in return their train must be complete. */
#define EMG_FINE_STEP 8

/* A stretch holds a template around its centre, with room to find its middle and to align it. */
#define EMG_STRETCH_CENTRE 68
#define EMG_STRETCH_LENGTH 160
#define EMG_SHIFTS 24

/* A waveform to be compared with groups. */
typedef struct {
    float samples[EMG_STRETCH_LENGTH];
    float energies[EMG_SHIFTS]; /* of the core at each shift */
    int32_t middle;             /* the centre of its energy */
} emg_stretch;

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

/* Where a group fits a stretch best, and the squared distance there. */
typedef struct {
    float position, distance;
} emg_alignment;

typedef enum { EMG_TRIAL_IDLE, EMG_TRIAL_TIMING, EMG_TRIAL_NOVELTY } emg_phase;

typedef struct {
    emg_group candidate; /* a copy, since the group goes on changing */
    emg_hough search;
    emg_hough_spike spikes[EMG_GROUP_TIMES];
    int32_t phase, group;
    int32_t next_slot, returning_slot;
    float returning_likeness;
} emg_trial;

/* When a unit last fitted well. */
typedef struct {
    uint32_t times[EMG_LOGGED_DISCHARGES];
    int64_t latest; /* in full; its admission if it has not fitted since */
    uint32_t next;
} emg_unit_log;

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
    emg_alignment best;
    emg_group groups[EMG_GROUPS];

    emg_trial trial;
    emg_unit_log logs[EMG_MAX_UNITS];
    uint32_t first_new_id;
    int64_t next_refusal; /* the earliest time for another notice that the slots are full */
    bool trial_has_turn;
} emg_discovery;

/* A unit that is to be installed. `unit.waveform` is in noise deviations. */
typedef struct {
    int slot; /* or -1 for none */
    emg_unit_model unit;
    float waveform[EMG_MAX_TEMPLATE_LENGTH];
} emg_seat;

EMG_PRIVATE void emg_admit_init(emg_discovery *discovery, uint32_t first_new_id);

/* Called once a step, while the discharges anchored before emg_horizon are still pending. Fills in
 * `seat` if a unit is admitted; without one, admission waits. */
EMG_PRIVATE void emg_admit_step(emg_discovery *discovery, const emg_scene *scene,
                                const emg_tracker *tracker, emg_events *events, emg_seat *seat);

/* shapes.c */
/* Finds the middle and the energies of a stretch whose samples are set. */
EMG_PRIVATE void emg_stretch_prepare(const emg_scene *scene, emg_stretch *stretch);
EMG_PRIVATE void emg_stretch_from_template(const emg_scene *scene, const float *waveform,
                                           emg_stretch *stretch);
EMG_PRIVATE emg_alignment emg_stretch_align(const emg_scene *scene, const emg_stretch *stretch,
                                            const emg_group *group);
/* Cuts out a template anchored at `position`, which may lie between samples. */
EMG_PRIVATE void emg_stretch_cut(const emg_scene *scene, const emg_stretch *stretch, float position,
                                 float *waveform);
EMG_PRIVATE float emg_core_product(const emg_scene *scene, const float *a, const float *b);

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

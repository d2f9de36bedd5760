/* The one finder of units, for a cold start, for calibration and for all that comes after.
 *
 * Each burst in the residual is captured as a sighting and joins a group of look-alikes. A dense
 * group becomes a unit with no id, and is seated by its shape alone. Each unit is reviewed now and
 * then: it may be split, be joined to another, or be announced once its timing proves it. */
#ifndef EMG_FINDER_H
#define EMG_FINDER_H

#include "../hough/hough.h"
#include "../residual/bursts.h"
#include "roster.h"

#define EMG_GROUPS 28
#define EMG_GROUP_TIMES 16
#define EMG_SIGHTINGS 4
#define EMG_RECENT_FITS 12

typedef struct {
    emg_set channels;
    uint32_t times[EMG_GROUP_TIMES];
    float energy;     /* of its mean's core */
    uint8_t count;    /* of times */
    uint8_t averaged; /* waveforms in the mean, up to a limit; 0 in a free group */
} emg_group;

typedef struct {
    emg_spike spike;
    uint32_t time;
    bool is_doubtful;
} emg_recent_fit;

/* groups.c and sightings.c. The sightings and the groups' means follow the finder in memory. */
typedef struct {
    uint32_t next_fit;
    uint32_t news;        /* a bit for each group that has grown since it was offered a seat */
    int32_t first, count; /* of the sightings that wait, in a ring */
    int32_t next_group, best_group; /* progress with the first of them */
    float variation; /* the share of its energy that a potential of this muscle usually leaves */
    float best_position, best_distance;
    uint32_t stretch_bytes, waveform_bytes, sightings_offset, means_offset;
    emg_bursts bursts;
    emg_recent_fit fits[EMG_RECENT_FITS];
    emg_group groups[EMG_GROUPS];
} emg_store;

typedef enum { EMG_REVIEW_IDLE, EMG_SPLITTING, EMG_RELATING, EMG_JOINING, EMG_TIMING } emg_phase;

/* The unit that the subject of a review belongs to. */
typedef struct {
    int32_t unit; /* or -1 */
    emg_relation relation;
    float position; /* in the subject's stretch, of the other's anchor */
    bool is_part;   /* the smaller of the two is a part of the larger */
} emg_kin;

typedef struct {
    int32_t phase, subject;
    emg_set unmet; /* the units that it has yet to be compared with */
    emg_kin kin;
    float doubt; /* the best odds of its being an announced unit */
    emg_hough search;
    emg_hough_spike spikes[EMG_LOG_LENGTH];
} emg_review;

typedef struct {
    emg_review review;
    int32_t steps_to_renewal;
    float tall_sightings;               /* a fading count of those that no seat has followed */
    int64_t next_warning, next_refusal; /* the earliest times for another notice of each kind */
    emg_store store;                    /* last, since its arrays follow it */
} emg_finder;

static inline emg_stretch *emg_sighting(const emg_store *store, int place) {
    return (emg_stretch *)((char *)store + store->sightings_offset +
                           (uint32_t)(store->first + place) % EMG_SIGHTINGS * store->stretch_bytes);
}

static inline emg_wave *emg_group_mean(const emg_store *store, int group) {
    return (emg_wave *)((char *)store + store->means_offset +
                        (uint32_t)group * store->waveform_bytes);
}

/* finder.c */

EMG_PRIVATE size_t emg_finder_size(const emg_geometry *geometry);
EMG_PRIVATE void emg_finder_init(emg_finder *finder, const emg_geometry *geometry);
/* Does slices of work with what the step has left. */
EMG_PRIVATE void emg_finder_step(emg_finder *finder, const emg_workshop *shop,
                                 const emg_scene *scene);
/* Forgets all sightings and groups, and ends any review, for when every shape has changed. */
EMG_PRIVATE void emg_finder_forget(emg_finder *finder, const emg_workshop *shop);

/* sightings.c */

/* Call for each discharge that is due, believed or not. */
EMG_PRIVATE void emg_finder_note(emg_finder *finder, const emg_roster *roster,
                                 const emg_scene *scene, const emg_pending *discharge);
/* Call once a step. Returns the stretch around an unexplained spike that it has sighted, or NULL.
 */
EMG_PRIVATE const emg_stretch *emg_finder_watch(emg_finder *finder, const emg_scene *scene,
                                                bool may_warn, emg_events *events);

/* groups.c. Like the other slices, it returns false if it must wait for a later step. */

EMG_PRIVATE bool emg_groups_advance(emg_store *store, const emg_scene *scene, emg_wave *scratch);

/* seating.c */

/* Makes a unit of a group that has earned a slot, and returns its index, or -1. */
EMG_PRIVATE int emg_nominate(emg_finder *finder, const emg_workshop *shop, const emg_scene *scene);
/* Returns a free slot, if need be by vacating one that is worth less than `worth` and is not among
 * `spared`; or -1. */
EMG_PRIVATE int emg_free_slot(const emg_workshop *shop, const emg_scene *scene, float worth,
                              emg_set spared);
/* Renews each slot's worth every so many steps, and frees those that have ceased to help. */
EMG_PRIVATE void emg_seats_step(emg_finder *finder, const emg_workshop *shop,
                                const emg_scene *scene);

/* review.c */

/* Starts the review of a unit or, with -1, of the next one that is due. */
EMG_PRIVATE void emg_review_start(emg_review *review, const emg_roster *roster, int subject);
EMG_PRIVATE bool emg_review_advance(emg_review *review, const emg_workshop *shop,
                                    const emg_scene *scene);

/* split.c: returns whether the unit held two, and was cut. */
EMG_PRIVATE bool emg_split(const emg_workshop *shop, const emg_scene *scene, int index);

/* join.c: makes one unit of the subject and its kin. */
EMG_PRIVATE void emg_join(const emg_workshop *shop, const emg_scene *scene, int subject,
                          const emg_kin *kin);

/* announce.c */

/* Starts the search for the subject's train, or returns false if it cannot be announced yet. */
EMG_PRIVATE bool emg_timing_start(emg_review *review, const emg_roster *roster,
                                  const emg_scene *scene);
/* Gives a unit the next id and its channel, and says so. Returns false if no more can be named, or
 * if it is interference common to all channels. */
EMG_PRIVATE bool emg_christen(const emg_workshop *shop, const emg_scene *scene, int index);
/* Once that has finished. */
EMG_PRIVATE void emg_announce_if_proven(const emg_review *review, const emg_workshop *shop,
                                        const emg_scene *scene);

#endif

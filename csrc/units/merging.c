#include "merging.h"

#include "shapes.h"

#define DISCHARGES_PER_CHECK 12
/* A merger cannot be undone, and each pair is tried again and again. */
#define PROOF 4.0f
#define DISPROOF -8.0f
#define LEAST_LOCKED_TO_MERGE 8
#define WHOLLY_LOCKED 0.6f

static void announce_merger(const emg_tracker *tracker, emg_events *events, int kept, int joining) {
    emg_report(events, EMG_UNIT_MERGED, 0.0f)->unit = tracker->units[joining].id;
    emg_report(events, EMG_MERGED_INTO, 0.0f)->unit = tracker->units[kept].id;
}

static float energy_of(const emg_tracker *tracker, const emg_scene *scene, int head) {
    return emg_template_of(scene, emg_form_by_age(tracker, scene->trains, head, true))->energy;
}

/* The older id survives. The other's present form is moved so that both mark the same moment. */
static void merge_if_alike(emg_tracker *tracker, emg_trains *trains, const emg_scene *scene,
                           emg_events *events, int kept, int joining, float evidence,
                           emg_seat *seat) {
    const int form = emg_form_by_age(tracker, scene->trains, joining, true);
    emg_stretch stretch;
    emg_stretch_from_template(scene, tracker->units[form].learned, &stretch);
    const emg_alignment fit = emg_stretch_align(
        scene, &stretch,
        tracker->units[emg_form_by_age(tracker, scene->trains, kept, true)].learned);
    if (evidence + emg_alignment_evidence(fit, 0.0f) < PROOF)
        return;
    announce_merger(tracker, events, kept, joining);
    emg_units_merge(tracker, trains, scene, kept, joining, false,
                    EMG_STRETCH_CENTRE - fit.position);
    seat->slot = seat->kin = form;
    seat->unit.amplitude_sd = emg_template_of(scene, form)->amplitude_sd;
    emg_stretch_cut(scene, &stretch, fit.position, seat->waveform);
}

static void compare_units(emg_tracker *tracker, emg_trains *trains, const emg_scene *scene,
                          emg_events *events, int larger, int smaller, emg_seat *seat) {
    const emg_times times = emg_unit_times(tracker, scene, smaller);
    const emg_kinship kinship =
        emg_kinship_of(emg_unit_times(tracker, scene, larger), times, scene->geometry->rate_hz);
    uint32_t *distinct = &tracker->units[emg_min(larger, smaller)].history.distinct;
    const uint32_t other = 1u << emg_max(larger, smaller);
    if (kinship.locked >= LEAST_LOCKED_TO_MERGE &&
        (float)kinship.locked >= WHOLLY_LOCKED * (float)times.count) {
        announce_merger(tracker, events, larger, smaller);
        emg_units_merge(tracker, trains, scene, larger, smaller, true, kinship.lag);
    } else if (kinship.evidence < DISPROOF) {
        *distinct |= other;
    } else if (!(*distinct & other)) {
        const bool is_older = tracker->units[larger].id < tracker->units[smaller].id;
        merge_if_alike(tracker, trains, scene, events, is_older ? larger : smaller,
                       is_older ? smaller : larger, kinship.evidence, seat);
    }
}

void emg_merging_step(emg_merging *merging, emg_tracker *tracker, emg_trains *trains,
                      const emg_scene *scene, emg_events *events, emg_seat *seat) {
    merging->others &= tracker->heads;
    if (!merging->others || !(tracker->heads >> merging->subject & 1)) {
        merging->subject = merging->subject + 1 < scene->matcher->count ? merging->subject + 1 : 0;
        emg_history *history = &tracker->units[merging->subject].history;
        merging->others = 0;
        if (history->unchecked >= DISCHARGES_PER_CHECK) {
            history->unchecked = 0;
            merging->others = tracker->heads & ~(1u << merging->subject);
        }
        return;
    }
    if (scene->trains->pending_count || !emg_afford(scene->budget, EMG_PRICE_KINSHIP))
        return;
    const int subject = merging->subject, other = emg_lowest_bit(merging->others);
    const bool is_larger = energy_of(tracker, scene, subject) > energy_of(tracker, scene, other);
    merging->others &= merging->others - 1;
    /* Of two distinct units only a lock is left to find, and the smaller's own turn finds it. */
    if (is_larger &&
        tracker->units[emg_min(subject, other)].history.distinct >> emg_max(subject, other) & 1)
        return;
    compare_units(tracker, trains, scene, events, is_larger ? subject : other,
                  is_larger ? other : subject, seat);
}

/* Makes one unit of two that have proved to be the same, or to be locked together. */
#include <string.h>

#include "finder.h"

#define MOST_FORMS 3
/* A part this near, in steps, that comes with this share of its unit's discharges, belongs in the
 * unit's own template. */
#define INNER_PART_STEPS 2.0f
#define INNER_PART_SHARE 0.7f
/* A template that has just been changed learns as fast as one made of this many potentials. */
#define FRESH_LESSONS 6.0f

static void cut_at(const emg_workshop *shop, const emg_scene *scene, int index, float position) {
    emg_stretch_from_waveform(scene->window, emg_unit_waveform(shop->roster, index),
                              scene->window->live, shop->stretch);
    emg_stretch_cut(scene->window, shop->stretch, position, shop->waveform);
}

/* Gives `shop->waveform` to the unit that is kept, in the slot of the one that joins if it has any.
 */
static void add_template(const emg_workshop *shop, const emg_scene *scene, int kept, int joining,
                         const float *part_lag) {
    emg_unit *unit = emg_unit_at(shop->roster, kept), *leaving = emg_unit_at(shop->roster, joining);
    unit->worth = leaving->worth;
    unit->lessons = leaving->lessons;
    if (leaving->forms) {
        const emg_seat *seat = emg_seat_in(shop->roster, emg_present_form(shop->roster, leaving));
        unit->worth = seat->worth;
        unit->lessons = seat->lessons;
    }
    emg_unit_remove(shop, joining);
    if (!part_lag && emg_count(unit->forms) == MOST_FORMS) {
        int stalest = emg_first(unit->forms);
        EMG_FOR_EACH (form, unit->forms)
            if (emg_seat_in(shop->roster, form)->latest <
                emg_seat_in(shop->roster, stalest)->latest)
                stalest = form;
        emg_seat_vacate(shop, stalest);
    }
    const emg_set spared = unit->forms ? emg_only(emg_present_form(shop->roster, unit)) : 0;
    const int slot = emg_free_slot(shop, scene, unit->worth, spared);
    if (slot >= 0)
        emg_seat_take(shop, scene, slot, kept, shop->waveform, part_lag);
}

static void take_as_part(const emg_workshop *shop, const emg_scene *scene, int kept, int joining,
                         const emg_relation *relation) {
    const bool is_inner =
        emg_absf(relation->lag) < INNER_PART_STEPS * (float)scene->geometry->step &&
        relation->locked_of_first > INNER_PART_SHARE;
    cut_at(shop, scene, joining, EMG_STRETCH_CENTRE - (is_inner ? relation->lag : 0.0f));
    if (!is_inner) {
        add_template(shop, scene, kept, joining, &relation->lag);
        return;
    }
    const int slot = emg_present_form(shop->roster, emg_unit_at(shop->roster, kept));
    for (int c = 0; c < scene->geometry->channels; c++)
        for (int k = 0; k < scene->geometry->length; k++)
            emg_learned(shop->roster, slot)[c].at[k] += shop->waveform[c].at[k];
    emg_seat_in(shop->roster, slot)->lessons = FRESH_LESSONS;
    emg_template_install(shop, scene, slot);
    emg_unit_remove(shop, joining);
}

/* The unit with an id, or with the older one, is kept. */
static bool outranks(const emg_roster *roster, int index, int other) {
    if (!emg_has(roster->named, index) || !emg_has(roster->named, other))
        return emg_has(roster->named, index);
    return emg_unit_at(roster, index)->id < emg_unit_at(roster, other)->id;
}

void emg_join(const emg_workshop *shop, const emg_scene *scene, int subject, const emg_kin *kin) {
    emg_roster *roster = shop->roster;
    const bool keeps_subject = !kin->is_part && outranks(roster, subject, kin->unit);
    const int kept = keeps_subject ? subject : kin->unit, joining = subject + kin->unit - kept;
    emg_unit *unit = emg_unit_at(roster, kept), *leaving = emg_unit_at(roster, joining);
    if (kin->is_part && !unit->forms)
        return;
    if (emg_has(roster->named, joining) && !emg_has(roster->named, kept)) {
        /* A part was announced before the potential that it belongs to, which takes over its id. */
        emg_unit_rename(roster, joining, kept);
    } else if (emg_has(roster->named, joining)) {
        emg_report(shop->events, EMG_UNIT_MERGED, 0.0f)->unit = leaving->id;
        emg_report(shop->events, EMG_MERGED_INTO, 0.0f)->unit = unit->id;
        /* The two halves of a train were each irregular. */
        if (!kin->is_part)
            emg_unit_restart(unit);
    }
    if (kin->is_part) {
        take_as_part(shop, scene, kept, joining, &kin->relation);
    } else if ((kin->relation.is_copy && unit->forms) || (keeps_subject && !leaving->forms)) {
        emg_unit_remove(shop, joining);
    } else {
        /* The form is moved so that both mark the same moment. */
        cut_at(shop, scene, joining,
               keeps_subject ? 2 * EMG_STRETCH_CENTRE - kin->position : kin->position);
        add_template(shop, scene, kept, joining, NULL);
    }
}

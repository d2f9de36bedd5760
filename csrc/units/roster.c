#include "roster.h"

#include <string.h>

/* Units that may be asleep while every slot is held by another. */
#define SLEEPERS 16
/* What a new template is expected to leave of its potentials. */
#define FIRST_LEFT 0.04f
/* Until a unit is announced its timing must tell for itself, so its law expects no rhythm. */
static const emg_habit NO_HABIT = {
    .t0_s = 0.1f, .beta = 1.0f, .refractory_s = 0.003f, .amplitude_sd = 0.08f};

int emg_most_named(const emg_geometry *geometry) {
    return emg_min(geometry->slots + SLEEPERS,
                   geometry->slots > EMG_MAX_UNITS ? EMG_MAX_SLOTS : EMG_MAX_UNITS);
}

static size_t lay_out_roster(emg_roster *roster, const emg_geometry *geometry) {
    const uint32_t slots = (uint32_t)geometry->slots;
    roster->capacity = emg_min(geometry->slots + SLEEPERS, EMG_SET_SIZE);
    roster->most_named = emg_most_named(geometry);
    roster->waveform_bytes = (uint32_t)emg_waveform_size(geometry);
    roster->variation_bytes = (uint32_t)geometry->channels * sizeof(emg_variation);
    roster->seats_offset = emg_aligned(sizeof *roster);
    roster->units_offset = roster->seats_offset + emg_aligned(slots * sizeof(emg_seat));
    roster->learned_offset =
        roster->units_offset + emg_aligned((size_t)roster->capacity * sizeof(emg_unit));
    roster->kept_offset = roster->learned_offset + slots * roster->waveform_bytes;
    roster->variations_offset =
        roster->kept_offset + (uint32_t)roster->capacity * roster->waveform_bytes;
    return roster->variations_offset + slots * roster->variation_bytes;
}

size_t emg_roster_size(const emg_geometry *geometry) {
    emg_roster roster;
    return lay_out_roster(&roster, geometry);
}

void emg_roster_init(emg_roster *roster, const emg_geometry *geometry) {
    lay_out_roster(roster, geometry);
}

static void strike_out(emg_roster *roster, int index) {
    int listed = 0;
    for (int i = 0; i < roster->listed; i++)
        if (roster->list[i] != index)
            roster->list[listed++] = roster->list[i];
    roster->listed = listed;
    roster->present &= ~emg_only(index);
    roster->named &= ~emg_only(index);
    EMG_FOR_EACH (other, roster->present)
        emg_unit_at(roster, other)->distinct &= ~emg_only(index);
}

/* The one that was worth least goes, and a doubtful one before any other. */
static bool retire_a_sleeper(const emg_workshop *shop) {
    int chosen = -1;
    float least = 0.0f;
    EMG_FOR_EACH (index, shop->roster->named) {
        const emg_unit *unit = emg_unit_at(shop->roster, index);
        const float worth =
            emg_grade_now(unit) == EMG_DOUBTFUL ? -1.0f / (1.0f + unit->worth) : unit->worth;
        if (!unit->forms && (chosen < 0 || worth < least))
            chosen = index, least = worth;
    }
    if (chosen < 0)
        return false;
    emg_report(shop->events, EMG_UNIT_RETIRED, 0.0f)->unit = emg_unit_at(shop->roster, chosen)->id;
    strike_out(shop->roster, chosen);
    return true;
}

int emg_unit_add(const emg_workshop *shop, const emg_scene *scene) {
    emg_roster *roster = shop->roster;
    if (roster->present == emg_all(roster->capacity) && !retire_a_sleeper(shop))
        return -1;
    const int index = emg_first(~roster->present);
    roster->present |= emg_only(index);
    *emg_unit_at(roster, index) = (emg_unit){.habit = NO_HABIT, .latest = emg_now(scene->window)};
    return index;
}

bool emg_unit_name(const emg_workshop *shop, int index, uint32_t id) {
    emg_roster *roster = shop->roster;
    if (id > EMG_LAST_UNIT_ID || (roster->listed == roster->most_named && !retire_a_sleeper(shop)))
        return false;
    emg_unit_at(roster, index)->id = id;
    roster->named |= emg_only(index);
    roster->list[roster->listed++] = (uint8_t)index;
    if (id >= roster->next_unit_id)
        roster->next_unit_id = id + 1;
    return true;
}

void emg_unit_rename(emg_roster *roster, int former, int index) {
    emg_unit_at(roster, index)->id = emg_unit_at(roster, former)->id;
    emg_unit_at(roster, index)->channel = emg_unit_at(roster, former)->channel;
    roster->named ^= emg_only(former) | emg_only(index);
    for (int i = 0; i < roster->listed; i++)
        if (roster->list[i] == former)
            roster->list[i] = (uint8_t)index;
}

static void link_trains(const emg_workshop *shop, const emg_unit *unit) {
    emg_trains_link(shop->trains, unit->forms, unit->parts);
}

static void free_slots(const emg_workshop *shop, emg_unit *unit, emg_set slots) {
    EMG_FOR_EACH (slot, slots)
        emg_match_clear_slot(shop->matcher, slot);
    emg_pending_drop(shop->trains, slots);
    shop->roster->changed |= slots;
    unit->forms &= ~slots;
    unit->parts &= ~slots;
}

void emg_unit_remove(const emg_workshop *shop, int index) {
    emg_unit *unit = emg_unit_at(shop->roster, index);
    free_slots(shop, unit, unit->forms | unit->parts);
    strike_out(shop->roster, index);
}

static void join_unit(const emg_workshop *shop, const emg_scene *scene, int slot, int index,
                      const float *part_lag) {
    emg_unit *unit = emg_unit_at(shop->roster, index);
    const emg_habit habit = emg_unit_habit(shop->roster, shop->trains, shop->matcher, index);
    if (unit->forms && !part_lag)
        emg_trains_share(shop->trains, slot, emg_first(unit->forms));
    else
        emg_trains_start(shop->trains, scene, slot,
                         &(emg_unit_model){.t0_s = habit.t0_s,
                                           .beta = habit.beta,
                                           .refractory_s = habit.refractory_s},
                         part_lag ? *part_lag : 0.0f);
    *(part_lag ? &unit->parts : &unit->forms) |= emg_only(slot);
    emg_seat_in(shop->roster, slot)->unit = (uint8_t)index;
    shop->roster->changed |= emg_only(slot);
    link_trains(shop, unit);
}

void emg_seat_take(const emg_workshop *shop, const emg_scene *scene, int slot, int index,
                   const emg_wave *waveform, const float *part_lag) {
    const emg_unit *unit = emg_unit_at(shop->roster, index);
    *emg_seat_in(shop->roster, slot) = (emg_seat){.latest = emg_now(scene->window),
                                                  .usual_left = FIRST_LEFT,
                                                  .worth = unit->worth,
                                                  .lessons = unit->lessons};
    emg_match_edit(shop->matcher, slot)->amplitude_sd =
        emg_unit_habit(shop->roster, shop->trains, shop->matcher, index).amplitude_sd;
    memcpy(emg_learned(shop->roster, slot), waveform, shop->roster->waveform_bytes);
    emg_template_install(shop, scene, slot);
    join_unit(shop, scene, slot, index, part_lag);
}

void emg_seat_hand_over(const emg_workshop *shop, const emg_scene *scene, int slot, int index,
                        const float *part_lag) {
    emg_unit *former = emg_unit_in(shop->roster, slot);
    former->forms &= ~emg_only(slot);
    former->parts &= ~emg_only(slot);
    link_trains(shop, former);
    join_unit(shop, scene, slot, index, part_lag);
}

void emg_seat_vacate(const emg_workshop *shop, int slot) {
    const emg_seat *seat = emg_seat_in(shop->roster, slot);
    emg_unit *unit = emg_unit_at(shop->roster, seat->unit);
    if (unit->forms != emg_only(slot)) {
        free_slots(shop, unit, emg_only(slot));
        link_trains(shop, unit);
    } else if (!emg_has(shop->roster->named, seat->unit)) {
        emg_unit_remove(shop, seat->unit);
    } else {
        unit->habit = emg_unit_habit(shop->roster, shop->trains, shop->matcher, seat->unit);
        unit->worth = seat->worth;
        unit->lessons = seat->lessons;
        memcpy(emg_kept(shop->roster, seat->unit), emg_learned(shop->roster, slot),
               shop->roster->waveform_bytes);
        free_slots(shop, unit, unit->forms | unit->parts);
    }
}

int emg_present_form(const emg_roster *roster, const emg_unit *unit) {
    int chosen = emg_first(unit->forms);
    EMG_FOR_EACH (form, unit->forms)
        if (emg_seat_in(roster, form)->latest > emg_seat_in(roster, chosen)->latest)
            chosen = form;
    return chosen;
}

const emg_wave *emg_unit_waveform(const emg_roster *roster, int index) {
    const emg_unit *unit = emg_unit_at(roster, index);
    return unit->forms ? emg_learned(roster, emg_present_form(roster, unit))
                       : emg_kept(roster, index);
}

emg_habit emg_unit_habit(const emg_roster *roster, const emg_trains *trains,
                         const emg_matcher *matcher, int index) {
    const emg_unit *unit = emg_unit_at(roster, index);
    if (!unit->forms)
        return unit->habit;
    const int form = emg_present_form(roster, unit);
    emg_unit_model law;
    emg_intervals_describe(&trains->units[form].intervals, &law);
    return (emg_habit){law.t0_s, law.beta, law.refractory_s,
                       emg_template_in(matcher, form)->amplitude_sd};
}

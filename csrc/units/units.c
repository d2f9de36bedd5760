#include <string.h>

#include "units.h"

#define SUSPECT_DISCHARGES 5
/* A model's grade stands until the unit has discharged this often. */
#define DISCHARGES_TO_REGRADE 20
/* Older times say nothing about kinship, and after days would wrap. */
#define LOG_MEMORY_S 60.0f
#define ORPHAN_LAG INT16_MAX

/* Brings the trains in line with the ids, after a slot has joined or left the unit `id`. */
static void regroup(emg_tracker *tracker, emg_trains *trains, const emg_scene *scene, uint32_t id,
                    uint32_t absent) {
    uint32_t slots = 0, forms = 0;
    for (int slot = 0; slot < scene->matcher->count; slot++)
        if (tracker->units[slot].id == id && !(absent >> slot & 1)) {
            slots |= 1u << slot;
            forms |= (uint32_t)!tracker->units[slot].is_part << slot;
        }
    tracker->heads = (tracker->heads & ~slots & ~absent) | (forms & (0u - forms));
    for (; slots; slots &= slots - 1) {
        const int slot = emg_lowest_bit(slots);
        emg_train *train = &trains->units[slot];
        train->forms = forms >> slot & 1 ? forms : 1u << slot;
        train->owner = (int16_t)(forms ? emg_lowest_bit(forms) : -1);
        if (!forms) {
            train->lag = ORPHAN_LAG;
            tracker->units[slot].latest = INT32_MIN;
        }
    }
}

/* Makes `slot` a form of the unit of `kin`, with its train and its history. */
static void adopt(emg_tracker *tracker, emg_trains *trains, int slot, int kin) {
    tracker->units[slot].history = tracker->units[emg_head(trains, kin)].history;
    trains->units[slot] = trains->units[kin];
}

static void vacate(emg_tracker *tracker, emg_trains *trains, const emg_scene *scene, int slot) {
    const uint32_t others = emg_forms(scene, slot) & ~(1u << slot);
    if (others)
        adopt(tracker, trains, emg_lowest_bit(others), slot);
    regroup(tracker, trains, scene, tracker->units[slot].id, 1u << slot);
    for (int other = 0; other < scene->matcher->count; other++)
        tracker->units[other].history.distinct &= ~(1u << slot);
}

void emg_unit_seat(emg_tracker *tracker, emg_trains *trains, emg_matcher *matcher,
                   const emg_scene *scene, const emg_seat *seat) {
    emg_unit *unit = &tracker->units[seat->slot];
    if (seat->slot != seat->kin) {
        if (seat->slot < matcher->count)
            vacate(tracker, trains, scene, seat->slot);
        emg_trains_set_unit(trains, scene, seat->slot, &seat->unit);
        unit->history = (emg_history){.given_grade = EMG_UNGRADED};
        unit->id = seat->kin < 0 ? seat->unit.id : tracker->units[seat->kin].id;
        unit->is_part = seat->is_part;
        if (seat->is_part)
            trains->units[seat->slot].lag = (int16_t)seat->lag;
        else if (seat->kin >= 0)
            adopt(tracker, trains, seat->slot, seat->kin);
    }
    if (unit->id >= tracker->next_unit_id)
        tracker->next_unit_id = unit->id + 1;
    unit->latest = emg_now(scene->window);
    emg_match_edit(matcher, seat->slot)->amplitude_sd = seat->unit.amplitude_sd;
    emg_template_install(tracker, matcher, scene, seat->slot, seat->waveform);
    regroup(tracker, trains, scene, unit->id, 0);
}

void emg_units_merge(emg_tracker *tracker, emg_trains *trains, const emg_scene *scene, int kept,
                     int joining, bool as_part, float lag) {
    const uint32_t given_up = tracker->units[joining].id;
    /* The two halves of a train were each irregular, so its record starts afresh. */
    if (!as_part) {
        emg_history *history = &tracker->units[kept].history;
        history->given_grade = (uint8_t)emg_grade_now(history);
        history->record = (emg_record){0};
        history->logged = history->unchecked = 0;
    }
    for (int slot = 0; slot < scene->matcher->count; slot++) {
        emg_unit *unit = &tracker->units[slot];
        if (unit->id != given_up)
            continue;
        unit->id = tracker->units[kept].id;
        if (as_part || unit->is_part)
            trains->units[slot].lag += (int16_t)lag;
        else
            adopt(tracker, trains, slot, kept);
        unit->is_part |= as_part;
    }
    regroup(tracker, trains, scene, tracker->units[kept].id, 0);
}

static void log_time(emg_history *history, uint32_t time) {
    if (history->logged == EMG_LOGGED_DISCHARGES)
        memmove(history->times, history->times + 1, --history->logged * sizeof time);
    history->times[history->logged++] = time;
    history->unchecked += history->unchecked < EMG_LOGGED_DISCHARGES;
}

void emg_unit_observe(emg_tracker *tracker, emg_trains *trains, emg_matcher *matcher,
                      const emg_scene *scene, const emg_pending *discharge) {
    const emg_spike *spike = &discharge->spike;
    const emg_window *window = scene->window;
    const int64_t time = window->origin + spike->at;
    const emg_intervals *law = &trains->units[spike->slot].intervals;
    emg_history *history = &tracker->units[emg_head(trains, spike->slot)].history;
    const float interval_s = emg_sojourn(law->last_discharge, time) / scene->geometry->rate_hz;
    const bool is_unbroken =
        history->record.count && scene->health->last_loss < law->last_discharge;
    const float size = emg_sqrtf(emg_template_in(matcher, spike->slot)->energy) / window->noise_sd;
    emg_record_add(&history->record, is_unbroken ? interval_s : 0.0f, discharge->confidence,
                   spike->gain * size, discharge->left);
    if (interval_s > LOG_MEMORY_S)
        history->logged = 0;
    if (emg_fits_well(discharge)) {
        log_time(history, (uint32_t)time);
        tracker->units[spike->slot].latest = time;
    }
    /* Learning from a look-alike that is taken for the unit would merge the two for good. */
    if (emg_intervals_is_clash(law, time))
        history->suspicion = SUSPECT_DISCHARGES;
    else if (history->suspicion)
        history->suspicion--;
    emg_trains_observe(trains, scene, spike);
    if (tracker->templates_change && !history->suspicion)
        emg_template_learn(tracker, matcher, scene, discharge);
}

int emg_form_by_age(const emg_tracker *tracker, const emg_trains *trains, int slot, bool newest) {
    int chosen = emg_head(trains, slot);
    for (uint32_t forms = trains->units[slot].forms; forms; forms &= forms - 1) {
        const int form = emg_lowest_bit(forms);
        const int64_t lead = tracker->units[form].latest - tracker->units[chosen].latest;
        if (newest ? lead > 0 : lead <= 0)
            chosen = form;
    }
    return chosen;
}

emg_times emg_unit_times(const emg_tracker *tracker, const emg_scene *scene, int head) {
    const emg_history *history = &tracker->units[head].history;
    const float silence =
        emg_sojourn(scene->trains->units[head].intervals.last_discharge, emg_now(scene->window));
    return (emg_times){history->times,
                       silence < LOG_MEMORY_S * scene->geometry->rate_hz ? history->logged : 0};
}

bool emg_is_regraded(const emg_history *history) {
    return history->record.count >=
           (history->given_grade == EMG_UNGRADED ? 1 : DISCHARGES_TO_REGRADE);
}

emg_grade emg_grade_now(const emg_history *history) {
    return emg_is_regraded(history) ? emg_grade_record(&history->record).grade
                                    : (emg_grade)history->given_grade;
}

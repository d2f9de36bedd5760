/* What each discharge adds to its unit's history. */
#include <string.h>

#include "roster.h"

#define PULSING_S 0.045f
#define MOST_MISGIVINGS (3 * EMG_DISOWNING_MISGIVINGS)
/* A model's grade stands until the unit has discharged this often. */
#define DISCHARGES_TO_REGRADE 20
/* Older times say nothing about kinship, and after days would wrap. */
#define LOG_MEMORY_S 60.0f
#define STRAY_LEARNING 0.1f
/* A discharge is in company if an announced unit fitted well within this long before it. */
#define COMPANY_S 0.1f
#define LEFT_PACE 1.05f
#define LOGGED_CONFIDENCE 0.5f
/* A discharge that leaves this share of its own energy has explained nothing. */
#define WORTHLESS_LEFT 0.4f

void emg_log_add(emg_log *log, uint32_t time, int side, int slot) {
    if (log->count == EMG_LOG_LENGTH) {
        log->count--;
        memmove(log->times, log->times + 1, log->count * sizeof *log->times);
        memmove(log->sides, log->sides + 1, log->count);
        memmove(log->slots, log->slots + 1, log->count);
    }
    log->times[log->count] = time;
    log->sides[log->count] = (int8_t)side;
    log->slots[log->count++] = (uint8_t)slot;
    log->unreviewed += log->unreviewed < UINT8_MAX;
}

emg_times emg_unit_times(const emg_unit *unit, const emg_scene *scene) {
    const float silence = emg_sojourn(unit->latest, emg_now(scene->window));
    return (emg_times){unit->log.times,
                       silence < LOG_MEMORY_S * scene->geometry->rate_hz ? unit->log.count : 0};
}

static void note_timing(emg_unit *unit, const emg_scene *scene, const emg_pending *discharge) {
    const emg_spike *spike = &discharge->spike;
    const int64_t time = scene->window->origin + spike->at;
    const emg_intervals *law = &scene->trains->units[spike->slot].intervals;
    const float interval_s = emg_sojourn(law->last_discharge, time) / scene->geometry->rate_hz;
    const bool is_unbroken = unit->record.count && scene->health->last_loss < law->last_discharge;
    const float size = emg_template_of(scene, spike->slot)->norm / scene->window->noise_sd;
    emg_record_add(&unit->record, is_unbroken ? interval_s : 0.0f, discharge->confidence,
                   spike->gain * size, discharge->left);
    /* Following a look-alike that is taken for the unit would merge the two for good. */
    if (emg_intervals_is_clash(law, time))
        unit->suspicion = EMG_SUSPECT_DISCHARGES;
    else if (unit->suspicion)
        unit->suspicion--;
}

/* An unproven signal may be a needle that has slipped, so its units can still be announced. */
static void note_standing(emg_unit *unit, bool is_named, const emg_pending *discharge,
                          emg_standing standing) {
    /* Noise has no rhythm and leaves much, so in noise any unit's close fits are its own. */
    const bool fits = standing == EMG_NOISY ? discharge->left < EMG_GOOD_LEFT
                                            : unit->is_founder && emg_fits_well(discharge);
    const bool may_be_own = fits && unit->record.rhythm > 0.0f && unit->record.beat_s > PULSING_S;
    const bool is_own =
        standing == EMG_BORNE_OUT || (standing != EMG_FOREIGN && (may_be_own || !is_named));
    unit->misgivings =
        (uint8_t)emg_min(emg_max(unit->misgivings + (is_own ? -1 : 1), 0), MOST_MISGIVINGS);
}

static void note_company(emg_roster *roster, const emg_scene *scene, const emg_pending *discharge) {
    emg_unit *unit = emg_unit_in(roster, discharge->spike.slot);
    const int64_t time = scene->window->origin + discharge->spike.at;
    const bool is_accompanied = roster->listed && emg_sojourn(roster->last_proven, time) <
                                                      COMPANY_S * scene->geometry->rate_hz;
    unit->company =
        is_accompanied ? (uint8_t)emg_min(unit->company + 1, UINT8_MAX) : unit->company / 2;
    if (emg_is_reported(roster, discharge->spike.slot) && emg_fits_well(discharge) &&
        unit->record.rhythm > 0.0f)
        roster->last_proven = time;
}

void emg_unit_observe(const emg_workshop *shop, const emg_scene *scene,
                      const emg_pending *discharge, emg_standing standing) {
    const emg_spike *spike = &discharge->spike;
    const int64_t time = scene->window->origin + spike->at;
    emg_seat *seat = emg_seat_in(shop->roster, spike->slot);
    emg_unit *unit = emg_unit_at(shop->roster, seat->unit);
    const bool is_form = emg_has(unit->forms, spike->slot);
    if (is_form) {
        note_timing(unit, scene, discharge);
        note_standing(unit, emg_has(shop->roster->named, seat->unit), discharge, standing);
        note_company(shop->roster, scene, discharge);
    } else {
        /* A part may lead its unit, so each discharge is judged when the next one comes. */
        seat->strays += STRAY_LEARNING * ((float)seat->is_alone + 1e-9f - seat->strays);
        seat->is_alone = true;
    }
    emg_trains_observe(shop->trains, scene, spike, emg_has(shop->roster->named, seat->unit));
    EMG_FOR_EACH (part, unit->parts)
        emg_seat_in(shop->roster, part)->is_alone &= !emg_is_accompanied(scene, part);
    seat->earned += discharge->confidence * emg_template_of(scene, spike->slot)->energy *
                    emg_clampf(1.0f - discharge->left / WORTHLESS_LEFT, 0.0f, 1.0f);
    seat->usual_left = emg_clampf(
        seat->usual_left * (discharge->left > seat->usual_left ? LEFT_PACE : 1.0f / LEFT_PACE),
        1e-3f, 1.0f);
    if (emg_fits_well(discharge))
        seat->latest = time;
    if (discharge->confidence < LOGGED_CONFIDENCE)
        return;
    /* A founder that took the shape of interference would vouch for it. But one that holds two
     * units has no rhythm to prove the signal with, and must learn from close fits to be split. */
    const bool is_safe =
        standing == EMG_BORNE_OUT || (standing == EMG_UNPROVEN && emg_fits_well(discharge));
    const bool learns = shop->roster->templates_change && (!unit->is_founder || is_safe);
    const int side = learns ? emg_learn(shop, scene, discharge, is_form ? unit->suspicion : 0) : 0;
    if (!is_form)
        return;
    unit->log.count = (uint8_t)emg_unit_times(unit, scene).count;
    unit->latest = time;
    emg_log_add(&unit->log, (uint32_t)time, side, spike->slot);
}

bool emg_is_regraded(const emg_unit *unit) {
    return unit->record.count >= (unit->given_grade == EMG_UNGRADED ? 1 : DISCHARGES_TO_REGRADE);
}

static emg_grade own_grade(const emg_unit *unit) {
    return emg_is_regraded(unit) ? emg_grade_record(&unit->record).grade
                                 : (emg_grade)unit->given_grade;
}

emg_grade emg_grade_now(const emg_unit *unit) {
    return emg_is_disowned(unit) ? EMG_DOUBTFUL : own_grade(unit);
}

void emg_unit_restart(emg_unit *unit) {
    unit->given_grade = (uint8_t)own_grade(unit);
    unit->record = (emg_record){0};
    unit->apart[0] = unit->apart[1] = 0.0f;
    unit->reviews = unit->log.unreviewed = 0;
}

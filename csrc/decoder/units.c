/* The public calls that describe units, and those that enter a model's units. */
#include <string.h>

#include "inspect.h"
#include "state.h"

/* Rates are zero once the signal has been lost for this long. */
#define STALE_STEPS 50
/* A model's template counts as the mean of this many potentials, and as firing at this rate. */
#define MODEL_LESSONS 30.0f
#define MODEL_RATE_HZ 4.0f

static const emg_unit *unit_listed(const emg_decoder *decoder, uint32_t index) {
    const emg_roster *roster = emg_roster_of(decoder);
    return index < (uint32_t)roster->listed ? emg_unit_at(roster, roster->list[index]) : NULL;
}

static int index_named(const emg_decoder *decoder, uint32_t id) {
    const emg_roster *roster = emg_roster_of(decoder);
    EMG_FOR_EACH (index, roster->named)
        if (emg_unit_at(roster, index)->id == id)
            return index;
    return -1;
}

uint32_t emg_unit_count(const emg_decoder *decoder) {
    return (uint32_t)emg_roster_of(decoder)->listed;
}

uint32_t emg_unit_id(const emg_decoder *decoder, uint32_t index) {
    const emg_unit *unit = unit_listed(decoder, index);
    return unit ? unit->id : 0;
}

uint32_t emg_unit_channel(const emg_decoder *decoder, uint32_t index) {
    const emg_unit *unit = unit_listed(decoder, index);
    return unit ? unit->channel : 0;
}

float emg_unit_rate_hz(const emg_decoder *decoder, uint32_t index) {
    const emg_unit *unit = unit_listed(decoder, index);
    const emg_health *health = emg_health_of(decoder);
    const emg_window *window = emg_window_of(decoder);
    if (!unit || !unit->forms ||
        (health->fault && health->blank_run > STALE_STEPS * window->geometry.step))
        return 0.0f;
    return emg_intervals_rate_hz(&emg_trains_of(decoder)->units[emg_first(unit->forms)].intervals,
                                 window->origin + emg_horizon(window));
}

emg_grade emg_unit_grade(const emg_decoder *decoder, uint32_t index) {
    const emg_unit *unit = unit_listed(decoder, index);
    return unit ? emg_grade_now(unit) : EMG_UNGRADED;
}

bool emg_get_unit(const emg_decoder *decoder, uint32_t index, emg_unit_model *described,
                  float waveform[EMG_MAX_TEMPLATE_LENGTH]) {
    const emg_roster *roster = emg_roster_of(decoder);
    const emg_unit *unit = unit_listed(decoder, index);
    if (!unit)
        return false;
    const emg_habit habit = emg_unit_habit(roster, emg_trains_of(decoder), emg_matcher_of(decoder),
                                           roster->list[index]);
    const emg_wave *wave = &emg_unit_waveform(roster, roster->list[index])[unit->channel];
    for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
        waveform[k] = wave->at[k] * decoder->noise_sd;
    *described = (emg_unit_model){unit->id,   waveform,           habit.t0_s,
                                  habit.beta, habit.refractory_s, habit.amplitude_sd};
    return true;
}

emg_record emg_get_record(const emg_decoder *decoder, uint32_t index) {
    const emg_unit *unit = unit_listed(decoder, index);
    return unit && emg_is_regraded(unit) ? unit->record : (emg_record){0};
}

int emg_set_grade(emg_decoder *decoder, uint32_t id, emg_grade grade) {
    const int index = index_named(decoder, id);
    if (index < 0 || (uint32_t)grade > EMG_GOOD)
        return EMG_BAD_MODEL;
    emg_unit_at(emg_roster_of(decoder), index)->given_grade = (uint8_t)grade;
    return EMG_OK;
}

static float worth_of_scratch(emg_decoder *decoder) {
    const emg_window *window = emg_window_of(decoder);
    return MODEL_RATE_HZ * emg_core_energy(window, emg_waveform_of(decoder), window->live);
}

int emg_enter_template(emg_decoder *decoder, uint32_t id, const float *part_lag_s, bool may_evict) {
    const emg_scene scene = emg_scene_of(decoder);
    const emg_workshop shop = emg_workshop_of(decoder);
    const int index = index_named(decoder, id);
    const float lag_s = part_lag_s ? *part_lag_s : 0.0f, lag = lag_s * scene.geometry->rate_hz;
    if (index < 0 || !emg_within(lag_s, -EMG_LONGEST_LAG_S, EMG_LONGEST_LAG_S))
        return EMG_BAD_MODEL;
    emg_unit *unit = emg_unit_at(shop.roster, index);
    /* Its further templates are seen less often than a unit's own. */
    const float worth = 0.25f * worth_of_scratch(decoder);
    const int slot =
        unit->forms ? emg_free_slot(&shop, &scene, may_evict ? worth : 0.0f, unit->forms) : -1;
    if (slot < 0)
        return EMG_BAD_CONFIG;
    unit->worth = worth;
    emg_seat_take(&shop, &scene, slot, index, shop.waveform, part_lag_s ? &lag : NULL);
    emg_seat_in(shop.roster, slot)->latest--;
    return EMG_OK;
}

int emg_enter_unit(emg_decoder *decoder, const emg_unit_model *model, int channel) {
    const emg_scene scene = emg_scene_of(decoder);
    const emg_workshop shop = emg_workshop_of(decoder);
    if (!emg_is_valid_habit(model) || index_named(decoder, model->id) >= 0 ||
        shop.roster->listed == shop.roster->most_named)
        return EMG_BAD_MODEL;
    const int index = emg_unit_add(&shop, &scene);
    emg_unit *unit = emg_unit_at(shop.roster, index);
    emg_unit_name(&shop, index, model->id);
    unit->habit = (emg_habit){model->t0_s, model->beta, model->refractory_s, model->amplitude_sd};
    unit->worth = worth_of_scratch(decoder);
    unit->lessons = MODEL_LESSONS;
    unit->is_founder = true;
    unit->channel = (uint8_t)channel;
    memcpy(emg_kept(shop.roster, index), shop.waveform, shop.roster->waveform_bytes);
    const int slot = emg_free_slot(&shop, &scene, unit->worth, 0);
    if (slot >= 0)
        emg_seat_take(&shop, &scene, slot, index, shop.waveform, NULL);
    return EMG_OK;
}

void emg_enter_waveform(emg_decoder *decoder, const float *waveform) {
    for (int k = 0; k < emg_geometry_of(decoder)->length; k++)
        emg_waveform_of(decoder)->at[k] = waveform[k] * (1.0f / decoder->noise_sd);
}

static int add_to_model(emg_decoder *decoder, uint32_t id, const float *waveform,
                        const float *part_lag_s) {
    const emg_geometry *geometry = emg_geometry_of(decoder);
    if (decoder->events.input_count || emg_is_joint(geometry) ||
        emg_matcher_of(decoder)->seated == emg_all(geometry->slots))
        return EMG_BAD_CONFIG;
    if (!emg_all_within(waveform, (uint32_t)geometry->length, EMG_TALLEST * decoder->noise_sd))
        return EMG_BAD_MODEL;
    emg_enter_waveform(decoder, waveform);
    const int status = emg_enter_template(decoder, id, part_lag_s, false);
    emg_match_finish_table(emg_matcher_of(decoder), emg_spare_rows_of(decoder));
    return status;
}

int emg_add_form(emg_decoder *decoder, uint32_t id, const float *waveform) {
    return add_to_model(decoder, id, waveform, NULL);
}

int emg_add_part(emg_decoder *decoder, uint32_t id, const float *waveform, float lag_s) {
    return add_to_model(decoder, id, waveform, &lag_s);
}

void emg_name_all(emg_decoder *decoder) {
    const emg_scene scene = emg_scene_of(decoder);
    const emg_workshop shop = emg_workshop_of(decoder);
    EMG_FOR_EACH (index, shop.roster->present & ~shop.roster->named) {
        const emg_unit *unit = emg_unit_at(shop.roster, index);
        if (unit->forms && emg_is_worth_keeping(&unit->record) &&
            shop.roster->listed < shop.roster->most_named)
            emg_christen(&shop, &scene, index);
    }
}

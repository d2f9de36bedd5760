/* The public calls that describe units, and that give them what an emg_model cannot hold. */
#include "inspect.h"
#include "state.h"

/* Rates are zero once the signal has been lost for this long. */
#define STALE_STEPS 50
#define LONGEST_LAG_S 0.05f

/* The head of the unit at `index`, or -1. */
static int head_at(const emg_decoder *decoder, uint32_t index) {
    uint32_t heads = emg_tracker_of(decoder)->heads;
    for (; heads && index; index--)
        heads &= heads - 1;
    return heads ? emg_lowest_bit(heads) : -1;
}

static int head_named(const emg_decoder *decoder, uint32_t id) {
    const emg_tracker *tracker = emg_tracker_of(decoder);
    for (uint32_t heads = tracker->heads; heads; heads &= heads - 1)
        if (tracker->units[emg_lowest_bit(heads)].id == id)
            return emg_lowest_bit(heads);
    return -1;
}

static int present_form(const emg_decoder *decoder, int slot) {
    return emg_form_by_age(emg_tracker_of(decoder), emg_trains_of(decoder), slot, true);
}

static void copy_waveform(const emg_decoder *decoder, int slot, float *waveform) {
    for (int k = 0; k < EMG_MAX_TEMPLATE_LENGTH; k++)
        waveform[k] = emg_tracker_of(decoder)->units[slot].learned[k] * decoder->noise_sd;
}

uint32_t emg_unit_count(const emg_decoder *decoder) {
    return (uint32_t)emg_count_bits(emg_tracker_of(decoder)->heads);
}

uint32_t emg_unit_id(const emg_decoder *decoder, uint32_t index) {
    const int head = head_at(decoder, index);
    return head < 0 ? 0 : emg_tracker_of(decoder)->units[head].id;
}

float emg_unit_rate_hz(const emg_decoder *decoder, uint32_t index) {
    const int head = head_at(decoder, index);
    if (head < 0 ||
        (emg_health_of(decoder)->fault &&
         emg_health_of(decoder)->blank_run > STALE_STEPS * emg_geometry_of(decoder)->step))
        return 0.0f;
    return emg_intervals_rate_hz(&emg_trains_of(decoder)->units[head].intervals,
                                 emg_window_of(decoder)->origin +
                                     emg_horizon(emg_window_of(decoder)));
}

emg_grade emg_unit_grade(const emg_decoder *decoder, uint32_t index) {
    const int head = head_at(decoder, index);
    return head < 0 ? EMG_UNGRADED : emg_grade_now(&emg_tracker_of(decoder)->units[head].history);
}

bool emg_get_unit(const emg_decoder *decoder, uint32_t index, emg_unit_model *unit,
                  float waveform[EMG_MAX_TEMPLATE_LENGTH]) {
    const int head = head_at(decoder, index);
    if (head < 0)
        return false;
    const int form = present_form(decoder, head);
    copy_waveform(decoder, form, waveform);
    unit->id = emg_tracker_of(decoder)->units[form].id;
    unit->waveform = waveform;
    unit->amplitude_sd = emg_template_in(emg_matcher_of(decoder), form)->amplitude_sd;
    emg_intervals_describe(&emg_trains_of(decoder)->units[form].intervals, unit);
    return true;
}

int emg_set_grade(emg_decoder *decoder, uint32_t id, emg_grade grade) {
    const int head = head_named(decoder, id);
    if (head < 0 || (uint32_t)grade > EMG_GOOD)
        return EMG_BAD_MODEL;
    emg_tracker_of(decoder)->units[head].history.given_grade = (uint8_t)grade;
    return EMG_OK;
}

static int add_template(emg_decoder *decoder, uint32_t id, const float *waveform, bool is_part,
                        float lag_s) {
    const emg_geometry *geometry = emg_geometry_of(decoder);
    emg_matcher *matcher = emg_matcher_of(decoder);
    emg_seat seat = {matcher->count, head_named(decoder, id), is_part, 0.0f, {0}, {0}};
    if (decoder->events.input_count || matcher->count == geometry->slots)
        return EMG_BAD_CONFIG;
    if (seat.kin < 0 || !emg_within(lag_s, -LONGEST_LAG_S, LONGEST_LAG_S) ||
        !emg_all_within(waveform, (uint32_t)geometry->length, EMG_TALLEST * decoder->noise_sd))
        return EMG_BAD_MODEL;
    seat.lag = lag_s * geometry->rate_hz;
    seat.unit.amplitude_sd = emg_template_in(matcher, seat.kin)->amplitude_sd;
    emg_intervals_describe(&emg_trains_of(decoder)->units[seat.kin].intervals, &seat.unit);
    emg_seat_from_model(decoder, &seat, waveform);
    emg_match_finish_table(matcher, emg_spare_rows_of(decoder));
    return EMG_OK;
}

int emg_add_form(emg_decoder *decoder, uint32_t id, const float *waveform) {
    return add_template(decoder, id, waveform, false, 0.0f);
}

int emg_add_part(emg_decoder *decoder, uint32_t id, const float *waveform, float lag_s) {
    return add_template(decoder, id, waveform, true, lag_s);
}

bool emg_get_slot(const emg_decoder *decoder, uint32_t index, emg_slot *slot) {
    if (index >= (uint32_t)emg_matcher_of(decoder)->count)
        return false;
    const emg_unit *unit = &emg_tracker_of(decoder)->units[index];
    slot->id = unit->id;
    slot->is_part = unit->is_part;
    slot->is_spare = present_form(decoder, (int)index) != (int)index;
    slot->lag_s =
        emg_clampf(emg_trains_of(decoder)->units[index].lag / emg_geometry_of(decoder)->rate_hz,
                   -0.99f * LONGEST_LAG_S, 0.99f * LONGEST_LAG_S);
    copy_waveform(decoder, (int)index, slot->waveform);
    return true;
}

emg_record emg_get_record(const emg_decoder *decoder, uint32_t index) {
    const int head = head_at(decoder, index);
    const emg_history *history = &emg_tracker_of(decoder)->units[emg_max(head, 0)].history;
    return head >= 0 && emg_is_regraded(history) ? history->record : (emg_record){0};
}

void emg_name_slots(emg_decoder *decoder) {
    emg_tracker_of(decoder)->names_slots = true;
}

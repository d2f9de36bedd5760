#include <string.h>

#include "trains.h"

static void set_last_decided(emg_trains *trains, int slot, int64_t time) {
    EMG_FOR_EACH (form, trains->units[slot].forms) {
        emg_train *train = &trains->units[form];
        train->last_decided = time;
        train->prior_time = INT32_MIN;
    }
}

void emg_trains_start(emg_trains *trains, const emg_scene *scene, int slot,
                      const emg_unit_model *model, float lag) {
    emg_train *train = &trains->units[slot];
    *train = (emg_train){.forms = emg_only(slot), .lag = (int16_t)lag};
    emg_intervals_init(&train->intervals, model, scene->geometry->rate_hz, emg_now(scene->window));
    set_last_decided(trains, slot, train->intervals.last_discharge);
}

void emg_trains_share(emg_trains *trains, int slot, int other) {
    trains->units[slot] = trains->units[other];
}

void emg_trains_link(emg_trains *trains, emg_set forms, emg_set parts) {
    EMG_FOR_EACH (slot, forms)
        trains->units[slot].forms = forms;
    EMG_FOR_EACH (slot, forms ? parts : 0)
        trains->units[slot].owner = (int16_t)emg_first(forms);
}

void emg_trains_set_law(emg_trains *trains, const emg_scene *scene, emg_set slots,
                        const emg_unit_model *model) {
    EMG_FOR_EACH (slot, slots) {
        emg_intervals *law = &trains->units[slot].intervals;
        const emg_intervals former = *law;
        emg_intervals_init(law, model, scene->geometry->rate_hz, 0);
        law->last_discharge = former.last_discharge;
        law->run = former.run;
    }
}

void emg_pending_drop(emg_trains *trains, emg_set slots) {
    int kept = 0;
    for (int i = 0; i < trains->pending_count; i++)
        if (!emg_has(slots, trains->pending[i].spike.slot))
            trains->pending[kept++] = trains->pending[i];
    trains->pending_count = kept;
}

void emg_trains_slide(emg_trains *trains, int distance) {
    for (int i = 0; i < trains->pending_count; i++)
        trains->pending[i].spike.at -= (int16_t)distance;
    for (int i = 0; i < EMG_RECENT_SPIKES; i++)
        trains->reported[i].at = (int16_t)emg_max(0, trains->reported[i].at - distance);
}

float emg_prior_cost(emg_trains *trains, const emg_scene *scene, const emg_spike *spike) {
    emg_train *train = &trains->units[spike->slot];
    const int64_t time = scene->window->origin + spike->at;
    /* The hazard hardly changes within a few steps. */
    if (time - train->prior_time > 2 * scene->geometry->step) {
        train->prior_time = time;
        train->prior_cost =
            emg_timing_cost(&train->intervals, emg_sojourn(train->last_decided, time));
    } else {
        emg_pay(scene->budget, -EMG_PRICE_HAZARD);
    }
    return train->prior_cost + emg_lateness_cost(scene, spike->slot, time) +
           emg_gain_cost(emg_template_of(scene, spike->slot), spike->gain);
}

void emg_trains_observe(emg_trains *trains, const emg_scene *scene, const emg_spike *spike,
                        bool learns) {
    emg_intervals *law = &trains->units[spike->slot].intervals;
    const int64_t time = scene->window->origin + spike->at;
    /* Between stimulation pulses, a long interval most likely holds a blanked discharge. */
    const bool hides_one =
        scene->health->is_stimulated &&
        emg_sojourn(law->last_discharge, time) * emg_intervals_rate_hz(law, law->last_discharge) >
            1.5f * law->rate_hz;
    emg_intervals_observe(law, time, hides_one || !learns ? time : scene->health->last_loss);
    EMG_FOR_EACH (other, emg_forms(scene, spike->slot) & ~emg_only(spike->slot))
        trains->units[other].intervals = *law;
}

static bool clashes(const emg_scene *scene, const emg_spike *spike) {
    const emg_trains *trains = scene->trains;
    const emg_intervals *law = &trains->units[spike->slot].intervals;
    const float dead = (float)emg_steps(scene->geometry, EMG_DEAD_STEPS);
    for (int i = 0; i < trains->pending_count; i++)
        if (emg_holds_spike(&trains->pending[i].spike, 1, emg_forms(scene, spike->slot), spike,
                            dead))
            return true;
    return emg_sojourn(law->last_discharge, scene->window->origin + spike->at) <= dead;
}

void emg_pending_add(emg_ledger ledger, const emg_scene *scene, emg_pending discharge) {
    emg_trains *trains = ledger.trains;
    const emg_spike *spike = &discharge.spike;
    emg_train *unit = &trains->units[spike->slot];
    if (trains->pending_count == EMG_MAX_PENDING) {
        scene->budget->overloaded = true;
        return;
    }
    /* The beam and the overlap stage decide apart, so each may have used the unit. */
    if (clashes(scene, spike))
        return;
    int index = trains->pending_count++;
    for (; index > 0 && emg_spike_distance(spike, &trains->pending[index - 1].spike) < 0; index--)
        trains->pending[index] = trains->pending[index - 1];
    trains->pending[index] = discharge;
    if (unit->last_decided < scene->window->origin + spike->at)
        set_last_decided(trains, spike->slot, scene->window->origin + spike->at);
    emg_window_place(ledger.window, emg_template_of(scene, spike->slot), spike, 1.0f);
}

static void take_back(emg_trains *trains, const emg_spike *spike, int64_t origin) {
    const emg_train *train = &trains->units[spike->slot];
    if (train->last_decided == origin + spike->at)
        set_last_decided(trains, spike->slot, train->intervals.last_discharge);
}

void emg_pending_remove(emg_ledger ledger, const emg_scene *scene, int index) {
    emg_trains *trains = ledger.trains;
    emg_pending *discharge = &trains->pending[index];
    emg_window_place(ledger.window, emg_template_of(scene, discharge->spike.slot),
                     &discharge->spike, -1.0f);
    take_back(trains, &discharge->spike, scene->window->origin);
    trains->pending_count--;
    memmove(discharge, discharge + 1, (size_t)(trains->pending_count - index) * sizeof *discharge);
}

void emg_pending_release(emg_trains *trains, int count, int64_t origin) {
    for (int i = 0; i < count; i++) {
        memmove(trains->reported + 1, trains->reported,
                sizeof trains->reported - sizeof(emg_spike));
        trains->reported[0] = trains->pending[i].spike;
        /* A discharge that was not believed must not make the real one seem early. */
        if (trains->pending[i].confidence < EMG_LEAST_CONFIDENCE)
            take_back(trains, &trains->pending[i].spike, origin);
    }
    trains->pending_count -= count;
    memmove(trains->pending, trains->pending + count,
            (size_t)trains->pending_count * sizeof(emg_pending));
}

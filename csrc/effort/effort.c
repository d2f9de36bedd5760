#include "effort.h"

#include <string.h>

/* Units take their turns in the steps of a tick before these two. */
#define PREDICTING_PHASE (EMG_TICK_STEPS - 2)
#define UPDATING_PHASE (EMG_TICK_STEPS - 1)
/* Discharges are also part of the activity, and some are wrong. */
#define DISCHARGE_WEIGHT 0.55f
/* A unit that fired in the last 70 ms will not fire now, and one that fired in the 80 ms before is
 * due. Weighing those ticks in this way takes much of the ripple of single units out of a tick. */
#define REFRACTORY_TICKS 7
#define REFRACTORY_WEIGHT 0.85f
#define DUE_TICKS 8
#define DUE_WEIGHT -0.3f
/* In a tick. No muscle is faster, and a faint knock takes 30 ms to be known for one. */
#define MOST_RISE 0.25f
#define MOST_GROWTH 1.1f
/* The filter's expectation at rest stays under this. */
#define DEAD_LEVEL 0.025f
#define RESTING_LEVEL 0.1f
/* More effort than this is not put down to what pulses leave. */
#define MOST_EVOKED 0.5f
/* The calibration's level is guessed to be this for a model without units. */
#define USUAL_LEVEL 0.5f
#define LEAST_CALIBRATION_LEVEL 0.02f
/* Effort is invalid for this long after a knock or clipping, and while too many of as many steps
 * were lost or too few were clean. */
#define DOUBT_STEPS 100
#define MOST_LOST_STEPS 10
#define LEAST_CLEAN_STEPS 15
/* In the logarithm of energy. A potential of another size than expected vouches for no scale. */
#define MOST_SIZE_ERROR 1.0f
#define LEAST_POWER 1e-4f

static float guess_level(const emg_model *model) {
    const int step = (int)model->template_length / 8;
    float level = 0.0f;
    for (const emg_unit_model *unit = model->units; unit < model->units + model->unit_count; unit++)
        for (int first = 0; first < 8 * step; first += step) {
            float energy = 0.0f;
            for (int k = first; k < first + step; k++)
                energy +=
                    unit->waveform[k] / model->noise_sd * (unit->waveform[k] / model->noise_sd);
            level += emg_activity_of(energy / (float)step, EMG_ACTIVITY_KNEE) * (float)step /
                     (model->working_rate_hz * unit->t0_s);
        }
    return model->unit_count ? level : USUAL_LEVEL;
}

void emg_effort_init(emg_effort_state *effort, const emg_model *model) {
    emg_belief_init(&effort->belief);
    emg_activity_init(&effort->activity, 1.0f, 1.0f);
    emg_trust_init(&effort->trust);
    if (model)
        emg_effort_set_scale(effort, (emg_effort_scale){guess_level(model), 1.0f, 1.0f});
    effort->visible = 1.0f;
    /* Ticks then end within each 10 ms of input, even behind the resampler. */
    effort->phase = 1;
}

void emg_effort_set_scale(emg_effort_state *effort, emg_effort_scale scale) {
    emg_activity_init(&effort->activity, scale.reference_sd * scale.reference_sd,
                      scale.rest_sd * scale.rest_sd);
    effort->calibration_level = emg_maxf(scale.level, LEAST_CALIBRATION_LEVEL);
    effort->calibration_rest = emg_minf(effort->activity.rest / effort->activity.knee, 1.0f);
}

/* A calibration without rest takes distant units for noise. Once rest has shown the true noise,
 * they count as activity, so they must count in the calibration's level too. */
static float full_level(const emg_effort_state *effort) {
    const emg_activity *activity = &effort->activity;
    const float knee = emg_minf(activity->knee, EMG_ACTIVITY_KNEE * activity->reference);
    const float unmasked = emg_maxf(effort->calibration_rest - activity->rest / knee, 0.0f);
    return effort->calibration_level + unmasked * emg_expf(-0.7f * effort->calibration_level);
}

emg_effort_scale emg_effort_get_scale(const emg_effort_state *effort) {
    return (emg_effort_scale){emg_effort_has_scale(effort) ? full_level(effort) : 0.0f,
                              emg_sqrtf(effort->activity.knee / EMG_ACTIVITY_KNEE),
                              emg_sqrtf(effort->activity.rest)};
}

int emg_effort_mark(emg_effort_state *effort, const emg_matcher *matcher) {
    float rest = effort->activity.rest, knee = effort->activity.knee, level;
    /* The old scale's noise holds only if the signal is still as it was. */
    if (effort->trust.doubt)
        knee = EMG_ACTIVITY_KNEE * (rest = emg_recent_noise(&effort->recent));
    const int status = emg_recent_level(&effort->recent, rest, knee, &level);
    if (status != EMG_OK)
        return status;
    emg_effort_set_scale(effort,
                         (emg_effort_scale){level - DEAD_LEVEL, emg_sqrtf(knee / EMG_ACTIVITY_KNEE),
                                            emg_sqrtf(rest)});
    EMG_FOR_EACH (slot, matcher->seated)
        effort->units[slot].first_log_energy = emg_logf(emg_template_in(matcher, slot)->energy);
    emg_texture_adopt(&effort->texture);
    emg_trust_init(&effort->trust);
    effort->value = emg_minf(effort->value, 1.0f);
    return EMG_OK;
}

void emg_effort_forget(emg_effort_state *effort, int slot) {
    effort->units[slot].known = false;
    effort->trust.founders &= ~emg_only(slot);
}

/* A unit that fills several slots is followed in the first. */
static int first_form(const emg_scene *scene, int slot) {
    return emg_first(emg_forms(scene, slot) | emg_only(slot));
}

void emg_effort_note(emg_effort_state *effort, const emg_scene *scene, const emg_pending *discharge,
                     bool is_founder) {
    const emg_spike *spike = &discharge->spike;
    const int slot = first_form(scene, spike->slot);
    emg_tuning *unit = &effort->units[slot];
    if (!unit->known || !effort->units[spike->slot].known)
        return;
    const int since_turn =
        (effort->phase - slot % PREDICTING_PHASE + EMG_TICK_STEPS - 1) % EMG_TICK_STEPS + 1;
    emg_tuning_fire(unit, (float)since_turn / EMG_TICK_STEPS, effort->evidence);
    effort->ticks[0].fired |= emg_only(slot);
    effort->activity.block_fired = true;
    if (!emg_effort_has_scale(effort))
        return;
    const emg_template *template = emg_template_of(scene, spike->slot);
    const float energy = spike->gain * spike->gain * template->energy;
    const float size_error =
        emg_logf(energy) - effort->units[spike->slot].first_log_energy - effort->activity.log_gain;
    if (discharge->confidence > 0.8f && !emg_effort_is_foreign(effort))
        emg_activity_weigh(&effort->activity, energy, size_error);
    if (is_founder ||
        (unit->was_timely && unit->rhythm > 0.9f && unit->last_interval > 1.5f * EMG_PULSING_TICKS))
        effort->tallest = emg_maxf(effort->tallest, template->whole_norm * template->whole_norm);
    const float samples = (float)(EMG_POTENTIAL_STEPS * scene->geometry->step);
    const float power = energy / (samples * (float)emg_count(scene->health->live));
    const float noise = samples * emg_noise_power(scene->window, template->channels);
    if (emg_absf(size_error) < MOST_SIZE_ERROR)
        emg_trust_hear(&effort->trust, &effort->texture,
                       &(emg_testimony){slot, power / effort->activity.knee,
                                        discharge->left + noise / template->energy, unit->rhythm,
                                        unit->last_interval, unit->was_timely, is_founder});
}

static void add_activity(emg_tick *tick, float activity) {
    tick->activity += activity;
    tick->steps++;
}

/* Returns the step's code for emg_recent. */
static uint8_t measure(emg_effort_state *effort, const emg_health *health, int samples) {
    emg_tick *tick = &effort->ticks[0];
    effort->doubt_steps -= effort->doubt_steps > 0;
    if (health->step_faults & (1 << EMG_ARTEFACT | 1 << EMG_CLIPPING))
        effort->doubt_steps = DOUBT_STEPS;
    if (health->step_faults) {
        tick->lost++;
        return EMG_UNTRUSTED;
    }
    tick->visible += health->verdict != EMG_SPOILT;
    /* The tail of a knock is too faint to blank, but it is no effort. */
    if (effort->doubt_steps >= DOUBT_STEPS / 2)
        return EMG_UNTRUSTED;
    /* A potential lasts a few steps, so those at the edges of a hole stand in for part of it. */
    if (health->verdict != EMG_CLEAN) {
        if (!effort->hole_steps)
            add_activity(tick, effort->last_activity);
        effort->hole_steps = emg_min(effort->hole_steps + 1, 2);
        return EMG_HIDDEN;
    }
    const float power = health->step_power + LEAST_POWER, log_power = emg_logf(power);
    effort->last_activity = emg_activity_step(&effort->activity, power, log_power, samples);
    emg_texture_step(&effort->texture, power, log_power, effort->last_activity, health->step_tone,
                     effort->activity.rest, samples);
    tick->clean++;
    add_activity(tick, effort->last_activity);
    if (effort->hole_steps == 2)
        add_activity(tick, effort->last_activity);
    effort->hole_steps = 0;
    return effort->texture.is_machine && effort->level > RESTING_LEVEL ? EMG_UNTRUSTED
                                                                       : emg_recent_code(log_power);
}

static void hear_units(emg_effort_state *effort, const emg_scene *scene) {
    const emg_matcher *matcher = scene->matcher;
    for (int slot = effort->phase; slot < matcher->count; slot += PREDICTING_PHASE) {
        emg_tuning *unit = &effort->units[slot];
        if (!unit->known)
            emg_tuning_start(unit, emg_logf(emg_template_in(matcher, slot)->energy) -
                                       effort->activity.log_gain);
        if (first_form(scene, slot) != slot)
            continue;
        if (effort->lesson.visible > 0.0f)
            emg_tuning_learn(unit, &effort->lesson, emg_has(effort->lesson.fired, slot));
        emg_tuning_wait(unit, effort->visible, effort->evidence);
    }
}

/* With the ticks after it in hand, a tick's level is known twice as well as it was at the time. The
 * activity alone tells it, so that what the units learn cannot feed on itself. */
static void draw_lesson(emg_effort_state *effort) {
    const int middle = EMG_EFFORT_HISTORY / 2;
    const emg_tick *tick = &effort->ticks[middle];
    float sum = 0.0f, steps = 0.0f;
    int lost = 0;
    for (int i = 0; i < EMG_EFFORT_HISTORY; i++) {
        const float distance = (float)(i - middle) / (float)(middle + 2);
        const float weight = (1.0f - distance * distance) * (1.0f - distance * distance);
        sum += weight * effort->ticks[i].activity;
        steps += weight * (float)effort->ticks[i].steps;
        lost += effort->ticks[i].lost;
    }
    effort->lesson.visible = 0.0f;
    if (effort->trust.doubt || steps < LEAST_CLEAN_STEPS || lost > MOST_LOST_STEPS ||
        !(tick[middle].visible | tick[0].visible))
        return;
    const float level = sum / steps, error = tick->activity - level * (float)tick->steps;
    emg_belief_nearness(level, effort->lesson.weights);
    if (tick->steps)
        emg_belief_learn(&effort->belief, effort->lesson.weights, level,
                         error * error / (float)(tick->steps * EMG_TICK_STEPS));
    /* A discharge is reported about a tick after its potential. */
    effort->lesson.fired = tick[-1].fired;
    effort->lesson.visible = effort->visible;
}

static void judge_signal(emg_effort_state *effort) {
    int clean = 0, lost = 0, visible = 0;
    for (const emg_tick *tick = effort->ticks; tick < effort->ticks + DOUBT_STEPS / EMG_TICK_STEPS;
         tick++)
        clean += tick->clean, lost += tick->lost, visible += tick->visible;
    effort->enough_signal = lost <= MOST_LOST_STEPS && clean >= LEAST_CLEAN_STEPS;
    /* A blank also hides the potentials that reach into it. */
    effort->visible = emg_maxf(1.0f - 1.3f * (1.0f - (float)visible / DOUBT_STEPS), 0.0f);
}

static float weigh_tick(emg_effort_state *effort) {
    float activity = effort->ticks[0].activity, steps = effort->ticks[0].steps;
    for (int i = 1; i <= REFRACTORY_TICKS + DUE_TICKS; i++) {
        const float weight =
            i <= REFRACTORY_TICKS ? REFRACTORY_WEIGHT / REFRACTORY_TICKS : DUE_WEIGHT / DUE_TICKS;
        activity += weight * effort->ticks[i].activity;
        steps += weight * (float)effort->ticks[i].steps;
    }
    const float share = steps / (EMG_TICK_STEPS * (1.0f + REFRACTORY_WEIGHT + DUE_WEIGHT));
    return emg_belief_update(&effort->belief, activity / emg_maxf(steps, 1.0f),
                             steps < 1.0f ? 0.0f : share, effort->evidence);
}

static void close_tick(emg_effort_state *effort, const emg_scene *scene, bool fit_ok) {
    const emg_geometry *geometry = scene->geometry;
    const float weight = fit_ok ? DISCHARGE_WEIGHT * effort->visible : 0.0f;
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        effort->evidence[knot] *= weight;
    effort->level = emg_maxf(weigh_tick(effort) - DEAD_LEVEL, 0.0f);
    const float claimed = emg_effort_has_scale(effort) ? effort->level / full_level(effort) : 0.0f;
    /* Between pulses, activity with no unit in it is what is left of their waves. */
    const bool is_evoked = scene->health->has_pulses && emg_trust_is_silent(&effort->trust);
    effort->value = is_evoked ? 0.0f : emg_minf(claimed, effort->value * MOST_GROWTH + MOST_RISE);
    const float tick_s = (float)(EMG_TICK_STEPS * geometry->step) / geometry->rate_hz;
    const float pull = tick_s / (tick_s + effort->force_map.lag_s);
    effort->lagged[0] += pull * (effort->value + 1e-9f - effort->lagged[0]);
    effort->lagged[1] += pull * (effort->lagged[0] - effort->lagged[1]);
    judge_signal(effort);
    if (scene->health->is_stimulated && !effort->was_stimulated)
        emg_trust_forgive(&effort->trust);
    effort->was_stimulated = scene->health->is_stimulated;
    /* A blanked signal says nothing either way. */
    if (emg_effort_has_scale(effort) && !scene->health->fault &&
        effort->doubt_steps < DOUBT_STEPS / 2)
        emg_trust_tick(&effort->trust, &effort->texture,
                       &(emg_claim){is_evoked && claimed < MOST_EVOKED ? 0.0f : claimed,
                                    effort->level, effort->visible, &effort->activity});
    draw_lesson(effort);
    memset(effort->evidence, 0, sizeof effort->evidence);
    memmove(effort->ticks + 1, effort->ticks, sizeof effort->ticks - sizeof(emg_tick));
    effort->ticks[0] = (emg_tick){0};
}

/* The model's units take their turns in the first steps. */
static void portray_a_unit(emg_effort_state *effort, const emg_scene *scene) {
    const int slot = effort->portrayed;
    if (slot == scene->geometry->slots)
        return;
    effort->portrayed++;
    if (emg_has(scene->matcher->seated, slot)) {
        const emg_template *template = emg_template_of(scene, slot);
        effort->tallest = emg_maxf(effort->tallest, template->whole_norm * template->whole_norm);
        emg_texture_guess(&effort->texture, template->shapes[template->main].value,
                          scene->geometry);
    }
}

int emg_effort_price(const emg_effort_state *effort, const emg_scene *scene) {
    const int turns = (scene->geometry->slots + PREDICTING_PHASE - 1) / PREDICTING_PHASE;
    return EMG_PRICE_ACTIVITY +
           (effort->portrayed < scene->geometry->slots ? EMG_PRICE_PORTRAIT : 0) +
           (effort->phase < PREDICTING_PHASE ? turns * EMG_PRICE_TUNING : EMG_PRICE_BELIEF);
}

void emg_effort_step(emg_effort_state *effort, const emg_scene *scene, bool fit_ok,
                     emg_events *events) {
    if (scene->health->flushing)
        return;
    portray_a_unit(effort, scene);
    emg_recent_add(&effort->recent, measure(effort, scene->health, scene->geometry->step));
    if (effort->phase < PREDICTING_PHASE)
        hear_units(effort, scene);
    else if (effort->phase == PREDICTING_PHASE)
        emg_belief_predict(&effort->belief);
    else
        close_tick(effort, scene, fit_ok);
    effort->phase = effort->phase == UPDATING_PHASE ? 0 : effort->phase + 1;
    const uint8_t doubt = effort->trust.doubt;
    if (doubt != effort->announced_doubt)
        emg_report(events, doubt ? EMG_EFFORT_DOUBTED : EMG_EFFORT_RESTORED, 0.0f)->unit = doubt;
    effort->announced_doubt = doubt;
}

bool emg_effort_is_valid(const emg_effort_state *effort, const emg_health *health) {
    return emg_effort_has_scale(effort) && effort->enough_signal && !effort->doubt_steps &&
           !health->fault && !effort->trust.doubt;
}

float emg_effort_force(const emg_effort_state *effort) {
    const emg_force_map *map = &effort->force_map;
    return map->offset + map->gain * emg_expf(map->power * emg_logf(effort->lagged[1] + 1e-9f));
}

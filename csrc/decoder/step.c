/* The pipeline: run_stages, near the end, runs the stages in order. */
#include "state.h"

/* The level rises while more than one step in four is overloaded. */
#define OVERLOAD_WEIGHT 3
#define OVERLOAD_ALARM 256

/* Effort is measured in the whitened signal, so its scale fixes the gains and the filter. */
static bool adapts(const emg_decoder *decoder) {
    return !emg_effort_has_scale(emg_effort_of(decoder)) &&
           (!(decoder->flags & EMG_FIXED_TEMPLATES) || emg_intake_of(decoder)->ungauged);
}

/* Also opens the step's budget, and keeps from it all that the step cannot leave undone. */
static void take_samples(emg_decoder *decoder, const emg_scene *scene) {
    decoder->budget = (emg_budget){.left = decoder->step_budget,
                                   .finder_share = decoder->step_budget / EMG_FINDER_SHARE};
    emg_intake *intake = emg_intake_of(decoder);
    emg_stimulus *stimulus = emg_stimulus_of(decoder);
    emg_residue residues[EMG_MOST_CHANNELS];
    emg_pay(scene->budget, EMG_PRICE_WINDOW * scene->geometry->channels + emg_cancel_price(intake));
    decoder->events.lag = emg_conditioner_lag(emg_conditioner_of(decoder));
    intake->mains.pulse_period = stimulus->pulses.count ? stimulus->pulses.period : 0.0f;
    intake->mains.are_pulses_plain = stimulus->pulses.pulse.faults;
    emg_intake_whiten(intake);
    if (adapts(decoder) || emg_is_joint(scene->geometry))
        emg_background_watch(emg_background_of(decoder), intake);
    emg_intake_mute_ungauged(intake);
    stimulus->pulses.known_energy = emg_effort_of(decoder)->tallest;
    const emg_verdict verdict = emg_stimulus_step(stimulus, intake, &decoder->events);
    emg_window_residues(scene->window, residues);
    emg_screen_step(intake,
                    &(emg_screening){residues, scene->matcher->tallest, verdict,
                                     stimulus->pulses.count, adapts(decoder)},
                    &decoder->events);
    if (emg_is_joint(scene->geometry))
        emg_contacts_step(emg_background_of(decoder), intake, &decoder->events);
    emg_mixing_step(intake);
    const int slid = emg_window_append(emg_window_of(decoder), intake);
    emg_intake_clear(intake);
    if (slid) {
        emg_trains_slide(emg_trains_of(decoder), slid);
        emg_beam_slide(emg_beam_of(decoder), slid);
    }
    decoder->budget.kept = EMG_PRICE_REVIEW +
                           (EMG_PRICE_WATCH + EMG_PRICE_MONITOR) * scene->geometry->channels +
                           emg_effort_price(emg_effort_of(decoder), scene) +
                           emg_due_count(scene) * emg_price_report(scene->geometry->channels);
}

static void filter(emg_decoder *decoder, const emg_scene *scene) {
    const int reserve = emg_search_of(decoder)->open ? EMG_REVIEW_RESERVE : 0;
    decoder->budget.kept += reserve;
    emg_beam_step(emg_beam_of(decoder), emg_ledger_of(decoder), scene);
    decoder->budget.kept -= reserve;
}

static void peel_off(emg_decoder *decoder, const emg_scene *scene) {
    decoder->budget.kept -= EMG_PRICE_REVIEW;
    emg_peel_step(emg_search_of(decoder), emg_ledger_of(decoder), scene,
                  &emg_beam_of(decoder)->paths[0]);
}

static bool has_founder(const emg_roster *roster) {
    EMG_FOR_EACH (index, roster->named)
        if (emg_unit_at(roster, index)->is_founder)
            return true;
    return false;
}

/* A switch of gain spoils effort's scale, but the signal is still muscle. A model made at rest has
 * never seen the muscle, so it can call nothing foreign. */
static emg_standing standing_of(const emg_effort_state *effort, const emg_roster *roster) {
    if (effort->trust.doubt == EMG_DOUBT_NOISE)
        return EMG_NOISY;
    if (emg_effort_is_foreign(effort) && has_founder(roster))
        return EMG_FOREIGN;
    const bool is_low = emg_trust_is_low(&effort->trust) && effort->trust.doubt != EMG_DOUBT_GAIN;
    return is_low ? EMG_UNPROVEN : EMG_BORNE_OUT;
}

static void report_and_learn(emg_decoder *decoder, const emg_scene *scene) {
    const int due = emg_due_count(scene);
    if (!due)
        return;
    const emg_workshop shop = emg_workshop_of(decoder);
    for (int i = 0; i < due; i++) {
        const emg_pending *discharge = &scene->trains->pending[i];
        const emg_spike *spike = &discharge->spike;
        emg_pay_kept(scene->budget, EMG_PRICE_EVENT);
        emg_finder_note(emg_finder_of(decoder), shop.roster, scene, discharge);
        if (discharge->confidence < EMG_LEAST_CONFIDENCE)
            continue;
        if (emg_is_reported(shop.roster, spike->slot)) {
            emg_event *event = emg_report(&decoder->events, EMG_DISCHARGE,
                                          emg_age(scene->window, spike->at, spike->shift));
            event->unit = emg_unit_in(shop.roster, spike->slot)->id;
            event->amplitude = spike->gain;
            event->confidence = discharge->confidence;
            emg_effort_note(emg_effort_of(decoder), scene, discharge,
                            emg_unit_in(shop.roster, spike->slot)->is_founder);
            emg_slips_observe(emg_slips_of(decoder), scene, discharge);
        }
        emg_unit_observe(&shop, scene, discharge, standing_of(emg_effort_of(decoder), shop.roster));
    }
    emg_pending_release(shop.trains, due, scene->window->origin);
}

static void convert(void *decoder, const emg_scene *scene, emg_wave *waveform) {
    (void)scene;
    emg_background_convert(emg_background_of(decoder), emg_intake_of(decoder), waveform->at);
}

/* Returns true while the waveforms are following a change of the background. */
static bool follow_background(emg_decoder *decoder, const emg_workshop *shop,
                              const emg_scene *scene) {
    emg_intake *intake = emg_intake_of(decoder);
    const bool may_change =
        !emg_is_changing(&decoder->conversion) && !emg_is_changing(&emg_slips_of(decoder)->change);
    const int settled = emg_horizon(scene->window) - scene->geometry->anchor - EMG_LOOK - EMG_LAGS;
    if (adapts(decoder) && may_change && emg_background_is_due(emg_background_of(decoder)) &&
        scene->health->last_blanked < scene->window->origin + settled &&
        decoder->converted_at < scene->window->origin + settled &&
        emg_afford(scene->budget, EMG_PRICE_HEARING * scene->geometry->channels))
        emg_window_teach(scene->window, emg_background_of(decoder), settled);
    if (emg_background_learn(emg_background_of(decoder), intake, adapts(decoder), may_change,
                             scene->budget)) {
        const float gain = emg_channel_gain(&intake->channels[emg_first(intake->health.live)]);
        decoder->noise_sd = emg_clampf(decoder->scale / gain, 1e-19f, 1e16f);
        emg_window_expect_noise(emg_window_of(decoder), emg_background_of(decoder));
        decoder->converted_at = emg_now(scene->window);
        emg_change_start(&decoder->conversion, shop->roster, scene);
    } else if (!emg_is_changing(&decoder->conversion)) {
        return false;
    }
    emg_change_advance(&decoder->conversion, shop, scene, convert, decoder);
    return true;
}

/* Follows changes and finds units, all with what the search for discharges has left. */
static void revise_units(emg_decoder *decoder, const emg_scene *scene) {
    const emg_workshop shop = emg_workshop_of(decoder);
    emg_finder *finder = emg_finder_of(decoder);
    const bool finds = !(decoder->flags & EMG_NO_NEW_UNITS);
    if (finds || shop.roster->templates_change) {
        const emg_stretch *unexplained =
            emg_finder_watch(finder, scene, !decoder->monitor.patience, &decoder->events);
        if (unexplained && shop.roster->templates_change)
            emg_slips_consider(emg_slips_of(decoder), shop.roster, scene, unexplained);
        finder->store.count *= finds;
    }
    /* An open search relies on the units staying as they are. */
    if (emg_search_of(decoder)->open)
        return;
    if (follow_background(decoder, &shop, scene) ||
        emg_slips_step(emg_slips_of(decoder), &shop, scene) ||
        emg_effort_is_drowned(emg_effort_of(decoder)))
        emg_finder_forget(finder, &shop);
    else if (finds)
        emg_finder_step(finder, &shop, scene);
    EMG_FOR_EACH (slot, shop.roster->changed) {
        emg_beam_forget(emg_beam_of(decoder), slot);
        emg_effort_forget(emg_effort_of(decoder), slot);
    }
    shop.roster->changed = 0;
}

static void announce_mains(emg_decoder *decoder, const emg_scene *scene) {
    emg_intake *intake = emg_intake_of(decoder);
    if (!emg_cancel_has_news(intake) ||
        !emg_afford(scene->budget, EMG_PRICE_MAINS_SIZE * scene->geometry->channels))
        return;
    emg_mains_status mains;
    emg_get_mains(decoder, &mains);
    emg_event *event = emg_report(&decoder->events, EMG_MAINS, 0.0f);
    event->unit = mains.frequency_hz < 55.0f ? 50 : 60;
    event->amplitude = mains.rms;
    intake->mains.is_announced = true;
}

/* Every overload is counted. A few are harmless, so only a spell of them is announced. */
static void count_overload(emg_decoder *decoder) {
    const bool overloaded = decoder->budget.overloaded;
    decoder->overloads += overloaded;
    decoder->overload_level += overloaded ? OVERLOAD_WEIGHT : -1;
    decoder->overload_level = emg_min(emg_max(decoder->overload_level, 0), OVERLOAD_ALARM);
    if (decoder->overload_level == OVERLOAD_ALARM && !decoder->overload_announced)
        emg_report(&decoder->events, EMG_OVERLOAD, 0.0f);
    if (decoder->overload_level % OVERLOAD_ALARM == 0)
        decoder->overload_announced = decoder->overload_level;
}

static void run_stages(emg_decoder *decoder) {
    const emg_scene scene = emg_scene_of(decoder);
    take_samples(decoder, &scene);
    emg_match_step(emg_matcher_of(decoder), scene.window, scene.spare_rows, scene.budget);
    filter(decoder, &scene);
    if (!(decoder->flags & EMG_NO_OVERLAP_STAGE))
        peel_off(decoder, &scene);
    emg_pay_kept(scene.budget, emg_due_count(&scene) * emg_price_verdict(scene.geometry->channels));
    emg_monitor_judge(&decoder->monitor, emg_trains_of(decoder), &scene);
    report_and_learn(decoder, &scene);
    emg_pay_kept(scene.budget, EMG_PRICE_WATCH * scene.geometry->channels);
    revise_units(decoder, &scene);
    emg_pay_kept(scene.budget, EMG_PRICE_MONITOR * scene.geometry->channels);
    emg_monitor_step(&decoder->monitor, emg_window_of(decoder), &scene, &decoder->events);
    emg_pay_kept(scene.budget, emg_effort_price(emg_effort_of(decoder), &scene));
    emg_effort_step(emg_effort_of(decoder), &scene, decoder->monitor.fit_ok, &decoder->events);
    emg_match_renew_table(emg_matcher_of(decoder), scene.spare_rows, scene.budget);
    announce_mains(decoder, &scene);
    count_overload(decoder);
    EMG_NOTE_PRICE(0);
}

#ifdef EMG_WIDE
EMG_WIDE static void run_stages_wide(emg_decoder *decoder) {
    run_stages(decoder);
}
#else
#define run_stages_wide run_stages
#endif

void emg_run_step(emg_decoder *decoder) {
    if (emg_geometry_of(decoder)->vector)
        run_stages_wide(decoder);
    else
        run_stages(decoder);
}

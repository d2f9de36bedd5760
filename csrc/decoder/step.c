/* The pipeline: run_stages, near the end, runs the stages in order. */
#include "state.h"

/* The level rises while more than one step in four is overloaded. */
#define OVERLOAD_WEIGHT 3
#define OVERLOAD_ALARM 256

/* The slot's undecided discharges are dropped. */
static void fill_seat(emg_decoder *decoder, const emg_scene *scene, const emg_seat *seat) {
    emg_beam_forget(emg_beam_of(decoder), seat->slot);
    emg_effort_forget(emg_effort_of(decoder), seat->slot);
    emg_unit_seat(emg_tracker_of(decoder), emg_trains_of(decoder), emg_matcher_of(decoder), scene,
                  seat);
}

void emg_seat_from_model(emg_decoder *decoder, emg_seat *seat, const float *waveform) {
    const emg_scene scene = emg_scene_of(decoder);
    for (int k = 0; k < scene.geometry->length; k++)
        seat->waveform[k] = waveform[k] * (1.0f / decoder->noise_sd);
    fill_seat(decoder, &scene, seat);
}

static void pay_from_kept(emg_budget *budget, int price) {
    budget->kept -= price;
    emg_pay(budget, price);
}

/* Also opens the step's budget, and keeps from it all that the step cannot leave undone. */
static void take_samples(emg_decoder *decoder, const emg_scene *scene) {
    decoder->budget = (emg_budget){.left = decoder->step_budget};
    emg_intake *intake = emg_intake_of(decoder);
    emg_stimulus *stimulus = emg_stimulus_of(decoder);
    emg_residue residues[EMG_MAX_CHANNELS];
    emg_pay(scene->budget, EMG_PRICE_WINDOW * scene->geometry->channels + emg_cancel_price(intake));
    decoder->events.lag = emg_conditioner_lag(emg_conditioner_of(decoder));
    intake->mains.pulse_period = stimulus->pulses.count ? stimulus->pulses.period : 0.0f;
    intake->mains.are_pulses_plain = stimulus->pulses.pulse.faults;
    emg_intake_whiten(intake);
    const emg_verdict verdict = emg_stimulus_step(stimulus, intake, &decoder->events);
    emg_window_residues(scene->window, residues);
    emg_screen_step(
        intake,
        &(emg_screening){residues, scene->matcher->tallest, verdict, stimulus->pulses.count},
        &decoder->events);
    const int slid = emg_window_append(emg_window_of(decoder), intake);
    emg_intake_clear(intake);
    if (slid) {
        emg_trains_slide(emg_trains_of(decoder), slid);
        emg_beam_slide(emg_beam_of(decoder), slid);
    }
    decoder->budget.kept = EMG_PRICE_REVIEW + EMG_PRICE_WATCH + EMG_PRICE_MONITOR +
                           emg_effort_price(emg_effort_of(decoder), scene) +
                           emg_due_count(scene) * EMG_PRICE_REPORT;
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

/* Follows slips, merges ids and admits units, all with what the search for discharges has left. */
static void revise_units(emg_decoder *decoder, const emg_scene *scene) {
    emg_tracker *tracker = emg_tracker_of(decoder);
    const float *unexplained = emg_watch_step(&decoder->discovery, scene);
    if (unexplained && tracker->templates_change)
        emg_slips_consider(&decoder->slips, tracker, scene, unexplained);
    /* An open search relies on the units staying as they are. */
    if (emg_search_of(decoder)->open)
        return;
    if (emg_slips_step(&decoder->slips, tracker, emg_matcher_of(decoder), scene) ||
        decoder->flags & EMG_NO_NEW_UNITS) {
        emg_admit_forget(&decoder->discovery);
        return;
    }
    emg_seat seat;
    seat.slot = -1;
    emg_merging_step(&decoder->merging, tracker, emg_trains_of(decoder), scene, &decoder->events,
                     &seat);
    if (seat.slot < 0)
        emg_admit_step(&decoder->discovery, scene, tracker, &decoder->events, &seat);
    if (seat.slot >= 0)
        fill_seat(decoder, scene, &seat);
}

static void report_and_learn(emg_decoder *decoder, const emg_scene *scene) {
    emg_tracker *tracker = emg_tracker_of(decoder);
    const int due = emg_due_count(scene);
    for (int i = 0; i < due; i++) {
        const emg_pending *discharge = &scene->trains->pending[i];
        const emg_spike *spike = &discharge->spike;
        pay_from_kept(scene->budget, EMG_PRICE_EVENT);
        if (discharge->confidence < EMG_LEAST_CONFIDENCE)
            continue;
        const emg_unit *unit = &tracker->units[spike->slot];
        if (!unit->is_part || tracker->names_slots) {
            emg_event *event = emg_report(&decoder->events, EMG_DISCHARGE,
                                          emg_age(scene->window, spike->at, spike->shift));
            event->unit = tracker->names_slots ? (uint32_t)spike->slot : unit->id;
            event->amplitude = spike->gain;
            event->confidence = discharge->confidence;
            emg_effort_note(emg_effort_of(decoder), scene, discharge);
        }
        emg_slips_observe(&decoder->slips, scene, discharge);
        emg_unit_observe(tracker, emg_trains_of(decoder), emg_matcher_of(decoder), scene,
                         discharge);
    }
    if (due)
        emg_pending_release(emg_trains_of(decoder), due);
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
    pay_from_kept(scene.budget, EMG_PRICE_WATCH + emg_due_count(&scene) * EMG_PRICE_VERDICT);
    emg_monitor_judge(&decoder->monitor, emg_trains_of(decoder), &scene);
    if (~decoder->flags & (EMG_NO_NEW_UNITS | EMG_FIXED_TEMPLATES))
        revise_units(decoder, &scene);
    report_and_learn(decoder, &scene);
    pay_from_kept(scene.budget, EMG_PRICE_MONITOR);
    emg_monitor_step(&decoder->monitor, emg_window_of(decoder), &scene, &decoder->events);
    pay_from_kept(scene.budget, emg_effort_price(emg_effort_of(decoder), &scene));
    emg_effort_step(emg_effort_of(decoder), &scene, decoder->monitor.fit_ok);
    emg_match_renew_table(emg_matcher_of(decoder), scene.spare_rows, scene.budget);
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

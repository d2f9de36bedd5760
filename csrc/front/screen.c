#include "intake.h"

/* An artefact lasts until the signal has been under LOUD noise deviations for this long. */
#define QUIET_STEPS 3
#define LOUD 6.0f
/* No potential, known or not, leaves a loud residual for this long. */
#define LOUD_STEPS 20
/* A contraction also grows loud, but more slowly, so loudness is judged against a level that moves
 * by this factor in a step. It stands still for an artefact, unless that outlasts any knock. */
#define USUAL_CHANGE 1.02f
/* It then leaps, up to the power of the strongest contraction, and creeps beyond. */
#define USUAL_LEAP 1.4f
#define USUAL_CREEP 1.01f
#define LOUDEST_MUSCLE 1e4f
/* By this much it rose before a knock was known for one. */
#define USUAL_MISLED 1.9f
/* Brief artefacts that keep coming at a motor unit's pace, and are no train of pulses, are taken
 * for a large new unit. The level then rises above them, up to a limit, and sinks back in seconds.
 */
#define RECURRENCES 5
#define SLOWEST_UNIT_STEPS 250
#define SLOWEST_LEARNT_STEPS 2500
#define HEADROOM 1.5f
#define TALLEST_POTENTIAL 3000.0f
#define LEVEL_KEPT 0.9999f
/* In a strong contraction, potentials pile up to this many times the signal's usual size. */
#define TALLEST_PILE 120.0f
/* No model holds a taller potential, so however long it lasts this is no muscle. */
#define TALLEST_SIGNAL 1e5f
/* A blank longer than this could hide a discharge. */
#define LOSS_STEPS 3
#define LONGEST_BLANK_RUN 100000

static void note_ended_artefact(emg_screen *screen, const emg_health *health, int slowest) {
    const bool is_brief = screen->held_steps < LOUD_STEPS && !health->is_stimulated &&
                          screen->tallest_blanked < TALLEST_POTENTIAL;
    const bool recurs = health->now - screen->last_brief_artefact < slowest;
    screen->brief_artefacts = !is_brief ? 0 : recurs ? screen->brief_artefacts + 1 : 1;
    screen->last_brief_artefact = health->now;
    if (screen->brief_artefacts == RECURRENCES) {
        screen->artefact_level =
            emg_maxf(screen->artefact_level, HEADROOM * screen->tallest_blanked);
        screen->brief_artefacts = 0;
    }
    if (!screen->brief_artefacts)
        screen->tallest_blanked = 0.0f;
}

static bool is_loud(const emg_screen *screen, const emg_residue *residue, float energy) {
    const float usual = emg_maxf(residue->noise_variance, screen->usual_power);
    return energy > EMG_LOUD_SAMPLES * LOUD * LOUD * usual;
}

static bool ends_loud(const emg_intake *intake, const emg_channel *channel,
                      const emg_residue *residue) {
    const float *last = channel->whitened + intake->geometry.step;
    return is_loud(&channel->screen, residue,
                   emg_kernels_for(intake->geometry.vector)->dot(last, last, EMG_LOUD_SAMPLES));
}

static void watch_loudness(const emg_intake *intake, emg_channel *channel,
                           const emg_residue *residue, float power, float least_level) {
    const emg_health *health = &intake->health;
    emg_screen *screen = &channel->screen;
    if (is_loud(screen, residue, residue->energy))
        screen->loud_steps++;
    /* Blanked pulses hide part of a knock, so half as much of it must do. */
    else if (health->is_stimulated && residue->was_blank)
        screen->hidden_steps = emg_min(screen->hidden_steps + 1, LOUD_STEPS / 2);
    else
        screen->loud_steps = screen->hidden_steps = 0;
    const bool is_knock = screen->loud_steps + screen->hidden_steps >= LOUD_STEPS;
    if (is_knock)
        screen->usual_power = emg_maxf(screen->usual_power / USUAL_MISLED, 1.0f);
    if (is_knock || (screen->artefact_hold && ends_loud(intake, channel, residue))) {
        screen->artefact_hold = QUIET_STEPS * intake->geometry.step;
        screen->loud_steps = screen->hidden_steps = 0;
    }
    if (screen->held_steps && !screen->artefact_hold)
        note_ended_artefact(screen, health,
                            (health->is_learning ? SLOWEST_LEARNT_STEPS : SLOWEST_UNIT_STEPS) *
                                intake->geometry.step);
    screen->artefact_level =
        emg_maxf(emg_maxf(least_level, LEVEL_KEPT * screen->artefact_level),
                 emg_minf(TALLEST_PILE * emg_sqrtf(screen->usual_power), TALLEST_SIGNAL));
    screen->held_steps =
        screen->artefact_hold ? emg_min(screen->held_steps + 1, EMG_KNOCK_STEPS) : 0;
    if (screen->held_steps % EMG_KNOCK_STEPS == 0 && health->verdict == EMG_CLEAN) {
        const float leap = screen->usual_power < LOUDEST_MUSCLE ? USUAL_LEAP : USUAL_CREEP;
        const float rise = screen->held_steps ? leap : USUAL_CHANGE;
        const float change = power > screen->usual_power ? rise : 1.0f / USUAL_CHANGE;
        screen->usual_power = emg_maxf(change * screen->usual_power, 1.0f);
    }
}

static void blank_faults(emg_channel *channel, int step) {
    emg_screen *screen = &channel->screen;
    float *samples = emg_samples(channel);
    for (int i = 0; i < step; i++) {
        if (emg_absf(samples[i]) > screen->artefact_level) {
            screen->artefact_hold = QUIET_STEPS * step;
            screen->tallest_blanked = emg_maxf(screen->tallest_blanked, emg_absf(samples[i]));
        }
        if (screen->artefact_hold && !channel->faults[i])
            channel->faults[i] = EMG_ARTEFACT;
        /* What is left of a briefly clipped potential can still identify it. */
        if (channel->faults[i] && (channel->faults[i] != EMG_CLIPPING || screen->artefact_hold))
            samples[i] = 0.0f;
        channel->blanked |= (uint16_t)((channel->faults[i] != 0) << i);
        screen->artefact_hold -= screen->artefact_hold > 0;
    }
}

/* Unlike a fault this is no loss: most discharges are still seen, and intervals are learnt. */
static void blank_spoilt_step(emg_intake *intake) {
    const int step = intake->geometry.step;
    for (int c = 0; c < intake->geometry.channels; c++) {
        for (int i = 0; i < step; i++)
            emg_samples(&intake->channels[c])[i] = 0.0f;
        intake->channels[c].blanked = (uint16_t)((1u << step) - 1);
    }
    intake->health.last_blanked = intake->health.now - 1;
    intake->health.blanked += (uint32_t)step;
    intake->health.spoilt += (uint32_t)step;
}

static uint8_t common_fault(emg_intake *intake, int sample, int64_t time) {
    uint8_t fault = 0;
    int faulty = 0, sound = 0;
    EMG_FOR_CHANNELS (c, intake->health.live) {
        const uint8_t own = intake->channels[c].faults[sample];
        fault = own ? own : fault;
        faulty += own != 0, sound += !own;
    }
    if (fault)
        intake->health.last_blanked = time;
    /* However many are dead, the others carry on. */
    return !sound || (faulty > sound && fault >= EMG_CLIPPING) ? fault : 0;
}

static void report_faults(emg_intake *intake, emg_events *events) {
    emg_health *health = &intake->health;
    const int step = intake->geometry.step;
    for (int i = 0, changes = 0; i < step; i++) {
        const uint8_t fault = common_fault(intake, i, health->now - step + i);
        health->step_faults |= (uint8_t)((fault != 0) << fault);
        health->blank_run = fault ? emg_min(health->blank_run + 1, LONGEST_BLANK_RUN) : 0;
        health->blanked += fault && !health->flushing;
        if (health->blank_run > LOSS_STEPS * step)
            health->last_loss = health->last_blanked;
        /* Clipping often follows its own steep edge, and is the more useful thing to know. */
        const bool is_news =
            !fault != !health->fault || (health->fault == EMG_ARTEFACT && fault != EMG_ARTEFACT);
        if (is_news && !health->flushing && changes++ < 2) {
            emg_report(events, fault ? (emg_event_kind)fault : EMG_SIGNAL_OK,
                       (float)(step - 1 - i));
            health->fault = fault;
        }
    }
}

void emg_screen_step(emg_intake *intake, const emg_screening *known, emg_events *events) {
    emg_health *health = &intake->health;
    const int step = intake->geometry.step;
    const float least_level =
        emg_maxf(EMG_LEAST_ARTEFACT, EMG_ARTEFACT_PEAKS * known->tallest_template);
    const emg_kernels *kernels = emg_kernels_for(intake->geometry.vector);
    emg_set suspect = 0, held = 0;
    float power = 0.0f, likeness = 0.0f, norm = 1e-9f;
    health->now += step;
    health->verdict = (uint8_t)known->verdict;
    health->is_stimulated = known->is_stimulated;
    health->has_pulses = known->is_stimulated || intake->mains.yielding ||
                         (intake->mains.length && intake->mains.seemed_pulses);
    health->is_learning = known->is_learning;
    health->step_faults = 0;
    health->held_steps = EMG_KNOCK_STEPS;
    for (int c = 0; c < intake->geometry.channels; c++) {
        emg_channel *channel = &intake->channels[c];
        const emg_screen *screen = &channel->screen;
        const float energy = emg_step_energy(channel, step);
        watch_loudness(intake, channel, &known->residues[c], energy / (float)step, least_level);
        if (screen->artefact_hold)
            held |= emg_only(c);
        if (emg_step_faults(channel, step) ||
            energy > screen->artefact_level * screen->artefact_level)
            suspect |= emg_only(c);
        if (emg_has(health->live, c)) {
            const float *last = channel->whitened + step, *before = last - emg_tone_lag(step);
            likeness += kernels->dot(last, before, EMG_LOUD_SAMPLES);
            norm += kernels->dot(last, last, EMG_LOUD_SAMPLES);
            power += energy / (float)step;
            if (channel->hum.is_rough && health->verdict == EMG_CLEAN)
                health->verdict = EMG_TAINTED;
            health->held_steps = emg_min(health->held_steps, screen->held_steps);
        }
    }
    health->step_power = power / (float)emg_count(health->live);
    health->step_tone = emg_clampf(likeness / norm, -2.0f, 2.0f);
    if (known->verdict == EMG_SPOILT && !(held & health->live) && !health->fault) {
        blank_spoilt_step(intake);
        return;
    }
    EMG_FOR_CHANNELS (c, suspect | held)
        blank_faults(&intake->channels[c], step);
    if ((suspect | held) & health->live || health->fault || health->blank_run)
        report_faults(intake, events);
}

void emg_health_leap(emg_health *health, uint64_t count) {
    health->now += (int64_t)count;
    health->last_blanked = health->last_loss = health->last_blanked + (int64_t)count;
    health->blanked += count;
}

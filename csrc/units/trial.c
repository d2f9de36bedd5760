/* Decides whether a group of look-alikes is a motor unit, and one that the decoder lacks. */
#include "admit.h"

#define LEAST_MEMBERS 7
/* A fainter template, in noise variances, could not be decoded reliably. */
#define LEAST_ENERGY 80.0f
#define SHORTEST_INTERVAL_S 0.025f
#define LONGEST_INTERVAL_S 0.3f
#define HYPOTHESES 2
/* Each trial is a further chance for random times, so each failure raises the bar. */
#define LEAST_EVIDENCE 5.0f
#define EVIDENCE_PER_FAILURE 0.4f
/* A look-alike among the known units takes some of the spikes, and so breaks the chain. */
#define MOST_LACKING 2
#define EVIDENCE_PER_LACKING 0.75f
#define MOST_FAILURES 16
#define LEAST_SHARE_IN_TRAIN 0.7f
/* No motor neuron keeps time this well, but stimulators and the mains do. */
#define CLOCKWORK_VARIATION 0.008f

/* Squared distance, as a share of energy, under which two templates could not be told apart. */
#define LEAST_DIFFERENCE 0.02f
/* A form of an active unit must be shown to be one. A wrong id can be merged later, while a unit
 * that is taken for a form stays hidden. */
#define KIN_SHOWN 4.0f
#define LOOK_ALIKE -2.0f
/* Any nearer to a unit, and locked spikes are what its template leaves. */
#define LEAST_PART_STEPS 2.5f

/* The energy that noise adds to the core of a group's mean. */
static float noise_in_mean(const emg_scene *scene, const emg_group *group) {
    return (float)(4 * scene->geometry->step) * emg_noise_variance(scene->window) /
           (float)group->averaged;
}

void emg_trial_consider(emg_discovery *discovery, const emg_scene *scene, int index) {
    emg_trial *trial = &discovery->trial;
    const emg_group *group = &discovery->groups[index];
    if (trial->phase != EMG_TRIAL_IDLE || group->wait || group->count < LEAST_MEMBERS ||
        group->energy - noise_in_mean(scene, group) <
            LEAST_ENERGY * emg_noise_variance(scene->window))
        return;
    for (int i = 0; i < group->count; i++)
        trial->spikes[i].time =
            (float)(group->times[i] - group->times[0]) / scene->geometry->rate_hz;
    /* Missed discharges make the true interval shorter than the mean gap, and strays longer. */
    const float gap = trial->spikes[group->count - 1].time / (float)(group->count - 1);
    const float longest = emg_minf(1.3f * gap, LONGEST_INTERVAL_S);
    emg_hough_start(&trial->search, group->count,
                    emg_minf(emg_maxf(0.4f * gap, SHORTEST_INTERVAL_S), 0.5f * longest), longest,
                    HYPOTHESES);
    trial->candidate = *group;
    trial->group = index;
    trial->phase = EMG_TRIAL_TIMING;
}

/* The group keeps gathering, and is tried again later each time. */
static void adjourn(emg_discovery *discovery) {
    emg_group *group = &discovery->groups[discovery->trial.group];
    group->failures = (uint8_t)emg_min(group->failures + 1, MOST_FAILURES);
    group->wait = (uint8_t)(1 + group->failures * group->failures / 8);
    discovery->trial.phase = EMG_TRIAL_IDLE;
}

static bool is_train(const emg_trial *trial, int step) {
    const emg_hough_train *train = &trial->search.train;
    const emg_group *group = &trial->candidate;
    const int lacking = emg_max(LEAST_MEMBERS - train->members, 0);
    if (lacking > (step < EMG_FINE_STEP ? 0 : MOST_LACKING) ||
        train->evidence < LEAST_EVIDENCE + EVIDENCE_PER_FAILURE * (float)group->failures +
                              EVIDENCE_PER_LACKING * (float)lacking)
        return false;
    /* Strays from before the train began do not count against it. */
    int first = 0;
    while (!trial->spikes[first].is_member)
        first++;
    return (float)train->members >= LEAST_SHARE_IN_TRAIN * (float)(group->count - first) &&
           train->variation > CLOCKWORK_VARIATION && train->interval > SHORTEST_INTERVAL_S;
}

/* Notes whether the candidate is a part or a form of a unit. Returns false if it must wait. */
static bool meet(emg_trial *trial, const emg_scene *scene, const emg_tracker *tracker, int head) {
    const emg_group *candidate = &trial->candidate;
    const float *known =
        tracker->units[emg_form_by_age(tracker, scene->trains, head, true)].learned;
    const emg_kinship kinship =
        emg_kinship_of(emg_unit_times(tracker, scene, head),
                       (emg_times){candidate->times, candidate->count}, scene->geometry->rate_hz);
    const bool is_apart = emg_absf(kinship.lag) > LEAST_PART_STEPS * (float)scene->geometry->step;
    /* A smaller unit that is locked to the candidate is fitting its lobes, and cannot own it. */
    if (kinship.locked && is_apart && candidate->energy < emg_core_energy(scene, known)) {
        trial->kin = head;
        trial->is_part = true;
        trial->offset = kinship.lag;
        trial->unmet = 0;
        return true;
    }
    emg_stretch stretch;
    emg_stretch_from_template(scene, candidate->mean, &stretch);
    const emg_alignment fit = emg_stretch_align(scene, &stretch, known);
    const float noise = noise_in_mean(scene, candidate);
    const float by_shape = emg_alignment_evidence(fit, noise),
                evidence = by_shape + kinship.evidence;
    const bool is_active = kinship.chance > 1.0f;
    if (is_active && emg_squared_distance(fit) < LEAST_DIFFERENCE * fit.energy + 2.0f * noise)
        return false;
    if (evidence > trial->evidence &&
        (evidence > KIN_SHOWN || (by_shape > LOOK_ALIKE && !is_active))) {
        trial->kin = head;
        trial->evidence = evidence;
        trial->offset = fit.position;
    }
    return true;
}

static bool advance_timing(emg_discovery *discovery, const emg_scene *scene) {
    emg_trial *trial = &discovery->trial;
    if (!emg_afford(scene->budget, EMG_PRICE_TIMING))
        return false;
    emg_hough_advance(&trial->search, trial->spikes, EMG_TIMING_SLICE);
    if (!trial->search.finished)
        return true;
    trial->phase = EMG_TRIAL_NOVELTY;
    trial->unmet = UINT32_MAX;
    trial->kin = -1;
    trial->is_part = false;
    trial->evidence = 0.0f;
    if (!is_train(trial, scene->geometry->step))
        adjourn(discovery);
    return true;
}

bool emg_trial_advance(emg_discovery *discovery, const emg_scene *scene, const emg_tracker *tracker,
                       emg_events *events, emg_seat *seat) {
    emg_trial *trial = &discovery->trial;
    if (trial->phase == EMG_TRIAL_TIMING)
        return advance_timing(discovery, scene);
    trial->unmet &= tracker->heads;
    if (trial->unmet) {
        if (!emg_afford(scene->budget, EMG_PRICE_KINSHIP))
            return false;
        const int head = emg_lowest_bit(trial->unmet);
        trial->unmet &= trial->unmet - 1;
        if (!meet(trial, scene, tracker, head))
            adjourn(discovery);
        return true;
    }
    if (scene->trains->pending_count || !emg_afford(scene->budget, EMG_PRICE_SEATING))
        return false;
    emg_seat_candidate(discovery, scene, tracker, events, seat);
    discovery->groups[trial->group].averaged = 0;
    trial->phase = EMG_TRIAL_IDLE;
    return true;
}

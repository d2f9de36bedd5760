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

/* Correlations with a known unit. */
#define RESEMBLANCE 0.85f
#define RETURN_LIKENESS 0.92f
#define MOST_GAIN_CHANGE 2.2f
/* Squared distance, as a share of energy, under which two units could not be told apart. */
#define LEAST_DIFFERENCE 0.04f
/* No unit fires twice within this share of its interval. */
#define OWN_CLASH_INTERVALS 0.4f
#define LEAST_CLASHES 3
#define OVERLAP_STEPS 2
#define SATELLITE_STEPS 25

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

typedef struct {
    int clashes; /* spikes too near a discharge of the unit to be its own */
    int locked;  /* spikes at the same lag from the unit as the spike before */
} coincidences;

static coincidences coincidences_with(const emg_discovery *discovery, const emg_scene *scene,
                                      const emg_unit_log *log) {
    const emg_trial *trial = &discovery->trial;
    const int step = scene->geometry->step;
    const int clash =
        (int)(OWN_CLASH_INTERVALS * trial->search.train.interval * scene->geometry->rate_hz);
    const int logged = log->next < EMG_LOGGED_DISCHARGES ? (int)log->next : EMG_LOGGED_DISCHARGES;
    coincidences found = {0};
    /* Both lists are in order of time, so one pass from the newest finds each nearest discharge. */
    for (int i = trial->candidate.count - 1, age = 1, last_lag = 0; i >= 0 && logged; i--) {
        int lag = INT32_MAX, distance = INT32_MAX;
        for (; age <= logged; age++) {
            const uint32_t time = log->times[(log->next - (uint32_t)age) % EMG_LOGGED_DISCHARGES];
            const int next_lag = (int32_t)(trial->candidate.times[i] - time) | 1;
            if (emg_max(next_lag, -next_lag) > distance)
                break;
            lag = next_lag;
            distance = emg_max(lag, -lag);
        }
        age--;
        if (distance <= OVERLAP_STEPS * step || distance > emg_max(clash, SATELLITE_STEPS * step))
            continue;
        found.clashes += distance < clash && distance > 2 * OVERLAP_STEPS * step;
        found.locked +=
            distance < SATELLITE_STEPS * step && emg_max(lag - last_lag, last_lag - lag) <= step;
        last_lag = lag;
    }
    return found;
}

/* False if the candidate may be this unit or a part of it. Notes a silent unit that it could be. */
static bool is_distinct_from(emg_discovery *discovery, const emg_scene *scene,
                             const emg_tracker *tracker, int slot) {
    emg_trial *trial = &discovery->trial;
    const emg_group *candidate = &trial->candidate;
    const emg_unit_log *log = &discovery->logs[slot];
    const coincidences found = coincidences_with(discovery, scene, log);
    if (found.locked >= 3 && 5 * found.locked >= 2 * candidate->count)
        return false;

    emg_stretch known;
    emg_stretch_from_template(scene, tracker->units[slot].learned, &known);
    const emg_alignment alignment = emg_stretch_align(scene, &known, candidate);
    const float noise = noise_in_mean(scene, candidate), own = candidate->energy - noise;
    const float other =
        known.energies[(int)(alignment.position + 0.5f) - known.middle + EMG_SHIFTS / 2];
    const float distance = alignment.distance - noise;
    const float likeness =
        0.5f * (own + other - distance) / emg_sqrtf(emg_maxf(own * other, 1e-6f));
    const float most_change = MOST_GAIN_CHANGE * MOST_GAIN_CHANGE;
    if (likeness < RESEMBLANCE || own > most_change * other || other > most_change * own)
        return true;
    if (found.clashes >= LEAST_CLASHES && 5 * found.clashes >= candidate->count)
        return distance > LEAST_DIFFERENCE * own + noise;

    const int64_t now = emg_now(scene->window);
    if (now - log->latest < (uint32_t)now - candidate->times[candidate->count - LEAST_MEMBERS])
        return false;
    if (likeness > trial->returning_likeness) {
        trial->returning_likeness = likeness;
        trial->returning_slot = slot;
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
    trial->next_slot = 0;
    trial->returning_slot = -1;
    trial->returning_likeness = RETURN_LIKENESS;
    if (!is_train(trial, scene->geometry->step))
        adjourn(discovery);
    return true;
}

bool emg_trial_advance(emg_discovery *discovery, const emg_scene *scene, const emg_tracker *tracker,
                       emg_events *events, emg_seat *seat) {
    emg_trial *trial = &discovery->trial;
    if (trial->phase == EMG_TRIAL_TIMING)
        return advance_timing(discovery, scene);
    if (trial->next_slot < scene->matcher->count) {
        if (!emg_afford(scene->budget, EMG_PRICE_NOVELTY))
            return false;
        if (!is_distinct_from(discovery, scene, tracker, trial->next_slot++))
            adjourn(discovery);
        return true;
    }
    if (!seat || !emg_afford(scene->budget, EMG_PRICE_SEATING))
        return false;
    emg_seat_candidate(discovery, scene, tracker, events, seat);
    discovery->groups[trial->group].averaged = 0;
    trial->phase = EMG_TRIAL_IDLE;
    return true;
}

/* The store of unexplained spikes: groups of look-alikes, each a mean waveform and recent times. */
#include <string.h>

#include "admit.h"

/* Look-alikes differ by no more than their noise, with room to spare, and this share of energy. */
#define NOISE_ROOM 1.5f
#define SHAPE_ROOM 0.12f
#define ROOM_PER_MISSING_SAMPLE 0.055f
#define ENERGY_RATIO 2.0f
#define LONGEST_MEAN 16
#define MEMORY_S 4.0f
#define SAME_SPIKE_STEPS 10
/* Each waveform in a group's mean earns it this much more time before it makes way. */
#define TENURE_S 0.12f

static float tolerance_of(const emg_scene *scene, const emg_group *group) {
    const float noise = (float)(4 * scene->geometry->step) * emg_noise_variance(scene->window);
    const int missing = emg_max(EMG_FINE_STEP - scene->geometry->step, 0);
    const float room = SHAPE_ROOM + ROOM_PER_MISSING_SAMPLE * (float)missing;
    return NOISE_ROOM * noise * (1.0f + 1.0f / (float)group->averaged) + room * group->energy;
}

/* A mean in which a neighbouring potential leaves little trace. Where the two disagree, the value
 * nearer zero is the likelier to be free of one. */
static void average_in(const emg_scene *scene, emg_group *group, const float *waveform) {
    const float share = 1.0f / (float)(group->averaged + 1);
    const float retreat = 1.0f / (float)group->averaged;
    const float noise = 3.0f * scene->window->noise_sd;
    for (int k = 0; k < scene->geometry->length; k++) {
        const float mean = group->mean[k], error = waveform[k] - mean;
        const float limit = noise + 0.3f * emg_absf(mean);
        const bool was_wrong = emg_absf(error) > limit && emg_absf(waveform[k]) < emg_absf(mean);
        group->mean[k] += was_wrong ? retreat * error : share * emg_clampf(error, -limit, limit);
    }
    group->averaged = (uint8_t)emg_min(group->averaged + 1, LONGEST_MEAN);
}

static void add_time(const emg_scene *scene, emg_group *group, uint32_t time) {
    const uint32_t memory = (uint32_t)(MEMORY_S * scene->geometry->rate_hz);
    int expired = group->count == EMG_GROUP_TIMES;
    while (expired < group->count && time - group->times[expired] > memory)
        expired++;
    group->count = (uint8_t)(group->count - expired);
    memmove(group->times, group->times + expired, group->count * sizeof time);
    group->times[group->count++] = group->last_seen = time;
    group->energy = emg_core_energy(scene, group->mean);
    group->wait = (uint8_t)emg_max(group->wait - 1, 0);
}

static void join(emg_discovery *discovery, const emg_scene *scene, int index,
                 const emg_sighting *sighting) {
    emg_group *group = &discovery->groups[index];
    const uint32_t time = sighting->time + (uint32_t)(discovery->best_position + 0.5f);
    const uint32_t same_spike = (uint32_t)(SAME_SPIKE_STEPS * scene->geometry->step);
    if (time - group->last_seen + same_spike < 2 * same_spike)
        return;
    float waveform[EMG_MAX_TEMPLATE_LENGTH];
    emg_stretch_cut(scene, &sighting->views[discovery->view], discovery->best_position, waveform);
    average_in(scene, group, waveform);
    add_time(scene, group, time);
    emg_trial_consider(discovery, scene, index);
}

/* Only the first view founds a group: what a forced fit leaves is no unit's waveform. */
static void found_group(emg_discovery *discovery, const emg_scene *scene,
                        const emg_sighting *sighting) {
    const emg_stretch *view = &sighting->views[0];
    const uint32_t time = sighting->time + (uint32_t)view->middle;
    const float tenure = TENURE_S * scene->geometry->rate_hz;
    emg_group *group = discovery->groups;
    float longest_overdue = -1e30f;
    for (int i = 0; i < EMG_GROUPS; i++) {
        emg_group *other = &discovery->groups[i];
        const float age = (float)(sighting->time + EMG_STRETCH_LENGTH - other->last_seen);
        const float overdue = other->averaged ? age - tenure * (float)other->averaged : 1e30f;
        const bool on_trial =
            discovery->trial.phase != EMG_TRIAL_IDLE && discovery->trial.group == i;
        if (overdue > longest_overdue && !on_trial) {
            longest_overdue = overdue;
            group = other;
        }
    }
    memset(group, 0, sizeof *group);
    memcpy(group->mean, view->samples + view->middle - scene->geometry->anchor,
           (size_t)scene->geometry->length * sizeof(float));
    group->averaged = 1;
    add_time(scene, group, time);
}

static bool is_near_in_energy(const emg_stretch *view, const emg_group *group) {
    const float energy = view->energies[EMG_SHIFTS / 2];
    return group->averaged && energy <= ENERGY_RATIO * group->energy &&
           group->energy <= ENERGY_RATIO * energy;
}

static bool compare_with_next_group(emg_discovery *discovery, const emg_scene *scene,
                                    emg_stretch *view) {
    if (!emg_afford(scene->budget, EMG_PRICE_ALIGN))
        return false;
    if (!discovery->next_group) {
        emg_stretch_prepare(scene, view);
        discovery->best_group = -1;
    }
    while (!is_near_in_energy(view, &discovery->groups[discovery->next_group++]))
        if (discovery->next_group == EMG_GROUPS)
            return true;
    const emg_group *group = &discovery->groups[discovery->next_group - 1];
    const emg_alignment fit = emg_stretch_align(scene, view, group->mean);
    if (emg_squared_distance(fit) > tolerance_of(scene, group))
        return true;
    /* Favouring the established group keeps one unit from being shared between two. */
    const float distance = emg_squared_distance(fit) * (1.0f + 1.0f / (float)group->averaged);
    if (discovery->best_group < 0 || distance < discovery->best_distance) {
        discovery->best_position = fit.position;
        discovery->best_distance = distance;
        discovery->best_group = discovery->next_group - 1;
    }
    return true;
}

bool emg_groups_advance(emg_discovery *discovery, const emg_scene *scene) {
    emg_sighting *sighting = &discovery->sightings[discovery->first_sighting];
    if (discovery->next_group < EMG_GROUPS)
        return compare_with_next_group(discovery, scene, &sighting->views[discovery->view]);
    if (!emg_afford(scene->budget, EMG_PRICE_FILING))
        return false;
    discovery->next_group = 0;
    /* A trial may have freed the best group meanwhile. */
    if (discovery->best_group >= 0 && discovery->groups[discovery->best_group].averaged)
        join(discovery, scene, discovery->best_group, sighting);
    else if (++discovery->view < sighting->view_count)
        return true;
    else
        found_group(discovery, scene, sighting);
    discovery->view = 0;
    discovery->first_sighting = (discovery->first_sighting + 1) % EMG_SIGHTINGS;
    discovery->sighting_count--;
    return true;
}

/* The store of unexplained spikes: groups of look-alikes, each a mean waveform and recent times. */
#include <string.h>

#include "finder.h"

/* Look-alikes differ by no more than their noise, with this many of its deviations to spare, and
 * a share of their energy that follows how much known potentials vary. */
#define NOISE_ROOM 2.2f
#define LEAST_ROOM 0.14f
#define MOST_ROOM 0.35f
#define ROOM_PER_VARIATION 6.0f
/* With fewer samples in a step, potentials reach the Nyquist limit, where no shift between samples
 * is exact. Look-alikes then get more room. */
#define FINE_STEP 8
#define ROOM_PER_MISSING_SAMPLE 0.055f
#define ENERGY_RATIO 2.0f
#define MEMORY_S 4.0f
#define SAME_SPIKE_STEPS 4
/* Each waveform in a group's mean earns it this much more time before it makes way. */
#define TENURE_S 0.12f

static float tolerance_of(const emg_store *store, const emg_scene *scene, const emg_group *group,
                          emg_set channels) {
    const float samples = (float)(emg_core_length(scene->geometry) * emg_count(channels));
    const float noise =
        emg_core_noise(scene->window, channels) * (1.0f + NOISE_ROOM * emg_sqrtf(2.0f / samples));
    const int missing = emg_max(FINE_STEP - scene->geometry->step, 0);
    return noise * (1.0f + 1.0f / (float)group->averaged) +
           (emg_clampf(ROOM_PER_VARIATION * store->variation, LEAST_ROOM, MOST_ROOM) +
            ROOM_PER_MISSING_SAMPLE * (float)missing) *
               group->energy;
}

/* A mean in which a neighbouring potential leaves little trace. Where the two disagree, the value
 * nearer zero is the likelier to be free of one. */
static void average_in(const emg_scene *scene, int averaged, const emg_wave *wave, emg_wave *into) {
    const float share = 1.0f / (float)(averaged + 1), retreat = 1.0f / (float)averaged;
    const float noise = 3.0f * scene->window->noise_sd;
    for (int k = 0; k < scene->geometry->length; k++) {
        const float mean = into->at[k], error = wave->at[k] - mean;
        const float limit = noise + 0.3f * emg_absf(mean);
        const bool was_wrong = emg_absf(error) > limit && emg_absf(wave->at[k]) < emg_absf(mean);
        into->at[k] += was_wrong ? retreat * error : share * emg_clampf(error, -limit, limit);
    }
}

static uint32_t last_seen(const emg_group *group) {
    return group->times[emg_max(group->count - 1, 0)];
}

static void add_member(emg_store *store, const emg_scene *scene, int index, uint32_t time) {
    emg_group *group = &store->groups[index];
    const emg_wave *mean = emg_group_mean(store, index);
    const uint32_t memory = (uint32_t)(MEMORY_S * scene->geometry->rate_hz);
    int expired = group->count == EMG_GROUP_TIMES;
    while (expired < group->count && time - group->times[expired] > memory)
        expired++;
    group->count = (uint8_t)(group->count - expired);
    memmove(group->times, group->times + expired, group->count * sizeof time);
    group->times[group->count++] = time;
    group->averaged = (uint8_t)emg_min(group->averaged + 1, EMG_GROUP_TIMES);
    group->channels = emg_telling_channels(scene->window, mean, (float)group->averaged);
    group->energy = emg_core_energy(scene->window, mean, group->channels);
    store->news |= 1u << index;
}

static void join_group(emg_store *store, const emg_scene *scene, const emg_stretch *sighting,
                       emg_wave *waveform) {
    const emg_group *group = &store->groups[store->best_group];
    const uint32_t time = sighting->time + (uint32_t)(store->best_position + 0.5f);
    /* Unsigned, or a group that has waited for days would take every time for an earlier one. */
    if (time - last_seen(group) + EMG_STRETCH_LENGTH <
        (uint32_t)(EMG_STRETCH_LENGTH + SAME_SPIKE_STEPS * scene->geometry->step))
        return;
    emg_stretch_cut(scene->window, sighting, store->best_position, waveform);
    for (int c = 0; c < scene->geometry->channels; c++)
        average_in(scene, group->averaged, &waveform[c],
                   &emg_group_mean(store, store->best_group)[c]);
    add_member(store, scene, store->best_group, time);
}

static void found_group(emg_store *store, const emg_scene *scene, const emg_stretch *sighting) {
    const float tenure = TENURE_S * scene->geometry->rate_hz;
    int chosen = 0;
    float longest_overdue = -1e30f;
    for (int i = 0; i < EMG_GROUPS; i++) {
        const emg_group *group = &store->groups[i];
        const float age = (float)(sighting->time + EMG_STRETCH_LENGTH - last_seen(group));
        const float overdue = group->averaged ? age - tenure * (float)group->averaged : 1e30f;
        if (overdue > longest_overdue)
            longest_overdue = overdue, chosen = i;
    }
    store->groups[chosen] = (emg_group){0};
    emg_stretch_cut(scene->window, sighting, (float)sighting->middle,
                    emg_group_mean(store, chosen));
    add_member(store, scene, chosen, sighting->time + (uint32_t)sighting->middle);
}

static bool is_near_in_energy(const emg_stretch *sighting, const emg_group *group) {
    if (!(group->channels & sighting->channels))
        return false;
    const float energy = emg_stretch_energy(sighting, group->channels);
    return energy <= ENERGY_RATIO * group->energy && group->energy <= ENERGY_RATIO * energy;
}

static bool compare_with_next_group(emg_store *store, const emg_scene *scene,
                                    const emg_stretch *sighting) {
    if (!emg_afford(scene->budget, EMG_PRICE_ALIGN * scene->geometry->channels))
        return false;
    if (!store->next_group)
        store->best_group = -1;
    while (!is_near_in_energy(sighting, &store->groups[store->next_group++]))
        if (store->next_group == EMG_GROUPS)
            return true;
    const int index = store->next_group - 1;
    const emg_group *group = &store->groups[index];
    const emg_alignment fit =
        emg_stretch_align(scene->window, sighting, emg_group_mean(store, index), group->channels);
    if (emg_squared_distance(fit) > tolerance_of(store, scene, group, group->channels))
        return true;
    /* The group that explains most wins. Favouring an established one keeps a unit from being
     * shared between two. */
    const float distance =
        emg_squared_distance(fit) * (1.0f + 1.0f / (float)group->averaged) +
        emg_maxf(emg_stretch_energy(sighting, sighting->channels & ~group->channels), 0.0f);
    if (store->best_group < 0 || distance < store->best_distance) {
        store->best_position = fit.position;
        store->best_distance = distance;
        store->best_group = index;
    }
    return true;
}

bool emg_groups_advance(emg_store *store, const emg_scene *scene, emg_wave *scratch) {
    const emg_stretch *sighting = emg_sighting(store, 0);
    if (store->next_group < EMG_GROUPS)
        return compare_with_next_group(store, scene, sighting);
    if (!emg_afford(scene->budget, EMG_PRICE_FILING * scene->geometry->channels))
        return false;
    /* The best group may have been given a seat meanwhile. */
    if (store->best_group < 0)
        found_group(store, scene, sighting);
    else if (store->groups[store->best_group].averaged)
        join_group(store, scene, sighting, scratch);
    store->next_group = 0;
    store->first = (store->first + 1) % EMG_SIGHTINGS;
    store->count--;
    return true;
}

/* Slots go to whatever explains most. */
#include "finder.h"

#define LEAST_MEMBERS 4
/* A fainter template, in noise variances, could not be decoded reliably. */
#define LEAST_ENERGY 80.0f
/* A group's rate is taken over this much more than the time that it spans. */
#define SPAN_MARGIN_S 0.5f
#define RENEWAL_STEPS 100
/* Worth is a mean over this many renewals, which count only while something fires. */
#define NAMED_MEMORY 200
#define UNNAMED_MEMORY 20
#define FIRST_MEMORY 8
/* A template that has no id, or is not its unit's present form, must explain this many of its own
 * potentials in a second. */
#define LEAST_RATE_HZ 0.3f
#define REFUSAL_PAUSE_S 10.0f
#define TAPER_REACH 3

static bool is_named_in(const emg_roster *roster, int slot) {
    return emg_has(roster->named, emg_seat_in(roster, slot)->unit);
}

/* A free slot, or the one that is worth least if that is under `worth`, or -1. */
static int cheapest_slot(const emg_roster *roster, const emg_scene *scene, float worth,
                         emg_set spared) {
    const emg_set free = emg_all(scene->geometry->slots) & ~scene->matcher->seated;
    int cheapest = -1;
    if (free)
        return emg_first(free);
    EMG_FOR_EACH (slot, scene->matcher->seated & ~spared)
        if (emg_seat_in(roster, slot)->worth < worth)
            worth = emg_seat_in(roster, slot)->worth, cheapest = slot;
    return cheapest;
}

int emg_free_slot(const emg_workshop *shop, const emg_scene *scene, float worth, emg_set spared) {
    const int slot = cheapest_slot(shop->roster, scene, worth, spared);
    if (slot >= 0 && emg_has(scene->matcher->seated, slot))
        emg_seat_vacate(shop, slot);
    return slot;
}

void emg_seats_step(emg_finder *finder, const emg_workshop *shop, const emg_scene *scene) {
    if (--finder->steps_to_renewal > 0 ||
        !emg_afford(scene->budget,
                    emg_price_worth(scene->geometry->slots, scene->geometry->channels)))
        return;
    finder->steps_to_renewal = RENEWAL_STEPS;
    const float per_s = scene->geometry->rate_hz / (float)(RENEWAL_STEPS * scene->geometry->step);
    float earned = 0.0f;
    int idle = -1;
    float worth = 1e-6f, left = 0.0f;
    EMG_FOR_EACH (slot, scene->matcher->seated) {
        const emg_seat *seat = emg_seat_in(shop->roster, slot);
        earned += seat->earned, worth += seat->worth, left += seat->worth * seat->usual_left;
    }
    finder->store.variation = left / worth;
    /* A newcomer that was turned away fires too, though it earns nothing. */
    const bool is_active = earned > 0.0f || emg_now(scene->window) < finder->next_refusal;
    EMG_FOR_EACH (slot, is_active ? scene->matcher->seated : 0) {
        emg_seat *seat = emg_seat_in(shop->roster, slot);
        const bool is_named = is_named_in(shop->roster, slot);
        seat->age = (uint16_t)emg_min(seat->age + 1, is_named ? NAMED_MEMORY : UNNAMED_MEMORY);
        seat->worth +=
            (seat->earned * per_s + 1e-9f - seat->worth) / (float)(FIRST_MEMORY + seat->age);
        seat->earned = 0.0f;
        if (seat->worth < LEAST_RATE_HZ * emg_template_of(scene, slot)->energy &&
            (!is_named || slot != emg_present_form(shop->roster, emg_unit_in(shop->roster, slot))))
            idle = slot;
    }
    if (idle >= 0)
        emg_seat_vacate(shop, idle);
}

/* Fades a mean where it holds little but noise. */
static void taper(const emg_scene *scene, float noise, emg_wave *wave) {
    float padded[EMG_MAX_TEMPLATE_LENGTH + 2 * TAPER_REACH] = {0};
    static const float ones[2 * TAPER_REACH + 1] = {1, 1, 1, 1, 1, 1, 1};
    for (int k = 0; k < scene->geometry->length; k++)
        padded[TAPER_REACH + k] = wave->at[k] * wave->at[k];
    scene->kernels->correlate(padded, ones, 2 * TAPER_REACH + 1, padded, scene->geometry->length);
    noise *= 2 * TAPER_REACH + 1;
    for (int k = 0; k < scene->geometry->length; k++)
        wave->at[k] *= 1.0f - noise / emg_maxf(padded[k], noise);
}

static int make_unit(emg_store *store, const emg_workshop *shop, const emg_scene *scene, int which,
                     float worth) {
    emg_group *group = &store->groups[which];
    const int index = emg_unit_add(shop, scene);
    if (index < 0)
        return -1;
    emg_unit *unit = emg_unit_at(shop->roster, index);
    emg_wave *waveform = emg_kept(shop->roster, index);
    emg_stretch_from_waveform(scene->window, emg_group_mean(store, which), group->channels,
                              shop->stretch);
    const float anchor = emg_stretch_anchor(scene->window, shop->stretch);
    emg_stretch_cut(scene->window, shop->stretch, anchor, waveform);
    for (int c = 0; c < scene->geometry->channels; c++)
        taper(scene, emg_background_variance(scene->window, c) / (float)group->averaged,
              &waveform[c]);
    for (int i = 0; i < group->count; i++)
        emg_log_add(&unit->log, group->times[i] + (uint32_t)((int)anchor - EMG_STRETCH_CENTRE), 0,
                    EMG_MAX_SLOTS);
    unit->worth = worth;
    unit->lessons = (float)emg_min(group->averaged, 2 * LEAST_MEMBERS);
    *group = (emg_group){0};
    return index;
}

static void refuse(emg_finder *finder, const emg_workshop *shop, const emg_scene *scene) {
    const int64_t now = emg_now(scene->window);
    EMG_FOR_EACH (slot, scene->matcher->seated)
        if (!is_named_in(shop->roster, slot))
            return;
    if (now < finder->next_refusal)
        return;
    finder->next_refusal = now + (int32_t)(REFUSAL_PAUSE_S * scene->geometry->rate_hz);
    emg_report(shop->events, EMG_SLOTS_FULL, 0.0f);
}

int emg_nominate(emg_finder *finder, const emg_workshop *shop, const emg_scene *scene) {
    if (!finder->store.news)
        return -1;
    const int which = emg_lowest_bit(finder->store.news);
    const emg_group *group = &finder->store.groups[which];
    const bool is_dense = group->count >= LEAST_MEMBERS;
    if (is_dense && !emg_afford(scene->budget, EMG_PRICE_NOMINATION * scene->geometry->channels))
        return -1;
    finder->store.news &= finder->store.news - 1;
    if (!is_dense)
        return -1;
    const float energy =
        group->energy - emg_core_noise(scene->window, group->channels) / (float)group->averaged;
    const float span_s =
        (float)(group->times[group->count - 1] - group->times[0]) / scene->geometry->rate_hz;
    const float worth = energy * (float)group->count / (span_s + SPAN_MARGIN_S);
    if (energy < LEAST_ENERGY * emg_noise_variance(scene->window))
        return -1;
    if (cheapest_slot(shop->roster, scene, worth, 0) >= 0) {
        finder->tall_sightings = 0.0f;
        return make_unit(&finder->store, shop, scene, which, worth);
    }
    if (group->count == EMG_GROUP_TIMES)
        refuse(finder, shop, scene);
    return -1;
}

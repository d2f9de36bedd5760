/* Cuts in two a unit whose discharges fall into two trains that clash: by form, or along the axis
 * on which one form's potentials differ. */
#include <string.h>

#include "finder.h"

#define LEAST_ON_A_SIDE 4
/* The odds of being one under which a unit is cut, and the share of them that a review hands on. */
#define APART -3.0f
#define APART_KEPT 0.7f
#define CROWD_RHYTHM 7.0f
/* A clear gap between the sides lends this many nats for each spread that it has beyond chance. */
#define GAP_BY_CHANCE 3.2f
#define ODDS_PER_GAP 2.0f
#define MOST_GAP_ODDS 1.5f
/* A part is set free once this share of its discharges come without its unit. */
#define MOST_STRAYS 0.4f
#define HALF_LESSONS 5.0f

/* A bit for each entry of a log. */
typedef uint32_t entries;

static emg_times times_of(const emg_log *log, entries chosen, uint32_t *times) {
    int count = 0;
    for (; chosen; chosen &= chosen - 1)
        times[count++] = log->times[emg_lowest_bit(chosen)];
    return (emg_times){times, count};
}

static emg_relation relate_entries(const emg_scene *scene, const emg_log *log, entries first,
                                   entries second, emg_alignment fit) {
    uint32_t times[2][EMG_LOG_LENGTH];
    if (emg_count_bits(first) < LEAST_ON_A_SIDE || emg_count_bits(second) < LEAST_ON_A_SIDE)
        return (emg_relation){0};
    return emg_relate(times_of(log, first, times[0]), times_of(log, second, times[1]),
                      &(emg_likeness){fit, 0.0f, emg_noise_variance(scene->window)},
                      scene->geometry->rate_hz);
}

/* A rare unit may clash too little within one log, so what earlier reviews found counts too. */
static bool is_two(const emg_unit *unit, emg_relation relation, float lent, float *earlier) {
    /* Sides that clash within themselves too are a crowd, unless the whole has a rhythm. */
    const float unexcused = unit->record.rhythm < CROWD_RHYTHM ? relation.excused : 0.0f;
    const float odds = relation.odds - unexcused + *earlier - lent;
    *earlier = APART_KEPT * emg_minf(*earlier + relation.by_timing, 0.0f);
    return relation.by_timing < unexcused && odds < APART;
}

static entries entries_of(const emg_log *log, int slot) {
    entries chosen = 0;
    for (int i = 0; i < log->count; i++)
        chosen |= (entries)(log->slots[i] == slot) << i;
    return chosen;
}

/* Starts a unit with some of another's discharges, and says so if that one has an id. */
static int branch_off(const emg_workshop *shop, const emg_scene *scene, int index, entries moved) {
    const int branch = emg_unit_add(shop, scene);
    if (branch < 0)
        return -1;
    emg_unit *unit = emg_unit_at(shop->roster, index), *other = emg_unit_at(shop->roster, branch);
    const emg_log log = unit->log;
    unit->log.count = 0;
    for (int i = 0; i < log.count; i++)
        emg_log_add(moved >> i & 1 ? &other->log : &unit->log, log.times[i], 0, EMG_MAX_SLOTS);
    emg_unit_restart(unit);
    if (emg_has(shop->roster->named, index))
        emg_report(shop->events, EMG_UNIT_SPLIT, 0.0f)->unit = unit->id;
    return branch;
}

/* Forms are aligned already. */
static emg_alignment compare_forms(const emg_workshop *shop, const emg_scene *scene, int form,
                                   int other) {
    const emg_wave *first = emg_learned(shop->roster, form),
                   *second = emg_learned(shop->roster, other);
    emg_alignment fit = {0};
    EMG_FOR_CHANNELS (c, emg_template_of(scene, form)->channels |
                             emg_template_of(scene, other)->channels) {
        fit.product += scene->kernels->dot(first[c].at, second[c].at, scene->geometry->length);
        fit.stretch_energy +=
            scene->kernels->dot(first[c].at, first[c].at, scene->geometry->length);
        fit.energy += scene->kernels->dot(second[c].at, second[c].at, scene->geometry->length);
    }
    return fit;
}

/* The youngest form is the one that may have been taken in wrongly, or have become a copy. */
static bool part_forms(const emg_workshop *shop, const emg_scene *scene, int index) {
    const emg_roster *roster = shop->roster;
    const emg_unit *unit = emg_unit_at(roster, index);
    int busiest = -1, youngest = -1, most = 0;
    EMG_FOR_EACH (form, unit->forms) {
        const int count = emg_count_bits(entries_of(&unit->log, form));
        if (count >= LEAST_ON_A_SIDE &&
            (youngest < 0 || emg_seat_in(roster, form)->age < emg_seat_in(roster, youngest)->age))
            youngest = form;
    }
    EMG_FOR_EACH (form, youngest < 0 ? 0 : unit->forms & ~emg_only(youngest)) {
        const int count = emg_count_bits(entries_of(&unit->log, form));
        if (count > most)
            most = count, busiest = form;
    }
    if (busiest < 0)
        return false;
    const entries own = entries_of(&unit->log, youngest);
    const emg_relation relation =
        relate_entries(scene, &unit->log, own, entries_of(&unit->log, busiest),
                       compare_forms(shop, scene, youngest, busiest));
    if (relation.is_copy && relation.odds > 0.0f) {
        emg_seat_vacate(shop, youngest);
        return true;
    }
    const int branch = is_two(unit, relation, 0.0f, &emg_unit_at(roster, index)->apart[0])
                           ? branch_off(shop, scene, index, own)
                           : -1;
    if (branch >= 0)
        emg_seat_hand_over(shop, scene, youngest, branch, NULL);
    return branch >= 0;
}

/* A part that keeps coming without its unit is another unit. */
static bool free_part(const emg_workshop *shop, const emg_scene *scene, int index) {
    EMG_FOR_EACH (part, emg_unit_at(shop->roster, index)->parts) {
        const int branch =
            emg_seat_in(shop->roster, part)->strays > MOST_STRAYS ? emg_unit_add(shop, scene) : -1;
        if (branch >= 0) {
            emg_seat_hand_over(shop, scene, part, branch, NULL);
            return true;
        }
    }
    return false;
}

typedef struct {
    entries upper;
    float means[2]; /* of the lower side and the upper */
    float gap;      /* between them, in their spreads */
} division;

/* Two means, in one dimension. */
static division divide(const emg_log *log, entries chosen) {
    division cut = {0};
    float sums[2], counts[2], squares = 0.0f;
    for (int round = 0; round < 3; round++) {
        const float middle = 0.5f * (cut.means[0] + cut.means[1]);
        sums[0] = sums[1] = squares = 0.0f;
        counts[0] = counts[1] = 1e-6f;
        cut.upper = 0;
        for (entries left = chosen; left; left &= left - 1) {
            const float side = log->sides[emg_lowest_bit(left)];
            const bool is_upper = side > middle;
            cut.upper |= is_upper ? left & (0u - left) : 0;
            sums[is_upper] += side, counts[is_upper] += 1.0f, squares += side * side;
        }
        cut.means[0] = sums[0] / counts[0], cut.means[1] = sums[1] / counts[1];
    }
    const float scatter = squares - cut.means[0] * sums[0] - cut.means[1] * sums[1];
    cut.gap = (cut.means[1] - cut.means[0]) /
              emg_sqrtf(emg_maxf(scatter, 1.0f) / emg_maxf(counts[0] + counts[1] - 2.0f, 1.0f));
    return cut;
}

/* Fills `moved` with a slot's waveform as it is at one side. The two may be the same. */
static void move_along_axis(const emg_workshop *shop, const emg_scene *scene, int slot, float side,
                            emg_wave *moved) {
    const emg_variation *variations = emg_variations(shop->roster, slot);
    const int count = emg_core_length(scene->geometry), first = scene->geometry->anchor - count / 2;
    float square = 1e-6f;
    for (int c = 0; c < scene->geometry->channels; c++)
        square += scene->kernels->dot(variations[c].axis, variations[c].axis, count);
    const float distance =
        side / EMG_USUAL_SIDE * emg_seat_in(shop->roster, slot)->scatter / emg_sqrtf(square);
    memmove(moved, emg_learned(shop->roster, slot), shop->roster->waveform_bytes);
    for (int c = 0; c < scene->geometry->channels; c++)
        for (int k = 0; k < count; k++)
            moved[c].at[first + k] += distance * variations[c].axis[k];
}

static bool cut_template(const emg_workshop *shop, const emg_scene *scene, int index) {
    const emg_unit *unit = emg_unit_at(shop->roster, index);
    const int slot = emg_present_form(shop->roster, unit);
    emg_seat *seat = emg_seat_in(shop->roster, slot);
    const entries all = entries_of(&unit->log, slot);
    const division cut = divide(&unit->log, all);
    const float energy = emg_template_of(scene, slot)->energy;
    const float distance = (cut.means[1] - cut.means[0]) / EMG_USUAL_SIDE * seat->scatter;
    const emg_alignment fit = {0.0f, energy - 0.5f * distance * distance, energy, energy};
    const float lent =
        emg_clampf(ODDS_PER_GAP * (cut.gap - GAP_BY_CHANCE), -MOST_GAP_ODDS, MOST_GAP_ODDS);
    if (!is_two(unit, relate_entries(scene, &unit->log, cut.upper, all & ~cut.upper, fit), lent,
                &emg_unit_at(shop->roster, index)->apart[1]))
        return false;
    /* The id stays with the side that the template is nearer to. */
    const bool upper_stays = emg_absf(cut.means[1]) < emg_absf(cut.means[0]);
    const int free = emg_free_slot(shop, scene, 0.5f * seat->worth, unit->forms);
    const int branch =
        free < 0 ? -1 : branch_off(shop, scene, index, upper_stays ? all & ~cut.upper : cut.upper);
    if (branch < 0)
        return false;
    move_along_axis(shop, scene, slot, cut.means[!upper_stays], shop->waveform);
    move_along_axis(shop, scene, slot, cut.means[upper_stays], emg_learned(shop->roster, slot));
    emg_unit_at(shop->roster, branch)->worth = seat->worth *= 0.5f;
    emg_unit_at(shop->roster, branch)->lessons = seat->lessons = HALF_LESSONS;
    emg_template_install(shop, scene, slot);
    emg_seat_take(shop, scene, free, branch, shop->waveform, NULL);
    return true;
}

bool emg_split(const emg_workshop *shop, const emg_scene *scene, int index) {
    return free_part(shop, scene, index) || part_forms(shop, scene, index) ||
           cut_template(shop, scene, index);
}

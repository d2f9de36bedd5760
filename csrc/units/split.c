/* Cuts in two a unit whose discharges fall into two trains that clash: by form, or along the axis
 * on which one form's potentials differ. */
#include <string.h>

#include "finder.h"

#define LEAST_ON_A_SIDE 4
/* The odds of being one unit under which two forms part, and under which a template is cut. */
#define FORMS_APART -4.0f
#define SIDES_APART -4.0f
/* A clear gap between the sides lends this many nats for each spread that it has beyond chance. */
#define GAP_BY_CHANCE 3.2f
#define ODDS_PER_GAP 2.0f
#define MOST_GAP_ODDS 4.0f
#define HALF_LESSONS 5.0f

/* A bit for each entry of a log. */
typedef uint32_t entries;

static emg_times times_of(const emg_log *log, entries chosen, uint32_t *times) {
    int count = 0;
    for (; chosen; chosen &= chosen - 1)
        times[count++] = log->times[emg_lowest_bit(chosen)];
    return (emg_times){times, count};
}

static float odds_of_one(const emg_scene *scene, const emg_log *log, entries first,
                         entries second) {
    uint32_t times[2][EMG_LOG_LENGTH];
    if (emg_count_bits(first) < LEAST_ON_A_SIDE || emg_count_bits(second) < LEAST_ON_A_SIDE)
        return 1e9f;
    return emg_relate(times_of(log, first, times[0]), times_of(log, second, times[1]), NULL,
                      scene->geometry->rate_hz)
        .odds;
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

/* The youngest form is the one that may have been taken in wrongly. */
static bool part_forms(const emg_workshop *shop, const emg_scene *scene, int index) {
    const emg_unit *unit = emg_unit_at(shop->roster, index);
    entries own = 0, all = 0;
    int youngest = -1;
    EMG_FOR_EACH (form, unit->forms) {
        const entries its = entries_of(&unit->log, form);
        all |= its;
        if (emg_count_bits(its) >= LEAST_ON_A_SIDE &&
            (youngest < 0 ||
             emg_seat_in(shop->roster, form)->age < emg_seat_in(shop->roster, youngest)->age))
            youngest = form, own = its;
    }
    if (odds_of_one(scene, &unit->log, own, all & ~own) > FORMS_APART)
        return false;
    const int branch = branch_off(shop, scene, index, own);
    if (branch >= 0)
        emg_seat_hand_over(shop, scene, youngest, branch, NULL);
    return branch >= 0;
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
    const float lent = emg_clampf(ODDS_PER_GAP * (cut.gap - GAP_BY_CHANCE), 0.0f, MOST_GAP_ODDS);
    if (odds_of_one(scene, &unit->log, cut.upper, all & ~cut.upper) > SIDES_APART + lent)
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
    return part_forms(shop, scene, index) || cut_template(shop, scene, index);
}

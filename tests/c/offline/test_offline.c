/* The offline sweeps under the sanitizers, in arrays of their exact size. */
#include <math.h>
#include <string.h>

#include "check.h"
#include "offline/offline.h"
#include "random.h"

enum { UNITS = 2, SAMPLES = 400, CAPACITY = 8, PHASES = EMG_OFFLINE_PHASES };
enum { LENGTH = EMG_MAX_TEMPLATE_LENGTH, END = (SAMPLES - LENGTH + 1) * PHASES };

static emg_offline_unit units[UNITS];
/* An overlap, and a potential at each end of the signal. */
static const emg_offline_potential truth[] = {{.position = 0, .unit = 1},
                                              {.position = 300, .unit = 0},
                                              {.position = 307, .unit = 1},
                                              {.position = END - 1, .unit = 0}};
enum { TRUE_COUNT = sizeof truth / sizeof *truth };
static const emg_offline_range ranges[] = {{0, 60, 8}, {200, 440, 8}, {END - 60, END, 8}};

/* A unit that varies in size alone, by a tenth. */
static void make_unit(int u) {
    emg_offline_unit *unit = &units[u];
    *unit = (emg_offline_unit){.end = LENGTH,
                               .core_first = 16,
                               .core_end = 48,
                               .train = u,
                               .refractory = 100,
                               .first_cost = 7};
    for (int phase = 0; phase < PHASES; phase++)
        for (int k = 0; k < LENGTH; k++) {
            const float time = (float)(k - 32) - (float)phase / PHASES;
            unit->rows[phase][k][0] = unit->modes[phase][0][k] =
                2.0f * expf(-time * time / 32) * cosf((0.6f + 0.6f * (float)u) * time);
        }
    for (int epoch = 0; epoch < EMG_OFFLINE_EPOCHS; epoch++)
        unit->means[epoch][0] = 10, unit->log_usual[epoch] = 7;
    /* Exponential intervals. */
    for (int knot = 0; knot < EMG_OFFLINE_KNOTS; knot++)
        unit->interval_cost[knot] = unit->silence_cost[knot] =
            expf((float)(knot - EMG_OFFLINE_KNOTS / 2) / EMG_OFFLINE_KNOTS_PER_NAT);
}

static emg_offline_problem make_problem(bool vector) {
    uint64_t seed = 3;
    float *residual = malloc(SAMPLES * sizeof(float)), *precision = malloc(SAMPLES * sizeof(float));
    for (int i = 0; i < SAMPLES; i++)
        residual[i] = random_normal(&seed), precision[i] = 1.0f;
    for (int i = 0; i < TRUE_COUNT; i++)
        for (int k = 0; k < LENGTH; k++)
            residual[truth[i].position / PHASES + k] +=
                10 * units[truth[i].unit].modes[truth[i].position % PHASES][0][k];
    return (emg_offline_problem){units, UNITS, SAMPLES, residual, precision, vector};
}

static void release(emg_offline_problem *problem) {
    free(problem->residual);
    free((void *)problem->precision);
}

static void test_every_task_holds_the_truth(bool vector) {
    const emg_offline_task tasks[] = {EMG_OFFLINE_SEARCH, EMG_OFFLINE_SAMPLE, EMG_OFFLINE_FIT,
                                      EMG_OFFLINE_DESCEND, EMG_OFFLINE_MEND};
    emg_offline_problem problem = make_problem(vector);
    emg_offline_potential found[CAPACITY];
    for (int t = 0, count = 0; t < 5; t++) {
        count = emg_offline_sweep(&problem, tasks[t], ranges, 3, found, count, CAPACITY, 1);
        CHECK(count == TRUE_COUNT);
        for (int i = 0; i < count; i++)
            CHECK(found[i].unit == truth[i].unit && abs(found[i].position - truth[i].position) < 2);
    }
    CHECK(emg_offline_trade(&problem, (int32_t[]){0, 1}, 1, found, TRUE_COUNT) == 0);
    for (int i = 0; i < TRUE_COUNT; i++)
        CHECK(found[i].unit == truth[i].unit);
    float energy = 0.0f;
    for (int i = 0; i < SAMPLES; i++)
        energy += problem.residual[i] * problem.residual[i];
    CHECK(energy < 1.3f * SAMPLES && found[0].confidence > 0.99f);
    release(&problem);
}

static void test_a_full_list_is_not_overrun(void) {
    emg_offline_problem problem = make_problem(true);
    emg_offline_potential found[2];
    CHECK(emg_offline_sweep(&problem, EMG_OFFLINE_SEARCH, ranges, 3, found, 0, 2, 1) == 2);
    CHECK(emg_offline_sweep(&problem, EMG_OFFLINE_SAMPLE, ranges, 3, found, 2, 2, 1) <= 2);
    release(&problem);
}

static void test_bad_arguments_are_refused(void) {
    const emg_offline_range bad_ranges[] = {
        {-1, 10, 1}, {10, 10, 1}, {END - 9, END + 1, 1}, {0, END, 1}};
    const emg_offline_potential bad[] = {{.position = -1}, {.position = END}, {.unit = UNITS}};
    emg_offline_problem problem = make_problem(true);
    emg_offline_potential found[CAPACITY];
    for (int i = 0; i < 4; i++)
        CHECK(emg_offline_sweep(&problem, EMG_OFFLINE_SEARCH, &bad_ranges[i], 1, found, 0, CAPACITY,
                                1) == EMG_OFFLINE_BAD_ARGUMENT);
    for (int i = 0; i < 3; i++)
        CHECK(emg_offline_subtract(&problem, &bad[i], 1) == EMG_OFFLINE_BAD_ARGUMENT);
    release(&problem);
}

int main(void) {
    for (int u = 0; u < UNITS; u++)
        make_unit(u);
    test_every_task_holds_the_truth(false);
    test_every_task_holds_the_truth(true);
    test_a_full_list_is_not_overrun();
    test_bad_arguments_are_refused();
    return 0;
}

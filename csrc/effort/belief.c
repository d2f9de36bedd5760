#include "belief.h"

#include <string.h>

/* Chances in a tick: that a move starts or stops, and of a jump to any level. */
#define MOVE_STARTS 0.02f
#define MOVE_STOPS 0.05f
#define LEVEL_JUMPS 3e-5f
#define LEVEL_CREEPS 0.001f
/* Levels in a tick. */
#define SLOW_MOVE 0.22f
#define FAST_MOVE 0.52f
/* Noise scatters the activity at rest as potentials do at this level. */
#define REST_LEVEL 0.03f
#define FIRST_SCATTER 0.25f
#define LEAST_SCATTER 0.0125f
/* Regular trains scatter less over many ticks than each tick suggests. */
#define ACTIVITY_WEIGHT 2.9f
#define LESSON_REACH 2.2f
#define LEAST_LIKELIHOOD 2e-9f

/* Levels lie evenly near rest, and further apart above, up to about 8. */
#define LEVEL(k) (0.0156f * (k) + 0.000069f * (k) * (k) * (k))
#define FOUR_LEVELS(k) LEVEL(k), LEVEL(k + 1), LEVEL(k + 2), LEVEL(k + 3)
#define SIXTEEN_LEVELS(k)                                                                          \
    FOUR_LEVELS(k), FOUR_LEVELS(k + 4), FOUR_LEVELS(k + 8), FOUR_LEVELS(k + 12)
static const float LEVELS[EMG_LEVELS + 1] = {SIXTEEN_LEVELS(0), SIXTEEN_LEVELS(16),
                                             SIXTEEN_LEVELS(32), LEVEL(48)};

void emg_belief_init(emg_belief *belief) {
    for (int k = 0; k < EMG_LEVELS; k++)
        belief->held[k] = 1.0f / (float)((k + 1) * (k + 1));
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        belief->scatter[knot] = FIRST_SCATTER * (belief->scatter_levels[knot] = 10.0f);
}

void emg_belief_nearness(float level, float weights[EMG_KNOTS]) {
    int k = 0;
    for (int stride = 32; stride; stride /= 2)
        k += k + stride < EMG_LEVELS && LEVELS[k + stride] < level ? stride : 0;
    const float beyond = emg_clampf((level - LEVELS[k]) / (LEVELS[k + 1] - LEVELS[k]), 0.0f, 1.0f);
    const float place = ((float)k + beyond) * (1.0f / 3);
    for (int knot = 0; knot < EMG_KNOTS; knot++) {
        const float distance = ((float)knot - place) * (1.0f / LESSON_REACH);
        const float near = 1.0f / (1.0f + distance * distance);
        weights[knot] = near * near * near * near;
    }
}

void emg_belief_learn(emg_belief *restrict belief, const float weights[EMG_KNOTS], float level,
                      float square) {
    level = emg_maxf(level, 0.0f) + REST_LEVEL;
    for (int knot = 0; knot < EMG_KNOTS; knot++) {
        belief->scatter[knot] +=
            weights[knot] * (square - belief->scatter[knot] * (1.0f / EMG_LESSONS_KEPT));
        belief->scatter_levels[knot] +=
            weights[knot] * (level - belief->scatter_levels[knot] * (1.0f / EMG_LESSONS_KEPT));
    }
}

/* The loops over levels are free of running sums and branches, so that compilers vectorise them. */
static float mass_at(const emg_belief *belief, int k) {
    return (belief->moving[0][k] + belief->moving[1][k]) +
           (belief->moving[2][k] + belief->moving[3][k]);
}

static void advance_move(float *restrict moving, const float *restrict held, float speed, int way) {
    float padded[EMG_LEVELS + 2], *mass = padded + 1;
    mass[-1] = mass[EMG_LEVELS] = 0.0f;
    for (int k = 0; k < EMG_LEVELS; k++)
        mass[k] = (1.0f - MOVE_STOPS) * moving[k] + MOVE_STARTS / EMG_MOVES * held[k];
    for (int k = 0; k < EMG_LEVELS; k++)
        moving[k] = mass[k] + speed * (mass[k - way] - mass[k]);
    const int end = way > 0 ? EMG_LEVELS - 1 : 0;
    moving[end] += speed * mass[end];
}

void emg_belief_predict(emg_belief *belief) {
    float padded[EMG_LEVELS + 2], *held = padded + 1;
    memcpy(held, belief->held, sizeof belief->held);
    held[-1] = held[0], held[EMG_LEVELS] = held[EMG_LEVELS - 1];
    for (int k = 0; k < EMG_LEVELS; k++)
        belief->held[k] = (1.0f - MOVE_STARTS - 2.0f * LEVEL_CREEPS) * held[k] +
                          LEVEL_CREEPS * (held[k - 1] + held[k + 1]) +
                          MOVE_STOPS * mass_at(belief, k) + LEVEL_JUMPS / EMG_LEVELS;
    for (int move = 0; move < EMG_MOVES; move++)
        advance_move(belief->moving[move], held, move % 2 ? FAST_MOVE : SLOW_MOVE,
                     move < EMG_MOVES / 2 ? 1 : -1);
}

/* Only the mean and variance of the activity are known, so its likelihood is built from its slope:
 * the error over the variance. Returns the greatest. */
static float log_likelihoods(const emg_belief *belief, float activity, float share,
                             const float *evidence, float *restrict nats) {
    float slopes[EMG_LEVELS], weights[EMG_KNOTS], most = 0.0f, sum = 0.0f;
    for (int k = 0; k < EMG_LEVELS; k++) {
        const float middle = 0.5f * (LEVELS[k + 1] + LEVELS[k]);
        slopes[k] = (LEVELS[k + 1] - LEVELS[k]) * (activity - middle) / (middle + REST_LEVEL);
    }
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        weights[knot] = ACTIVITY_WEIGHT * share * belief->scatter_levels[knot] /
                        (belief->scatter[knot] + LEAST_SCATTER * belief->scatter_levels[knot]);
    for (int knot = 0; knot < EMG_KNOTS; knot++) {
        const int next = emg_min(knot + 1, EMG_KNOTS - 1);
        const float further = (evidence[next] - evidence[knot]) * (1.0f / 3);
        const float weight = 0.5f * (weights[knot] + weights[next]);
        for (int k = 3 * knot; k < 3 * knot + 3; k++) {
            most = emg_maxf(most, nats[k] = sum);
            sum += further + weight * slopes[k];
        }
    }
    return most;
}

float emg_belief_update(emg_belief *belief, float activity, float share,
                        const float evidence[EMG_KNOTS]) {
    float likelihoods[EMG_LEVELS], masses[EMG_LEVELS], total = 0.0f, expected = 0.0f;
    const float most = log_likelihoods(belief, activity, share, evidence, likelihoods);
    for (int k = 0; k < EMG_LEVELS; k++) {
        /* Close to an exponential where it matters, and it leaves every level a chance. */
        const float loss = (most - likelihoods[k]) * (1.0f / 8);
        float root = 1e-4f + 1.0f / (1.0f + loss * (1.0f + loss * (0.5f + loss * (1.0f / 6))));
        root *= root, root *= root;
        likelihoods[k] = root * root + LEAST_LIKELIHOOD;
        masses[k] = likelihoods[k] * (belief->held[k] + mass_at(belief, k));
    }
    for (int k = 0; k < EMG_LEVELS; k++)
        total += masses[k], expected += masses[k] * LEVELS[k];
    for (int k = 0; k < EMG_LEVELS; k++) {
        const float factor = likelihoods[k] / total;
        /* The small constant keeps hopeless levels clear of denormals. */
        belief->held[k] = factor * belief->held[k] + 1e-15f;
        EMG_UNROLLED
        for (int move = 0; move < EMG_MOVES; move++)
            belief->moving[move][k] = factor * belief->moving[move][k] + 1e-15f;
    }
    return expected / total;
}

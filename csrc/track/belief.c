#include "belief.h"

/* Levels lie evenly near rest, and further apart above. */
#define TOP_LEVEL 7.0f
#define LEVEL_BEND 9.0f
/* Chances in a tick: that a move starts or stops, and of a jump to any level or to rest. */
#define MOVE_STARTS 0.02f
#define MOVE_STOPS 0.05f
#define LEVEL_JUMPS 1e-5f
#define LEVEL_DROPS 1e-4f
#define LEVEL_CREEPS 0.004f
/* Levels in a tick. */
#define SLOW_MOVE 0.22f
#define FAST_MOVE 0.62f
/* Noise scatters the activity at rest as potentials do at this level. */
#define REST_LEVEL 0.03f
#define FIRST_SCATTER 0.25f
#define LEAST_SCATTER 0.0125f
/* Regular trains scatter less over many ticks than each tick suggests. */
#define ACTIVITY_WEIGHT 1.3f
#define LESSON_REACH 1.6f

static float level_at(float index) {
    const float x = index * (1.0f / (EMG_LEVELS - 1));
    return TOP_LEVEL / (1.0f + LEVEL_BEND) * x * (1.0f + LEVEL_BEND * x * x);
}

void emg_belief_init(emg_belief *belief) {
    for (int k = 0; k < EMG_LEVELS; k++)
        belief->held[k] = 1.0f / (float)((k + 1) * (k + 1));
    for (int knot = 0; knot < EMG_KNOTS; knot++)
        belief->scatter[knot] = FIRST_SCATTER * (belief->scatter_levels[knot] = 10.0f);
}

void emg_belief_nearness(float level, float weights[EMG_KNOTS]) {
    float place = 0.0f;
    for (float stride = 0.5f * EMG_KNOTS; stride > 0.03f; stride *= 0.5f)
        place += level_at(3.0f * (place + stride)) < level ? stride : 0.0f;
    for (int knot = 0; knot < EMG_KNOTS; knot++) {
        const float distance = ((float)knot - place) * (1.0f / LESSON_REACH);
        const float near = 1.0f / (1.0f + distance * distance);
        weights[knot] = near * near * near * near;
    }
}

void emg_belief_learn(emg_belief *belief, const float weights[EMG_KNOTS], float level,
                      float square) {
    level = emg_maxf(level, 0.0f) + REST_LEVEL;
    for (int knot = 0; knot < EMG_KNOTS; knot++) {
        belief->scatter[knot] +=
            weights[knot] * (square - belief->scatter[knot] * (1.0f / EMG_LESSONS_KEPT));
        belief->scatter_levels[knot] +=
            weights[knot] * (level - belief->scatter_levels[knot] * (1.0f / EMG_LESSONS_KEPT));
    }
}

static int level_of_move(int move, int place) {
    return move < EMG_MOVES / 2 ? place : EMG_LEVELS - 1 - place;
}

void emg_belief_predict(emg_belief *belief) {
    float starting[EMG_LEVELS], below = belief->held[0];
    for (int k = 0; k < EMG_LEVELS; k++) {
        const float held = belief->held[k], above = belief->held[emg_min(k + 1, EMG_LEVELS - 1)];
        float moving = 0.0f;
        EMG_UNROLLED
        for (int move = 0; move < EMG_MOVES; move++)
            moving += belief->moving[move][level_of_move(move, k)];
        starting[k] = MOVE_STARTS / EMG_MOVES * held;
        belief->held[k] = (1.0f - MOVE_STARTS - 2.0f * LEVEL_CREEPS) * held + MOVE_STOPS * moving +
                          LEVEL_CREEPS * (below + above) + LEVEL_JUMPS / EMG_LEVELS;
        below = held;
    }
    belief->held[0] += LEVEL_DROPS;
    for (int move = 0; move < EMG_MOVES; move++) {
        const float speed = move % 2 ? FAST_MOVE : SLOW_MOVE;
        float *moving = belief->moving[move], carried = 0.0f;
        for (int k = 0; k < EMG_LEVELS; k++) {
            const float mass = (1.0f - MOVE_STOPS) * moving[k] + starting[level_of_move(move, k)];
            moving[k] = carried + (1.0f - speed) * mass;
            carried = speed * mass;
        }
        moving[EMG_LEVELS - 1] += carried;
    }
}

/* Only the mean and variance of the activity are known, so its likelihood is built from its slope:
 * the error over the variance. Returns the greatest. */
static float log_likelihoods(const emg_belief *belief, float activity, float share,
                             const float *evidence, float *nats) {
    float most = nats[0] = 0.0f, level = 0.0f;
    for (int knot = 0, k = 1; knot < EMG_KNOTS - 1; knot++) {
        const float scatter = (belief->scatter[knot] + belief->scatter[knot + 1]) /
                              (belief->scatter_levels[knot] + belief->scatter_levels[knot + 1]);
        const float weight = ACTIVITY_WEIGHT * share / (scatter + LEAST_SCATTER);
        const float further = (evidence[knot + 1] - evidence[knot]) * (1.0f / 3);
        for (; k <= 3 * knot + 3; k++) {
            const float next = level_at((float)k), middle = 0.5f * (level + next);
            nats[k] = nats[k - 1] + further +
                      weight * (next - level) * (activity - middle) / (middle + REST_LEVEL);
            most = emg_maxf(most, nats[k]);
            level = next;
        }
    }
    return most;
}

float emg_belief_update(emg_belief *belief, float activity, float share,
                        const float evidence[EMG_KNOTS]) {
    float likelihoods[EMG_LEVELS], total = 0.0f, expected = 0.0f;
    const float most = log_likelihoods(belief, activity, share, evidence, likelihoods);
    for (int k = 0; k < EMG_LEVELS; k++) {
        float mass = belief->held[k];
        EMG_UNROLLED
        for (int move = 0; move < EMG_MOVES; move++)
            mass += belief->moving[move][level_of_move(move, k)];
        likelihoods[k] = emg_expf(emg_maxf(likelihoods[k] - most, -20.0f));
        total += mass * likelihoods[k];
        expected += mass * likelihoods[k] * level_at((float)k);
    }
    for (int k = 0; k < EMG_LEVELS; k++) {
        const float factor = likelihoods[k] / total;
        /* The small constant keeps hopeless levels clear of denormals. */
        belief->held[k] = factor * belief->held[k] + 1e-15f;
        EMG_UNROLLED
        for (int move = 0; move < EMG_MOVES; move++) {
            float *moving = &belief->moving[move][level_of_move(move, k)];
            *moving = factor * *moving + 1e-15f;
        }
    }
    return expected / total;
}

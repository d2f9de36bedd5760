/* The probability of each level of activity, held or moving at one of four speeds. Telling a hold
 * from a move lets the estimate be smooth in the one and prompt in the other. */
#ifndef EMG_BELIEF_H
#define EMG_BELIEF_H

#include "../base/geometry.h"

/* What is learnt about levels is kept at every third one. */
#define EMG_KNOTS 16
#define EMG_LEVELS (3 * EMG_KNOTS)
#define EMG_MOVES 4

/* Lessons are forgotten once this many more have been had at the same level. */
#define EMG_LESSONS_KEPT 3000.0f

typedef struct {
    float held[EMG_LEVELS];
    float moving[EMG_MOVES][EMG_LEVELS]; /* rising ones first */
    /* A tick's activity has a variance of its level times their ratio. */
    float scatter[EMG_KNOTS], scatter_levels[EMG_KNOTS];
} emg_belief;

EMG_PRIVATE void emg_belief_init(emg_belief *belief);

/* How much a lesson at `level` bears on each knot. Knots that no lesson has come near thus follow
 * the nearest that one has. */
EMG_PRIVATE void emg_belief_nearness(float level, float weights[EMG_KNOTS]);

/* Learns from a tick whose activity strayed from `level` by the root of `square`. */
EMG_PRIVATE void emg_belief_learn(emg_belief *belief, const float weights[EMG_KNOTS], float level,
                                  float square);

/* Lets a tick pass. */
EMG_PRIVATE void emg_belief_predict(emg_belief *belief);

/* Weighs a mean `activity` over a `share` of the tick, and further `evidence` in nats. Returns the
 * expected level. */
EMG_PRIVATE float emg_belief_update(emg_belief *belief, float activity, float share,
                                    const float evidence[EMG_KNOTS]);

#endif

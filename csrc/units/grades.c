#include "grades.h"

#include "../base/clockwork.h"
#include "../base/settings.h"

#define REMEMBERED_DISCHARGES 120
#define LONGEST_RECORD 1000000u
#define PAUSE_S 0.5f
/* Successive intervals are in step if their ratio is under this. A fifth of Poisson ones are. */
#define STEP_RATIO 1.5f
/* Units that fire in fast bursts, as in small animals, are far less regular. */
#define BURST_INTERVAL_S 0.03f
#define BURST_STEP_RATIO 3.0f
/* Bounds what a neighbouring potential can do to the mean. */
#define MOST_LEFT 0.5f
#define RATIO_SPREAD 0.35f
#define MOST_RHYTHM 8.0f
/* The steadiest motor units meet this jitter in under a tenth of their intervals. */
#define MACHINE_JITTER_MS 0.3f
#define MOST_BEATS 10.0f
#define CLOCKWORK_PROOF 14.0f

static float weight_of_next(uint32_t *count) {
    *count += *count < LONGEST_RECORD;
    return 1.0f / (float)emg_min((int)*count, REMEMBERED_DISCHARGES);
}

/* The logarithm of the ratio of successive intervals has a logistic law by chance. A unit's is
 * taken for a Laplace law, with a tenth of strays. */
static float odds_of_ratio(float ratio) {
    const float chance = ratio / ((1.0f + ratio) * (1.0f + ratio));
    return emg_logf(0.1f +
                    0.45f / RATIO_SPREAD * emg_expf(-emg_logf(ratio) / RATIO_SPREAD) / chance);
}

/* A machine keeps its beat across pulses that were missed. */
static void note_beat(emg_record *record, float interval_s) {
    const float beats =
        (float)(int)emg_minf(interval_s / emg_maxf(record->beat_s, 1e-3f) + 0.5f, MOST_BEATS);
    if (1000.0f * emg_absf(interval_s - beats * record->beat_s) < MACHINE_JITTER_MS && beats > 0.0f)
        interval_s /= beats;
    const float odds =
        emg_clockwork_odds(1000.0f * interval_s, 1000.0f * record->beat_s, MACHINE_JITTER_MS);
    record->clockwork = emg_clampf(record->clockwork + odds, 0.0f, 2.0f * CLOCKWORK_PROOF);
    record->beat_s = interval_s;
}

void emg_record_add(emg_record *record, float interval_s, float confidence, float size,
                    float left) {
    const float weight = weight_of_next(&record->count);
    record->confidence += weight * (confidence - record->confidence);
    record->size += weight * (size - record->size);
    record->left += weight * (emg_clampf(left, -MOST_LEFT, MOST_LEFT) - record->left);
    if (interval_s <= 0.0f)
        return;
    if (!record->doubled_s && interval_s < EMG_DOUBLET_S &&
        interval_s < EMG_DOUBLET_SHARE * record->interval_s) {
        record->doubled_s = interval_s;
        return;
    }
    interval_s += record->doubled_s;
    record->doubled_s = 0.0f;
    const bool is_pause = interval_s > PAUSE_S;
    if (is_pause || record->interval_s > 0.0f) {
        const float step_weight = weight_of_next(&record->steps);
        const float ratio = is_pause ? 2.0f
                                     : emg_maxf(interval_s, record->interval_s) /
                                           emg_minf(interval_s, record->interval_s);
        const float widest = emg_maxf(interval_s, record->interval_s) < BURST_INTERVAL_S
                                 ? BURST_STEP_RATIO
                                 : STEP_RATIO;
        /* The small constant keeps a long, faultless run from ending in denormals. */
        record->in_step += step_weight * ((float)(ratio < widest) + 1e-9f - record->in_step);
        if (!is_pause)
            record->rhythm =
                emg_clampf(record->rhythm + odds_of_ratio(ratio), -MOST_RHYTHM, 2.0f * MOST_RHYTHM);
    }
    if (!is_pause)
        record->interval_s = interval_s;
    note_beat(record, interval_s);
}

bool emg_stands_alone(const emg_record *r) {
    return r->size > 25.0f && r->left < 0.1f && r->confidence > 0.9f;
}

bool emg_may_be_a_machine(const emg_record *r) {
    /* A fast train shows a rhythm within a few intervals, so those must do to suspect it. */
    return r->clockwork > emg_minf(0.7f * CLOCKWORK_PROOF, (float)r->steps);
}

bool emg_is_worth_keeping(const emg_record *r) {
    return r->count >= 12 && r->size > 7.0f;
}

emg_grading emg_grade_record(const emg_record *r) {
    const bool stands_alone = emg_stands_alone(r) && r->left < 0.015f && r->confidence > 0.95f;
    /* A very steady train bears out a fainter potential, and sure discharges a less steady train.
     */
    const float least_good_in_step = r->confidence < 0.985f ? 0.8f : 0.7f;
    const float least_good_size = r->in_step < 0.85f ? 18.0f : 15.0f;
    const uint32_t doubts = EMG_FAINT * (r->size < 7.0f) | EMG_FEW * (r->count < 8) |
                            EMG_MIXTURE * (r->in_step < 0.55f && !stands_alone) |
                            EMG_UNCERTAIN * (r->confidence < 0.7f) |
                            EMG_CLOCKWORK * (r->clockwork > CLOCKWORK_PROOF);
    const uint32_t cautions = EMG_FAINT * (r->size < least_good_size) | EMG_FEW * (r->count < 15) |
                              EMG_IRREGULAR * (r->in_step < least_good_in_step) |
                              EMG_UNCERTAIN * (r->confidence < 0.95f) |
                              EMG_VARIABLE * (r->left > 0.1f);
    if (doubts)
        return (emg_grading){
            EMG_DOUBTFUL, r->count < 8 ? doubts & (EMG_FEW | EMG_CLOCKWORK | EMG_FAINT) : doubts};
    return (emg_grading){cautions ? EMG_FAIR : EMG_GOOD, cautions};
}

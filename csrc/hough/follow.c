/* Follows a hypothesis from spike to spike: the likeliest chain, by dynamic programming.
 *
 * A chain's score is the log likelihood ratio of a renewal train among Poisson bystanders, against
 * Poisson times alone. It may start and end anywhere. */
#include "../base/maths.h"
#include "hough.h"

#define LONGEST_LINK 3 /* in intervals: two discharges in a row may be missing */
#define MOST_CANDIDATES 96
#define SHORTEST_LINK 0.35f
/* What it costs to drop the rhythm and pick it up again. */
#define PAUSE_COST 6.0f
#define LEAST_BYSTANDERS 0.05f
#define LEAST_VARIATION 0.02f
#define MOST_VARIATION 0.28f
/* A few imagined intervals keep a short chain from seeming more regular than it can show. */
#define PRIOR_LINKS 2.0f
#define PRIOR_VARIATION 0.1f

void emg_hough_chain_start(emg_hough_chain *chain, const emg_hough_law *given) {
    const emg_hough_law law = *given;
    const float own = (1.0f - law.missed) / law.interval, spread = law.variation * law.interval;
    const float density = emg_maxf(law.density, own);
    const float bystanders = emg_maxf(density - own, LEAST_BYSTANDERS * density);
    *chain = (emg_hough_chain){
        .law = law,
        .precision = 0.5f / (spread * spread),
        .bystander_gain = emg_logf(bystanders / density),
        .time_gain = density - bystanders,
        .best_before_oldest = -1,
    };
    float chance = 1.0f - law.missed;
    for (int k = 0; k < LONGEST_LINK; k++, chance *= law.missed)
        chain->link_gain[k] =
            emg_logf(chance / (density * spread * emg_sqrtf(2.0f * EMG_PI * (float)(k + 1))));
}

static int intervals_in(const emg_hough_chain *chain, float gap) {
    return emg_max((int)emg_minf(gap / chain->law.interval + 0.45f, LONGEST_LINK + 1), 1);
}

static float link_score(const emg_hough_chain *chain, float gap, int bystanders) {
    const int intervals = intervals_in(chain, gap);
    if (intervals > LONGEST_LINK)
        return -PAUSE_COST;
    const float error = gap - (float)intervals * chain->law.interval;
    return emg_maxf(chain->link_gain[intervals - 1] -
                        error * error * chain->precision / (float)intervals +
                        chain->bystander_gain * (float)bystanders + chain->time_gain * gap,
                    -PAUSE_COST);
}

int emg_hough_chain_extend(emg_hough_chain *chain, emg_hough_spike *spikes) {
    const int index = chain->next++, earlier = chain->oldest;
    const float interval = chain->law.interval;
    emg_hough_spike *spike = &spikes[index];
    for (; index - chain->oldest > MOST_CANDIDATES ||
           spike->time - spikes[chain->oldest].time > (LONGEST_LINK + 0.5f) * interval;
         chain->oldest++)
        if (chain->best_before_oldest < 0 ||
            spikes[chain->oldest].score > spikes[chain->best_before_oldest].score)
            chain->best_before_oldest = chain->oldest;

    spike->score = 0.0f;
    spike->previous = -1;
    if (chain->best_before_oldest >= 0 && spikes[chain->best_before_oldest].score > PAUSE_COST) {
        spike->previous = chain->best_before_oldest;
        spike->score = spikes[spike->previous].score - PAUSE_COST;
    }
    for (int i = chain->oldest; spike->time - spikes[i].time > SHORTEST_LINK * interval; i++) {
        float score =
            spikes[i].score + link_score(chain, spike->time - spikes[i].time, index - i - 1);
        if (score > spike->score) {
            spike->score = score;
            spike->previous = i;
        }
    }
    if (spike->score > spikes[chain->best].score)
        chain->best = index;
    return 80 + 50 * (index - earlier);
}

emg_hough_train emg_hough_chain_fit(emg_hough_chain *chain, const emg_hough_spike *spikes) {
    float duration = 0.0f, squares = 0.0f;
    int members = 1, links = 0, intervals = 0, passed = 0;
    for (int i = chain->best; spikes[i].previous >= 0; i = spikes[i].previous, members++) {
        const int step = i - spikes[i].previous;
        const float gap = spikes[i].time - spikes[i - step].time;
        if (link_score(chain, gap, step - 1) <= -PAUSE_COST)
            continue;
        const int spanned = intervals_in(chain, gap);
        links++;
        intervals += spanned;
        passed += step;
        duration += gap;
        squares += gap * gap / (float)spanned;
    }
    if (links < 2)
        return (emg_hough_train){0};
    const float interval = duration / (float)intervals;
    const float scatter = emg_maxf(squares / (interval * interval) - (float)intervals, 0.0f);
    const float variance = (scatter + PRIOR_LINKS * PRIOR_VARIATION * PRIOR_VARIATION) /
                           ((float)(links - 1) + PRIOR_LINKS);
    chain->law = (emg_hough_law){
        .interval = interval,
        .variation = emg_clampf(emg_sqrtf(variance), LEAST_VARIATION, MOST_VARIATION),
        .missed =
            emg_clampf((float)(intervals - links + 1) / (float)(intervals + 10), 0.01f, 0.35f),
        .density = (float)passed / duration,
    };
    return (emg_hough_train){interval, emg_sqrtf(scatter / (float)(links - 1)),
                             spikes[chain->best].score, members};
}

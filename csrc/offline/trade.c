/* Shares out the discharges of two look-alike trains afresh, over the whole signal at once.
 *
 * Two discharges that have changed places cannot be mended one at a time, since either move alone
 * leaves one train with a gap and the other with a clash. A labelling is a chain of runs, each of
 * one train, and dynamic programming in both directions finds the cheapest through each label. */
#include <math.h>

#include "../base/maths.h"
#include "stretch.h"

#define REACH (3 * EMG_OFFLINE_PHASES)
/* No timing makes up for a run whose waveforms fit worse than they do now by this many nats. */
#define HOPELESS 40.0

/* A discharge, and for each of the two labels what it would be. */
typedef struct {
    emg_offline_potential *potential;
    emg_member as[2];
    double excess[2];   /* the cost of its waveform and form, over what that is now */
    double forward[2];  /* of all before, and of the interval up to it, if a run starts with it */
    double backward[2]; /* of the rest, if a run starts with it */
    double through[2];  /* of the cheapest labelling that gives it this label */
    double ending;      /* scratch: of the cheapest with the present run ending here */
} event;

typedef struct {
    const emg_offline_problem *problem;
    const emg_offline_unit *trains[2];
    event *events;
    int count;
} pairing;

/* Loads the signal around `position` with `potential` put back, and all others held as they are. */
static void isolate(emg_stretch *stretch, const emg_offline_potential *potential, int position) {
    const int first = emg_min(position, potential->position) - REACH;
    const int end = emg_max(position, potential->position) + REACH + 1;
    emg_stretch_load(stretch, emg_max(first, 0),
                     emg_min(end, emg_position_limit(stretch->problem)));
    emg_offline_render(stretch->problem, emg_member_of(potential), potential->weights, 1.0f,
                       stretch->signal + potential->position / EMG_OFFLINE_PHASES -
                           stretch->origin);
}

static double waveform_cost(emg_stretch *stretch, emg_member member) {
    if (!emg_is_inside(stretch, member))
        return INFINITY;
    return emg_stretch_factor(stretch, member) + stretch->problem->units[member.unit].form_cost;
}

/* Moves `member` the way that the weight of its slope points, while that helps. */
static double climb(emg_stretch *stretch, emg_member *member) {
    double best = waveform_cost(stretch, *member);
    for (int step = 0; step < REACH && best < INFINITY; step++) {
        emg_modes weights;
        emg_stretch_weights(stretch, 0, 1, false, &weights);
        const emg_member next = {member->position + (EMG_MODE(weights, 1) > 0.0f ? 1 : -1),
                                 member->unit};
        const double cost =
            fabsf(EMG_MODE(weights, 1)) < 1.0f ? INFINITY : waveform_cost(stretch, next);
        if (!(cost < best))
            break;
        best = cost, *member = next;
    }
    return best;
}

static event weigh(emg_stretch *stretch, emg_offline_potential *potential, int label, int rival) {
    const emg_offline_problem *problem = stretch->problem;
    const emg_member own = emg_member_of(potential);
    event weighed = {.potential = potential, .as = {own, own}};
    weighed.excess[!label] = INFINITY;
    isolate(stretch, potential, own.position);
    const double now = waveform_cost(stretch, own);
    for (int u = 0; u < problem->unit_count; u++) {
        const int lag = problem->units[own.unit].lags[u];
        if (problem->units[u].train != rival || abs(lag) > EMG_MAX_TEMPLATE_LENGTH)
            continue;
        emg_member member = {own.position + lag, u};
        isolate(stretch, potential, member.position);
        const double excess = climb(stretch, &member) - now;
        if (excess < fmin(weighed.excess[!label], HOPELESS))
            weighed.excess[!label] = excess, weighed.as[!label] = member;
    }
    return weighed;
}

/* Of a train's silence between two events, either of which may lie past an end of the list. */
static double gap(const pairing *pair, int label, int from, int to) {
    const int first = from < 0 ? EMG_NOWHERE : pair->events[from].as[label].position;
    const int last = to == pair->count ? EMG_NOWHERE : pair->events[to].as[label].position;
    if (first != EMG_NOWHERE && last != EMG_NOWHERE &&
        last - first < pair->trains[label]->refractory)
        return INFINITY;
    return emg_gap_cost(pair->problem, pair->trains[label], first, last);
}

/* Gives each event from `start` on the cost of a run that ends with it, and of the other train's
 * silence over that run. Returns the end of the events that such a run can reach. */
static int cost_runs(const pairing *pair, int start, int label) {
    double excess = 0.0, timing = 0.0;
    int last = start;
    for (; last < pair->count; last++) {
        excess += pair->events[last].excess[label];
        timing += last > start ? gap(pair, label, last - 1, last) : 0.0;
        if (!(excess < HOPELESS && timing < INFINITY))
            break;
        pair->events[last].ending = excess + timing + gap(pair, !label, start - 1, last + 1);
    }
    if (last == pair->count)
        pair->events[last - 1].ending += gap(pair, label, last - 1, last);
    return last;
}

static void go_forward(const pairing *pair) {
    event *events = pair->events;
    for (int i = 0; i < pair->count; i++)
        for (int label = 0; label < 2; label++) {
            events[i].forward[label] = i ? INFINITY : gap(pair, label, -1, 0);
            events[i].backward[label] = events[i].through[label] = INFINITY;
        }
    for (int start = 0; start < pair->count; start++)
        for (int label = 0; label < 2; label++) {
            const double before = events[start].forward[label];
            const int end = before < INFINITY ? cost_runs(pair, start, label) : start;
            for (int next = start + 1; next <= end && next < pair->count; next++)
                events[next].forward[!label] =
                    fmin(events[next].forward[!label], before + events[next - 1].ending);
        }
}

static void go_backward(const pairing *pair) {
    event *events = pair->events;
    for (int start = pair->count - 1; start >= 0; start--)
        for (int label = 0; label < 2; label++) {
            const double before = events[start].forward[label];
            double best = INFINITY;
            for (int next = before < INFINITY ? cost_runs(pair, start, label) : start; next > start;
                 next--) {
                const double rest = next < pair->count ? events[next].backward[!label] : 0.0;
                best = fmin(best, events[next - 1].ending + rest);
                events[next - 1].through[label] =
                    fmin(events[next - 1].through[label], before + best);
            }
            events[start].backward[label] = best;
        }
}

static void relabel(emg_stretch *stretch, emg_offline_potential *potential, emg_member member) {
    emg_modes weights;
    isolate(stretch, potential, member.position);
    emg_stretch_factor(stretch, member);
    emg_stretch_weights(stretch, 0, 1, false, &weights);
    emg_render_potential(stretch->problem, potential, 1.0f);
    potential->position = member.position;
    potential->unit = member.unit;
    for (int k = 0; k < EMG_OFFLINE_MODES; k++)
        potential->weights[k] = EMG_MODE(weights, k);
    emg_render_potential(stretch->problem, potential, -1.0f);
}

int emg_trade(emg_stretch *stretch, const int32_t trains[2], emg_offline_potential *potentials,
              int count) {
    const emg_offline_problem *problem = stretch->problem;
    pairing pair = {problem,
                    {&problem->units[trains[0]], &problem->units[trains[1]]},
                    malloc((size_t)(count + 1) * sizeof(event)),
                    0};
    if (!pair.events)
        return EMG_OFFLINE_NO_MEMORY;
    for (int i = 0; i < count; i++)
        for (int label = 0; label < 2; label++)
            if (problem->units[potentials[i].unit].train == trains[label])
                pair.events[pair.count++] = weigh(stretch, &potentials[i], label, trains[!label]);
    go_forward(&pair);
    go_backward(&pair);
    for (const event *one = pair.events; one < pair.events + pair.count; one++) {
        const double margin = one->through[0] - one->through[1];
        if (isnan(margin))
            continue;
        if (!emg_same_member(one->as[margin > 0.0], emg_member_of(one->potential)))
            relabel(stretch, one->potential, one->as[margin > 0.0]);
        const float sure = (float)(1.0 / (1.0 + exp(-fabs(margin))));
        one->potential->confidence = emg_minf(one->potential->confidence, sure);
    }
    free(pair.events);
    return 0;
}

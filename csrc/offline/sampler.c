/* Markov chain moves over one stretch. Each leaves the posterior of its layout unchanged. */
#include <math.h>

#include "stretch.h"

#define LONGEST_NUDGE 3

/* Turns the options' costs into probabilities. */
static void normalise(const emg_option *options, int count, double *probabilities) {
    double least = INFINITY, total = 0.0;
    for (int i = 0; i < count; i++)
        least = options[i].cost < least ? options[i].cost : least;
    for (int i = 0; i < count; i++)
        total += probabilities[i] = exp(least - options[i].cost);
    for (int i = 0; i < count; i++)
        probabilities[i] /= total;
}

static bool offers(const emg_option *options, int count, emg_member member) {
    for (int i = 0; i < count; i++)
        if (emg_same_member(options[i].member, member))
            return true;
    return false;
}

/* Takes out one member or none, then draws one or none from the options of what is left. */
static void redraw(emg_stretch *stretch, emg_layout *layout) {
    const int slot = emg_random_below(stretch, layout->count + 1);
    emg_layout rest = emg_layout_without(layout, slot);
    emg_choices choices;
    emg_stretch_choices(stretch, &rest, EMG_NOWHERE, false, &choices);
    emg_option *options = choices.options;
    const int count = choices.count;
    if (slot < layout->count && !offers(options, count, layout->members[slot]))
        return; /* there would be no way back */
    /* A layout with one member fewer picks this slot more often, by this ratio. */
    options[count].cost = choices.cost - log((rest.count + 2.0) / (rest.count + 1.0));
    double probabilities[EMG_MAX_OPTIONS + 1], left = emg_uniform(stretch);
    normalise(options, count + 1, probabilities);
    for (int i = 0; i < count && left > 0.0; i++)
        if ((left -= probabilities[i]) <= 0.0)
            rest.members[rest.count++] = options[i].member;
    *layout = rest;
}

/* The Metropolis-Hastings test; `odds` is the chance of proposing the way back over this way. */
static void consider(emg_stretch *stretch, emg_layout *layout, const emg_layout *proposal,
                     double odds) {
    for (int i = 0; i < proposal->count; i++)
        if (!emg_is_inside(stretch, proposal->members[i]))
            return;
    const double cost = emg_stretch_set(stretch, layout);
    if (log(emg_uniform(stretch) / odds) < cost - emg_stretch_set(stretch, proposal))
        *layout = *proposal;
}

/* A blind birth or death, so that the chain can reach what screening never offers. */
static void add_or_remove(emg_stretch *stretch, emg_layout *layout) {
    const int width = stretch->end - stretch->first, units = stretch->problem->unit_count;
    emg_layout proposal = *layout;
    if (emg_uniform(stretch) < 0.5) {
        if (layout->count >= stretch->room)
            return;
        const int position = stretch->first + emg_random_below(stretch, width);
        proposal.members[proposal.count++] =
            (emg_member){position, emg_random_below(stretch, units)};
        consider(stretch, layout, &proposal, (double)width * units / proposal.count);
    } else if (layout->count) {
        proposal = emg_layout_without(layout, emg_random_below(stretch, layout->count));
        consider(stretch, layout, &proposal, layout->count / ((double)width * units));
    }
}

static void nudge(emg_stretch *stretch, emg_layout *layout) {
    if (!layout->count)
        return;
    emg_layout proposal = *layout;
    const int index = emg_random_below(stretch, layout->count);
    const int step = 1 + emg_random_below(stretch, LONGEST_NUDGE);
    proposal.members[index].position += emg_uniform(stretch) < 0.5 ? step : -step;
    consider(stretch, layout, &proposal, 1.0);
}

/* Look-alike units in each other's places: a refractory period may bar mending one at a time. */
static void swap_units(emg_stretch *stretch, emg_layout *layout) {
    if (layout->count < 2)
        return;
    emg_layout proposal = *layout;
    const int i = emg_random_below(stretch, layout->count);
    const int j = (i + 1 + emg_random_below(stretch, layout->count - 1)) % layout->count;
    const emg_member a = layout->members[i], b = layout->members[j];
    const int lag = stretch->problem->units[a.unit].lags[b.unit];
    proposal.members[i] = (emg_member){a.position + lag, b.unit};
    proposal.members[j] = (emg_member){b.position - lag, a.unit};
    consider(stretch, layout, &proposal, 1.0);
}

void emg_sampler_run(emg_stretch *stretch, emg_layout *layout, int moves) {
    for (int done = 0; done < moves; done++) {
        redraw(stretch, layout);
        const double kind = emg_uniform(stretch);
        if (kind < 0.3)
            add_or_remove(stretch, layout);
        else if (kind < 0.6)
            nudge(stretch, layout);
        else
            swap_units(stretch, layout);
    }
}

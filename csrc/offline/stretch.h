/* One stretch of signal, and the cost of any set of discharges in it, with the rest held fixed. */
#ifndef EMG_OFFLINE_STRETCH_H
#define EMG_OFFLINE_STRETCH_H

#include <stdlib.h>

#include "offline.h"

#define EMG_MAX_SPAN (EMG_OFFLINE_MAX_WIDTH + EMG_MAX_TEMPLATE_LENGTH + 16)
#define EMG_MAX_OPTIONS 32
#define EMG_NOWHERE (-1)

typedef float emg_lanes __attribute__((vector_size(4 * EMG_OFFLINE_MODES), aligned(4), may_alias));

typedef struct {
    int32_t position, unit;
} emg_member;

typedef struct {
    int32_t count;
    emg_member members[EMG_OFFLINE_MAX_MEMBERS];
} emg_layout;

/* One member's block row of the Cholesky factor of the weights' posterior precision. */
typedef struct {
    emg_lanes coupling[EMG_OFFLINE_MAX_MEMBERS * EMG_OFFLINE_MODES]; /* with earlier members */
    emg_lanes columns[EMG_OFFLINE_MODES];                            /* the diagonal block */
    emg_lanes inverse_diagonal;
    emg_lanes projection; /* the right-hand side after forward substitution */
    emg_member member;
    int32_t first_coupled; /* the coupling with members before this one is zero, and not stored */
    double cost;           /* of the members up to and including this one */
} emg_level;

/* A discharge that could be added, and the layout's cost with it. */
typedef struct {
    emg_member member;
    double cost;
} emg_option;

typedef struct {
    const emg_offline_problem *problem;
    int32_t first, end;   /* positions */
    int32_t origin, span; /* the samples under them */
    int32_t room;         /* the most members allowed */
    /* Each train's nearest discharges outside the stretch. */
    int32_t before[EMG_MAX_UNITS], after[EMG_MAX_UNITS];
    float signal[EMG_MAX_SPAN], precision[EMG_MAX_SPAN];
    /* Each template's weighted energy at each sample; filled when first needed. */
    float energies[EMG_MAX_UNITS][EMG_OFFLINE_MAX_WIDTH + 16];
    bool has_energies;
    bool thorough; /* list the first few options however far behind the best they are */
    int32_t depth;
    emg_level levels[EMG_OFFLINE_MAX_MEMBERS + 1];
    uint64_t random;
} emg_stretch;

/* algebra.c */

/* Fills the level above the top for `member`. Returns the change in the signal's cost. */
float emg_stretch_factor(emg_stretch *stretch, emg_member member);
/* Adds `sign` times a potential to `samples`, which start at its template's first sample. */
void emg_offline_render(const emg_offline_problem *problem, emg_member member, const float *weights,
                        float sign, float *samples);

/* stretch.c */

/* The change in the trains' cost if `member` were added: infinite within a refractory period. */
float emg_stretch_interval_cost(const emg_stretch *stretch, emg_member member);
/* The cost with `member` added, which is left in the level above the top. */
double emg_stretch_try(emg_stretch *stretch, emg_member member);
/* Makes `layout` the current one and returns its cost, relative to an empty stretch. */
double emg_stretch_set(emg_stretch *stretch, const emg_layout *layout);
/* The weights of the levels [from, to): posterior means or, if `draw`, a posterior sample. */
void emg_stretch_weights(emg_stretch *stretch, int from, int to, bool draw, emg_lanes *weights);

/* options.c */

/* The promising additions to the current layout. They depend on that layout alone, which is what
 * keeps the sampler exact. Returns how many there are. */
int emg_stretch_options(emg_stretch *stretch, emg_option options[EMG_MAX_OPTIONS]);

/* tabu.c and sampler.c */

void emg_tabu_search(emg_stretch *stretch, emg_layout *layout, int effort);
void emg_sampler_run(emg_stretch *stretch, emg_layout *layout, int moves);
/* The probability of member `index`, give or take half a millisecond, if the others are right. */
float emg_sampler_confidence(emg_stretch *stretch, const emg_layout *layout, int index);

static inline bool emg_is_inside(const emg_stretch *stretch, emg_member member) {
    return member.position >= stretch->first && member.position < stretch->end;
}

static inline int emg_train_of(const emg_stretch *stretch, emg_member member) {
    return stretch->problem->units[member.unit].train;
}

static inline bool emg_same_member(emg_member a, emg_member b) {
    return a.unit == b.unit && a.position == b.position;
}

/* Whether the two differ by no more than a matter of timing. */
static inline bool emg_alike(emg_member a, emg_member b) {
    return a.unit == b.unit && abs(a.position - b.position) <= 2 * EMG_OFFLINE_PHASES;
}

/* An index past the last member removes nothing. */
static inline emg_layout emg_layout_without(const emg_layout *layout, int index) {
    emg_layout rest = {0};
    for (int i = 0; i < layout->count; i++)
        if (i != index)
            rest.members[rest.count++] = layout->members[i];
    return rest;
}

/* Uniform in (0, 1), by the SplitMix64 generator. */
static inline double emg_uniform(emg_stretch *stretch) {
    uint64_t bits = stretch->random += 0x9E3779B97F4A7C15u;
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9u;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBu;
    return ((double)((bits ^ (bits >> 31)) >> 12) + 0.5) * 0x1p-52;
}

static inline int emg_random_below(emg_stretch *stretch, int limit) {
    return (int)(emg_uniform(stretch) * limit);
}

#endif

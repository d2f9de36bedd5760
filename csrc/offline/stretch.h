/* One stretch of signal, and the cost of any set of discharges in it, with the rest held fixed. */
#ifndef EMG_OFFLINE_STRETCH_H
#define EMG_OFFLINE_STRETCH_H

#include <stdlib.h>

#include "modes.h"

/* Vector loops may run this far past the samples. */
#define EMG_PADDING 16
#define EMG_MAX_SPAN (EMG_OFFLINE_MAX_WIDTH + EMG_MAX_TEMPLATE_LENGTH + EMG_PADDING)
#define EMG_MAX_OUTPUTS (EMG_OFFLINE_MAX_WIDTH + EMG_PADDING)
#define EMG_MAX_PEAKS 10
#define EMG_MAX_OPTIONS 32
#define EMG_REMEMBERED_LAYOUTS 256
#define EMG_REMEMBERED_PRODUCTS 1024
#define EMG_NOWHERE (-1)

typedef struct {
    int32_t position, unit;
} emg_member;

typedef struct {
    int32_t count;
    emg_member members[EMG_OFFLINE_MAX_MEMBERS];
} emg_layout;

/* One member's block row of the Cholesky factor of the weights' posterior precision. */
typedef struct {
    emg_modes coupling[EMG_OFFLINE_MAX_MEMBERS * EMG_OFFLINE_MODES]; /* with earlier members */
    emg_modes columns[EMG_OFFLINE_MODES];                            /* the diagonal block */
    emg_modes inverse_diagonal;
    emg_modes projection; /* the right-hand side after forward substitution */
    emg_member member;
    int32_t first_coupled; /* the coupling with members before this one is zero, and not stored */
    double cost;           /* of the members up to and including this one */
} emg_level;

/* A discharge that could be added, and the layout's cost with it. */
typedef struct {
    emg_member member;
    double cost;
} emg_option;

/* A layout's cost, and the promising additions to it. There is room for one more. */
typedef struct {
    double cost;
    int32_t count;
    emg_option options[EMG_MAX_OPTIONS + 1];
} emg_choices;

/* One template's matched filter, as it is in this stretch. */
typedef struct {
    float taps[EMG_MAX_TEMPLATE_LENGTH], squares[EMG_MAX_TEMPLATE_LENGTH];
    /* At each sample, its weighted energy and the least output that could pay for a discharge. */
    float energies[EMG_MAX_OUTPUTS], gates[EMG_MAX_OUTPUTS];
    float prior; /* the least that the trains' cost rises by, if it alone discharges here */
} emg_filter;

/* How much a task looks at before it decides. */
typedef struct {
    float margin;   /* options this far behind the best, in nats, are left out */
    float optimism; /* changes of shape may explain this many times what a template alone does */
    float off_time; /* a weight of the slope over this is worth trying the next position for */
    int32_t peaks;  /* the most matched-filter peaks that get an exact cost */
    int32_t reach;  /* a discharge is replaced only by one within this many samples */
    int32_t patience, guesses; /* moves without a record; blind guesses for each unit of effort */
    float far_behind;          /* a restart this far behind the best, in nats, is not followed up */
} emg_care;

/* A search meets the same layouts again and again, so their choices are kept by a hash. */
typedef struct {
    uint64_t key;
    emg_choices choices;
} emg_memory;

/* The weighted inner products of two members' modes, kept in the same way. If the two are one,
 * `side` has those with the signal. */
typedef struct {
    emg_modes block[EMG_OFFLINE_MODES], side;
    uint64_t key;
} emg_products;

typedef struct {
    const emg_offline_problem *problem;
    int32_t first, end;   /* positions */
    int32_t origin, span; /* the samples under them */
    int32_t room;         /* the most members allowed */
    /* Each train's nearest discharges outside the stretch. */
    int32_t before[EMG_OFFLINE_MAX_UNITS], after[EMG_OFFLINE_MAX_UNITS];
    float signal[EMG_MAX_SPAN], precision[EMG_MAX_SPAN];
    const emg_care *care;
    uint64_t visit; /* counts the stretches opened */
    /* The filters are set up when first needed, and their taps only in a new epoch. */
    uint64_t filters_visit;
    int32_t filters_epoch;
    emg_filter filters[EMG_OFFLINE_MAX_UNITS];
    emg_memory memories[EMG_REMEMBERED_LAYOUTS];
    emg_products products[EMG_REMEMBERED_PRODUCTS];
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

/* out[i] = sum of taps[k] in[i + k], for `count` outputs rounded up to EMG_PADDING. */
void emg_offline_filter(const emg_offline_problem *problem, const float *in, const float *taps,
                        int tap_count, float *out, int count);

/* stretch.c */

/* Starts on the positions [first, end), with no members. */
void emg_stretch_load(emg_stretch *stretch, int first, int end);
/* The cost of a train's being silent between two positions. EMG_NOWHERE is an end of the signal. */
float emg_gap_cost(const emg_offline_problem *problem, const emg_offline_unit *unit, int from,
                   int to);
/* The change in the trains' cost if `member` were added: infinite within a refractory period. */
float emg_stretch_interval_cost(const emg_stretch *stretch, emg_member member);
/* The cost with `member` added, which is left in the level above the top. */
double emg_stretch_try(emg_stretch *stretch, emg_member member);
/* Makes `layout` the current one and returns its cost, relative to an empty stretch. */
double emg_stretch_set(emg_stretch *stretch, const emg_layout *layout);
/* The weights of the levels [from, to): posterior means or, if `draw`, a posterior sample. */
void emg_stretch_weights(emg_stretch *stretch, int from, int to, bool draw, emg_modes *weights);

/* options.c */

/* The additions near the position `around`, or anywhere if that is EMG_NOWHERE. They depend on the
 * arguments alone, which is what keeps the sampler exact. If `thorough`, the first few are listed
 * however far behind the best they are. Any layout may be the current one afterwards. */
void emg_stretch_choices(emg_stretch *stretch, const emg_layout *layout, int around, bool thorough,
                         emg_choices *choices);
/* What the current layout leaves of the signal, and its members' weights. */
void emg_stretch_residual(emg_stretch *stretch, emg_modes *weights, float residual[EMG_MAX_SPAN]);

/* doubt.c */

/* The probability of member `index`, give or take half a millisecond, if the others are right. */
float emg_stretch_confidence(emg_stretch *stretch, const emg_layout *layout, int index);
/* Fills in the doubt of each member's potential, whose confidence must be known. */
void emg_stretch_doubts(emg_stretch *stretch, const emg_layout *layout,
                        emg_offline_potential *potentials);

/* tabu.c and sampler.c */

void emg_tabu_descend(emg_stretch *stretch, emg_layout *layout);
void emg_tabu_search(emg_stretch *stretch, emg_layout *layout, int effort);
void emg_sampler_run(emg_stretch *stretch, emg_layout *layout, int moves);

/* trade.c */

int emg_trade(emg_stretch *stretch, const int32_t trains[2], emg_offline_potential *potentials,
              int count);

static inline emg_member emg_member_of(const emg_offline_potential *potential) {
    return (emg_member){potential->position, potential->unit};
}

static inline void emg_render_potential(const emg_offline_problem *problem,
                                        const emg_offline_potential *potential, float sign) {
    emg_offline_render(problem, emg_member_of(potential), potential->weights, sign,
                       problem->residual + potential->position / EMG_OFFLINE_PHASES);
}

static inline int emg_position_limit(const emg_offline_problem *problem) {
    return (problem->length - EMG_MAX_TEMPLATE_LENGTH + 1) * EMG_OFFLINE_PHASES;
}

static inline int emg_epoch_of(const emg_offline_problem *problem, int position) {
    return (int)((int64_t)position * (EMG_OFFLINE_EPOCHS / EMG_OFFLINE_PHASES) / problem->length);
}

static inline const float *emg_mean_weights(const emg_offline_problem *problem, emg_member member) {
    return problem->units[member.unit].means[emg_epoch_of(problem, member.position)];
}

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

/* The output function of the SplitMix64 generator. */
static inline uint64_t emg_scrambled(uint64_t bits) {
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9u;
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EBu;
    return bits ^ (bits >> 31);
}

static inline uint64_t emg_hash_of(const emg_stretch *stretch, emg_member member) {
    return emg_scrambled(stretch->visit << 37 ^ (uint64_t)member.position << 7 ^
                         (uint64_t)member.unit);
}

/* Uniform in (0, 1). */
static inline double emg_uniform(emg_stretch *stretch) {
    return ((double)(emg_scrambled(stretch->random += 0x9E3779B97F4A7C15u) >> 12) + 0.5) * 0x1p-52;
}

static inline int emg_random_below(emg_stretch *stretch, int limit) {
    return (int)(emg_uniform(stretch) * limit);
}

#endif

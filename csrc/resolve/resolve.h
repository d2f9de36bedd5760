/* Resolves a waveform into shifted, scaled templates (Shirzadi et al. 2023; docs/overlaps.md).
   The waveform is taken as one period of a periodic signal. Nothing is kept between calls. */
#ifndef EMG_RESOLVE_H
#define EMG_RESOLVE_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum {
    EMG_RESOLVE_MAX_TEMPLATES = 32,
    EMG_RESOLVE_MAX_EXHAUSTIVE = 10, /* templates, when every order is tried */
    EMG_RESOLVE_MIN_SAMPLES = 4,
    EMG_RESOLVE_MAX_SAMPLES = 8192
};

typedef enum {
    EMG_RESOLVE_PEEL,
    EMG_RESOLVE_DBC,
    EMG_RESOLVE_HRBC,
    EMG_RESOLVE_FHRBC
} emg_resolve_method;

typedef enum {
    EMG_RESOLVE_OK,
    EMG_RESOLVE_BAD_CONFIG,
    EMG_RESOLVE_NO_ROOM,
    EMG_RESOLVE_NOT_FINITE,
    EMG_RESOLVE_FLAT_TEMPLATE
} emg_resolve_status;

typedef struct {
    uint32_t samples;          /* in the waveform; fastest with small prime factors */
    uint32_t template_count;   /* at least 1 */
    uint32_t template_samples; /* 1 to `samples` */
    emg_resolve_method method;
    bool known;       /* every template occurs once; otherwise at most once */
    bool exhaustive;  /* the paper's form: every order, and no budget */
    bool destructive; /* also try the paper's extension for potentials that cancel */
    uint32_t budget;  /* in steps; 0 picks one from the template count */
} emg_resolve_config;

typedef struct {
    float shifts[EMG_RESOLVE_MAX_TEMPLATES]; /* of the first sample, in samples; NaN if absent */
    float gains[EMG_RESOLVE_MAX_TEMPLATES];  /* NaN if absent */
    float unexplained;                       /* residual energy over the waveform's */
    uint32_t steps; /* a step is one scan over all shifts, or one refining iteration */
} emg_resolve_fit;

/* Bytes of working memory, or 0 for an invalid config. */
size_t emg_resolve_get_size(const emg_resolve_config *config);

/* `templates` holds one template after another. `memory` is aligned for float and uint64_t.
   One peel-off order and its refinement are completed whatever the budget. On failure `fit` is
   left as it was. */
emg_resolve_status emg_resolve(const emg_resolve_config *config, const float *waveform,
                               const float *templates, void *memory, size_t bytes,
                               emg_resolve_fit *fit);

#endif

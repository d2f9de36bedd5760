/* Live decoding of intramuscular EMG into motor-unit discharges.
 *
 * The library never allocates, keeps no global state and makes no system call. The caller supplies
 * the memory, which holds no pointers: a copy made with memcpy is a working snapshot. Use a decoder
 * from one thread at a time. The output depends on the samples alone, not on how they are cut into
 * blocks. */
#ifndef PYDECODER_H
#define PYDECODER_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* The minor number rises when something is added. Nothing is taken away or changed. */
#define EMG_VERSION_MAJOR 1
#define EMG_VERSION_MINOR 2

#define EMG_MAX_UNITS 32
#define EMG_MAX_SLOTS 64    /* a Cortex-M takes 32 */
#define EMG_MAX_CHANNELS 64 /* likewise */
#define EMG_MAX_BEAM_WIDTH 64
#define EMG_MAX_TEMPLATE_LENGTH 80
#define EMG_MAX_WHITENING_TAPS 16

enum {
    EMG_OK = 0,
    EMG_BAD_CONFIG = -1,
    EMG_BAD_MODEL = -2,
    EMG_BAD_MEMORY = -3,
    EMG_NO_CONTRACTION = -4,
    EMG_TOO_LITTLE_SIGNAL = -5
};

typedef struct emg_decoder emg_decoder;

/* The two model structures mirror the model file; `pydecoder export` writes them. */
typedef struct {
    uint32_t id;
    const float *waveform; /* template_length samples of the conditioned signal */
    float t0_s;            /* 63% of intervals are shorter than this */
    float beta;            /* Weibull shape, 0.5 to 30 */
    float refractory_s;    /* 0.001 to 0.1 */
    float amplitude_sd;    /* relative spread of the potential's size, 0.001 to 1 */
} emg_unit_model;

typedef struct {
    float working_rate_hz; /* 4000 to 10500 */
    float highpass_hz;     /* 20 to 1500 */
    float noise_sd;
    const float *whitening;
    uint32_t whitening_taps;
    uint32_t template_length; /* 8 times the working rate in kHz, rounded; at most 80 */
    const emg_unit_model *units;
    uint32_t unit_count; /* may be 0 */
    uint32_t next_unit_id;
} emg_model;

/* Bits of emg_config.flags. */
enum {
    EMG_FIXED_TEMPLATES = 1,
    EMG_NO_NEW_UNITS = 2,
    EMG_NO_OVERLAP_STAGE = 4,
    EMG_PLAIN_KERNELS = 8
};

/* Zero means the default in every field, so start from {0}. */
typedef struct {
    double rate_hz;      /* of the input: the working rate (the default) up to 50000 */
    float scale;         /* model units per input unit; default 1 */
    uint32_t max_units;  /* slots for templates, up to EMG_MAX_SLOTS; default 16 */
    uint32_t beam_width; /* paths kept by the filter */
    uint32_t flags;
} emg_config;

/* Later releases may add kinds: ignore those you do not know. */
typedef enum {
    EMG_DISCHARGE = 0,
    EMG_GAP = 1, /* this and the next three start a blanked stretch */
    EMG_FLAT = 2,
    EMG_CLIPPING = 3,
    EMG_ARTEFACT = 4,
    EMG_SIGNAL_OK = 5, /* ends a blanked stretch */
    EMG_UNIT_ADMITTED = 6,
    EMG_UNIT_RETIRED = 7,
    EMG_SLOTS_FULL = 8,
    EMG_FIT_DECAYED = 9,
    EMG_FIT_RESTORED = 10,
    EMG_OVERLOAD = 11,
    EMG_UNIT_MERGED = 12, /* its id is given up; the next event names the one that survives */
    EMG_STIMULATION_STARTED = 13, /* between these two, pulses are blanked without an event */
    EMG_STIMULATION_STOPPED = 14,
    EMG_MERGED_INTO = 15,
    EMG_UNEXPLAINED = 16,    /* like EMG_FIT_DECAYED, but the known units are still found */
    EMG_EFFORT_DOUBTED = 17, /* effort is not valid from here; the event's `unit` is an emg_doubt */
    EMG_EFFORT_RESTORED = 18,
    EMG_MAINS = 19,            /* is being cancelled; `unit` is 50 or 60, and `amplitude` its RMS */
    EMG_UNIT_SPLIT = 20,       /* it held two units; the other is admitted once it is proven */
    EMG_TALL_UNEXPLAINED = 21, /* tall potentials keep coming that no template explains */
    EMG_CHANNEL_DEAD = 22,     /* this and the next three set aside the channel in `unit` */
    EMG_CHANNEL_CLIPPED = 23,
    EMG_CHANNEL_NOISY = 24,
    EMG_CHANNEL_DUPLICATE = 25,
    EMG_CHANNEL_RESTORED = 26
} emg_event_kind;

/* Why the muscle's units do not bear effort out. */
typedef enum {
    EMG_NO_DOUBT = 0,
    EMG_DOUBT_NOISE = 1,        /* the signal is loud, and holds no potentials */
    EMG_DOUBT_INTERFERENCE = 2, /* it holds something that is not like this muscle */
    EMG_DOUBT_NO_UNITS = 3,     /* it could be muscle, but no unit is found in it */
    EMG_DOUBT_GAIN = 4          /* the gain was switched; switch it back, or mark effort again */
} emg_doubt;

typedef enum { EMG_UNGRADED = 0, EMG_DOUBTFUL = 1, EMG_FAIR = 2, EMG_GOOD = 3 } emg_grade;

/* It happened `sample + fraction` input samples after the first. Discharges come in time order. */
typedef struct {
    uint64_t sample;
    float fraction; /* 0 to 1 */
    uint32_t kind;  /* an emg_event_kind */
    uint32_t unit;  /* id, for discharges and the events about units */
    float amplitude;
    float confidence;
} emg_event;

/* Do not act on rates unless signal_ok and fit_ok both hold. */
typedef struct {
    bool signal_ok;
    bool fit_ok;
    float noise_sd;
    float unexplained;        /* share of the conditioned energy in the residual, since the start */
    float recent_unexplained; /* the same over about a second */
    float blanked_s;
    uint64_t overloads; /* steps in which the work budget cut the search short */
    uint32_t next_unit_id;
} emg_status;

/* What effort is measured against. The deviations are of the conditioned signal. */
typedef struct {
    float level;        /* the activity that is an effort of 1; 0.01 to 100 */
    float reference_sd; /* rises and falls with the needle's gain */
    float rest_sd;
} emg_effort_scale;

/* Force is offset + gain * u^power, where u is the effort after two first-order lags. */
typedef struct {
    float lag_s; /* the time constant of each; 0 to 2 */
    float power; /* 0.25 to 4 */
    float gain, offset;
} emg_force_map;

typedef struct {
    float rate_hz;   /* of the pulses; 0 unless a train is recognised */
    float blanked_s; /* the part of emg_status.blanked_s that recognised trains spoilt */
} emg_stimulation;

typedef struct {
    float frequency_hz; /* 0 unless mains is being cancelled */
    float rms;          /* with its harmonics and spikes, in model units, on the worst channel */
} emg_mains_status;

/* Bytes of state that `config` needs, or 0 if it is invalid. */
size_t emg_size(const emg_config *config);

/* Builds a decoder in `bytes` of memory at `decoder`, aligned to 8 bytes (32 is faster). Copies
 * what it needs from `config` and `model`. With a null `model` it starts cold: it learns the noise
 * and the units from input of any scale, at a `rate_hz` that must be given. Units that find no slot
 * wait for one. Returns EMG_OK, or an error that leaves no decoder. */
int emg_init(emg_decoder *decoder, size_t bytes, const emg_config *config, const emg_model *model);

/* The same two for a cold start on 1 to EMG_MAX_CHANNELS channels, which are decoded jointly. */
size_t emg_joint_size(const emg_config *config, uint32_t channels);
int emg_joint_init(emg_decoder *decoder, size_t bytes, const emg_config *config, uint32_t channels);

/* Writes all that the decoder has learnt as a model of versioned bytes with a checksum, the same on
 * every target. Returns their count; if that is over `capacity`, they are not whole. */
size_t emg_save_model(const emg_decoder *decoder, void *bytes, size_t capacity);

/* The channels of a saved model, or 0 if it is damaged or of a later version. */
uint32_t emg_saved_channels(const void *saved, size_t size);

/* Like emg_init, from a saved model. It needs the emg_joint_size of that many channels. */
int emg_load_model(emg_decoder *decoder, size_t bytes, const emg_config *config, const void *saved,
                   size_t size);

/* Reports each discharge within `delay_ms`, from 8 to 15; a shorter wait costs accuracy. Call it
 * before the first sample. Returns EMG_OK, or EMG_BAD_CONFIG with nothing changed, also if
 * resampling leaves too little of the delay. */
int emg_set_delay_ms(emg_decoder *decoder, float delay_ms);

/* What a model holds beyond emg_model, for the unit with this id: its grade, further forms of its
 * potential, and parts of it that lie up to 0.05 s outside its template. Each waveform takes a
 * slot. Call them before the first sample. They return EMG_OK, EMG_BAD_MODEL, or EMG_BAD_CONFIG if
 * it is too late or no slot is free. The decoder works without them. */
int emg_set_grade(emg_decoder *decoder, uint32_t id, emg_grade grade);
int emg_add_form(emg_decoder *decoder, uint32_t id, const float *waveform);
int emg_add_part(emg_decoder *decoder, uint32_t id, const float *waveform, float lag_s);

/* Takes `count` frames, each of one sample for every channel, and returns how many it took. That is
 * fewer than `count` only when events are piling up: read them with emg_next_event and feed the
 * rest. NaN marks a missing sample. */
size_t emg_feed(emg_decoder *decoder, const float *samples, size_t count);

/* Accounts for `count` lost samples, in bounded time. Returns how many it took, like emg_feed.
 * Skipping does not move the clock past 2^62 samples. */
uint64_t emg_skip(emg_decoder *decoder, uint64_t count);

/* Decides what is still undecided. Returns false, having done nothing, if events must be read
 * first. Samples fed later carry on from the same time. */
bool emg_flush(emg_decoder *decoder);

/* Moves the oldest waiting event to `event`, or returns false. */
bool emg_next_event(emg_decoder *decoder, emg_event *event);

/* The most input samples that can pass between a discharge and its event. */
uint32_t emg_delay_samples(const emg_decoder *decoder);

/* Units are indexed from 0 to emg_unit_count - 1; an index out of range gives 0 or false. A rate
 * falls to zero when its unit or the signal stops. With 32 slots or fewer, there are at most
 * EMG_MAX_UNITS. */
uint32_t emg_unit_count(const emg_decoder *decoder);
uint32_t emg_unit_id(const emg_decoder *decoder, uint32_t index);
float emg_unit_rate_hz(const emg_decoder *decoder, uint32_t index);
/* The channel on which it was largest when it was admitted. */
uint32_t emg_unit_channel(const emg_decoder *decoder, uint32_t index);

/* How far the unit's last hundred or so discharges can be trusted. Do not use a doubtful one. */
emg_grade emg_unit_grade(const emg_decoder *decoder, uint32_t index);

/* A unit as tracked so far. `waveform` receives its template on that channel, and `unit` points to
 * it. */
bool emg_get_unit(const emg_decoder *decoder, uint32_t index, emg_unit_model *unit,
                  float waveform[EMG_MAX_TEMPLATE_LENGTH]);

void emg_get_status(const emg_decoder *decoder, emg_status *status);

/* The control signal for a rig, renewed every 10 ms: 0 at rest, and about 1 at the calibration's
 * contraction. It is 0 while it is not valid, and a rig should then stop. */
float emg_effort(const emg_decoder *decoder);
bool emg_effort_valid(const emg_decoder *decoder);

/* In the units of the force map; 0 without one, or while effort is not valid. */
float emg_force(const emg_decoder *decoder);

/* Call these before the first sample, with what `pydecoder export` wrote. Without a scale, one is
 * guessed from the model's units. They return EMG_OK, or EMG_BAD_MODEL with nothing changed. */
int emg_set_effort_scale(emg_decoder *decoder, const emg_effort_scale *scale);
int emg_set_force_map(emg_decoder *decoder, const emg_force_map *map);

/* Makes the last 2 s an effort of 1. A decoder that started cold has no valid effort before this.
 * Returns EMG_OK, or with nothing changed EMG_NO_CONTRACTION, or EMG_TOO_LITTLE_SIGNAL if under
 * 1.5 s of them could be trusted. */
int emg_mark_effort(emg_decoder *decoder);

/* The scale that goes with the units as tracked so far. Its level is 0 while there is none. */
void emg_get_effort_scale(const emg_decoder *decoder, emg_effort_scale *scale);

void emg_get_stimulation(const emg_decoder *decoder, emg_stimulation *stimulation);

void emg_get_mains(const emg_decoder *decoder, emg_mains_status *mains);

/* "avx2", "neon" or "plain". */
const char *emg_kernel_name(const emg_decoder *decoder);

#ifdef __cplusplus
}
#endif

#endif

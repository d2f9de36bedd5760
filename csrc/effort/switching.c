#include "switching.h"

#define OUTLINE_LEARNING 0.025f
#define LEAST_BORNE_TICKS 50.0f
#define MOST_BORNE_TICKS 300.0f
#define SWITCH_TICKS 60
/* In the logarithm of power. The floor of rest is itself about 1 under its mean. */
#define MOVED_FLOOR 1.05f
#define FLOOR_UNDER_ANY_REST 2.6f
/* Distant units are duller than noise, so a true change of effort moves the tone with the floor. */
#define TONE_PER_FLOOR 0.03f
#define KEPT_GAP 0.6f
/* Shares of the usual fits. */
#define FITS_LOST 0.5f
#define FITS_BACK 0.55f
#define LEAST_FITS 0.02f

static void approach(emg_outline *outline, const emg_outline *aim, float weight) {
    outline->floor += weight * (aim->floor - outline->floor);
    outline->gap += weight * (aim->gap - outline->gap);
    outline->tone += weight * (aim->tone - outline->tone);
    outline->log_knee += weight * (aim->log_knee - outline->log_knee);
    /* The small constant keeps a long rest from ending in denormals. */
    outline->fits.count += weight * (aim->fits.count + 1e-9f - outline->fits.count);
    outline->fits.size += weight * (aim->fits.size + 1e-9f - outline->fits.size);
}

/* Some templates fit other units at the new gain, but they are few, or small. */
static bool fits_reach(const emg_switching *switching, float share) {
    const emg_fits *now = &switching->now.fits, *borne = &switching->borne.fits;
    return now->count > share * borne->count && now->size > share * borne->size;
}

/* The gain was switched back, or the templates have followed it. */
static bool is_as_before(const emg_switching *switching) {
    const emg_outline *now = &switching->now, *borne = &switching->borne;
    const float rise = now->floor - borne->floor, followed = now->log_knee - borne->log_knee;
    return fits_reach(switching, FITS_BACK) &&
           emg_minf(emg_absf(rise), emg_absf(rise - followed)) < 0.6f * MOVED_FLOOR;
}

static bool seems_switched(const emg_switching *switching) {
    const emg_outline *now = &switching->now, *borne = &switching->borne;
    const float rise = now->floor - borne->floor;
    const bool has_moved =
        emg_absf(rise) > MOVED_FLOOR && (now->tone - borne->tone) / rise < TONE_PER_FLOOR;
    const bool has_sunk =
        switching->least_rest > 0.0f &&
        now->floor < emg_logf(switching->least_rest) + now->log_knee - FLOOR_UNDER_ANY_REST;
    return switching->borne_ticks > LEAST_BORNE_TICKS && !fits_reach(switching, FITS_LOST) &&
           ((has_moved && now->gap > KEPT_GAP * borne->gap) || (has_sunk && now->gap > KEPT_GAP));
}

void emg_switching_tick(emg_switching *switching, const emg_texture *texture, emg_fits fits,
                        float knee) {
    approach(&switching->now,
             &(emg_outline){texture->floor, texture->gap, texture->tone, emg_logf(knee), fits},
             OUTLINE_LEARNING);
    const bool is_sign = seems_switched(switching) && !texture->is_machine;
    switching->signs = emg_min(emg_max(switching->signs + (is_sign ? 1 : -1), 0), SWITCH_TICKS);
    if (switching->signs == SWITCH_TICKS)
        switching->is_switched = true;
    else if (is_as_before(switching))
        switching->is_switched = false;
}

void emg_switching_learn(emg_switching *switching, float rest) {
    if (!fits_reach(switching, FITS_BACK) || switching->now.fits.count < LEAST_FITS ||
        switching->signs)
        return;
    switching->borne_ticks = emg_minf(switching->borne_ticks + 1.0f, MOST_BORNE_TICKS);
    approach(&switching->borne, &switching->now, 2.0f / (switching->borne_ticks + 1.0f));
    if (rest < switching->least_rest || switching->least_rest == 0.0f)
        switching->least_rest = rest;
}

/* Reviews one unit at a time: whether it is two, whether it is another, and whether it is proven.
 */
#include "finder.h"

/* A review is due after this many discharges, and this many more for each that changed nothing. */
#define FIRST_REVIEW 3
#define NAMED_REVIEW 14
#define MOST_REVIEWS 20
/* The odds on which two become one. A merger of ids cannot be undone, and each pair is tried again
 * and again; any other is mended by a split. */
#define PROOF 3.0f
#define LIKELY 2.5f
/* Trains that are active together will show more, so they must. */
#define PROOF_PER_CHANCE 0.3f
#define DISPROOF -8.0f
/* Two regular trains may keep step for a while, so an id is given up only after a longer lock. */
#define LEAST_LOCKED_TO_JOIN 6
#define LEAST_LOCKED_WITH_ID 15
#define WHOLLY_LOCKED 0.6f
/* Two copies get this many reviews to draw apart, and to become this sure of their discharges. */
#define SPLIT_REVIEWS 2
#define SPARE_CONFIDENCE 0.8f

static bool is_due(const emg_roster *roster, int index) {
    const emg_unit *unit = emg_unit_at(roster, index);
    const int first = emg_has(roster->named, index) ? NAMED_REVIEW : FIRST_REVIEW;
    return unit->forms && unit->log.unreviewed >= first + unit->reviews;
}

void emg_review_start(emg_review *review, const emg_roster *roster, int subject) {
    if (subject < 0) {
        const emg_set later = roster->present & ~emg_all(review->subject + 1);
        review->subject = later ? emg_first(later) : -1;
        if (!later || !is_due(roster, review->subject))
            return;
        subject = review->subject;
    }
    emg_unit *unit = emg_unit_at(roster, subject);
    unit->log.unreviewed = 0;
    unit->reviews += unit->reviews < MOST_REVIEWS;
    review->subject = subject;
    review->phase = unit->forms ? EMG_SPLITTING : EMG_RELATING;
    review->unmet = roster->present & ~emg_only(subject);
    review->kin.unit = -1;
    review->doubt = DISPROOF;
}

/* What a unit's present waveform is worth as a sample of its potential. */
typedef struct {
    const emg_wave *waveform;
    emg_set channels;
    float lessons;
} portrait;

static portrait portrait_of(const emg_workshop *shop, const emg_scene *scene, int index, int form) {
    const emg_unit *unit = emg_unit_at(shop->roster, index);
    if (unit->forms)
        return (portrait){emg_learned(shop->roster, form), emg_template_of(scene, form)->channels,
                          emg_seat_in(shop->roster, form)->lessons};
    const emg_wave *kept = emg_kept(shop->roster, index);
    return (portrait){kept, emg_telling_channels(scene->window, kept, unit->lessons),
                      unit->lessons};
}

/* Against whichever of the other's forms is nearest. */
static emg_likeness compare_shapes(const emg_workshop *shop, const emg_scene *scene, int subject,
                                   int other) {
    const emg_unit *unit = emg_unit_at(shop->roster, subject);
    const emg_set forms = emg_unit_at(shop->roster, other)->forms;
    const portrait own =
        portrait_of(shop, scene, subject, unit->forms ? emg_present_form(shop->roster, unit) : 0);
    emg_likeness nearest = {.noise = -1.0f};
    emg_stretch_from_waveform(scene->window, own.waveform, own.channels, shop->stretch);
    EMG_FOR_EACH (form, forms ? forms : 1) {
        const portrait theirs = portrait_of(shop, scene, other, form);
        const emg_set channels = own.channels | theirs.channels;
        const emg_alignment fit =
            emg_stretch_align(scene->window, shop->stretch, theirs.waveform, channels);
        if (nearest.noise < 0.0f || emg_squared_distance(fit) < emg_squared_distance(nearest.fit))
            nearest = (emg_likeness){fit,
                                     emg_core_noise(scene->window, channels) * 0.5f *
                                         (1.0f / own.lessons + 1.0f / theirs.lessons),
                                     emg_noise_variance(scene->window)};
    }
    return nearest;
}

static void meet(emg_review *review, const emg_workshop *shop, const emg_scene *scene, int index) {
    const emg_roster *roster = shop->roster;
    emg_unit *subject = emg_unit_at(roster, review->subject), *other = emg_unit_at(roster, index);
    const bool are_named = emg_has(roster->named, index) && emg_has(roster->named, review->subject);
    const emg_likeness shapes = compare_shapes(shop, scene, review->subject, index);
    const emg_relation relation =
        emg_relate(emg_unit_times(other, scene), emg_unit_times(subject, scene), &shapes,
                   scene->geometry->rate_hz);
    const bool is_smaller = shapes.fit.stretch_energy < shapes.fit.energy;
    const bool is_unproven = !emg_has(roster->named, review->subject);
    emg_kin kin = {index, relation, shapes.fit.position, relation.locked > 0};
    if (kin.is_part) {
        /* A smaller unit that is locked to a larger one fits its lobes, and cannot own it unless
         * the larger has no rhythm of its own. */
        if (other->forms &&
            relation.locked >= (is_unproven ? LEAST_LOCKED_TO_JOIN : LEAST_LOCKED_WITH_ID) &&
            relation.locked_of_second > WHOLLY_LOCKED &&
            (is_smaller ||
             (relation.locked_of_first < WHOLLY_LOCKED && subject->record.rhythm < 0.0f)))
            review->kin = review->kin.unit < 0 || review->kin.is_part ? kin : review->kin;
        return;
    }
    if (emg_has(roster->named, index))
        review->doubt = emg_maxf(review->doubt, relation.odds);
    if (relation.odds < DISPROOF && subject->forms) {
        subject->distinct |= emg_only(index);
        other->distinct |= emg_only(review->subject);
    }
    const bool is_same =
        !emg_has(subject->distinct, index) &&
        relation.odds >
            (are_named ? PROOF + PROOF_PER_CHANCE * emg_minf(relation.chance, 10.0f) : LIKELY);
    /* A copy only shares out another's discharges, unless it has just been split from it. */
    const bool is_spare = relation.is_copy && is_unproven &&
                          (!subject->forms || (subject->reviews > SPLIT_REVIEWS &&
                                               subject->record.confidence < SPARE_CONFIDENCE));
    if ((is_same || is_spare) &&
        (review->kin.unit < 0 || review->kin.is_part || relation.odds > review->kin.relation.odds))
        review->kin = kin;
}

static void seat_subject(emg_review *review, const emg_workshop *shop, const emg_scene *scene) {
    const int slot =
        emg_free_slot(shop, scene, emg_unit_at(shop->roster, review->subject)->worth, 0);
    if (slot < 0)
        emg_unit_remove(shop, review->subject);
    else
        emg_seat_take(shop, scene, slot, review->subject, emg_kept(shop->roster, review->subject),
                      NULL);
}

static bool conclude(emg_review *review, const emg_workshop *shop, const emg_scene *scene) {
    const emg_unit *subject = emg_unit_at(shop->roster, review->subject);
    const bool has_kin = review->kin.unit >= 0 && emg_has(shop->roster->present, review->kin.unit);
    if (has_kin || !subject->forms) {
        const emg_set slots =
            subject->forms | (has_kin ? emg_unit_at(shop->roster, review->kin.unit)->forms : 0);
        if (!emg_slots_are_idle(scene, slots, 0) ||
            !emg_afford(scene->budget, EMG_PRICE_SEATING * scene->geometry->channels))
            return false;
        if (has_kin)
            emg_join(shop, scene, review->subject, &review->kin);
        else
            seat_subject(review, shop, scene);
        review->phase = EMG_REVIEW_IDLE;
        return true;
    }
    if (!emg_afford(scene->budget, EMG_PRICE_TIMING))
        return false;
    review->phase = emg_timing_start(review, shop->roster, scene) ? EMG_TIMING : EMG_REVIEW_IDLE;
    return true;
}

static bool meet_next(emg_review *review, const emg_workshop *shop, const emg_scene *scene) {
    const emg_roster *roster = shop->roster;
    review->unmet &= roster->present;
    if (!review->unmet) {
        review->phase = EMG_JOINING;
        return true;
    }
    if (!emg_afford(scene->budget, emg_price_kinship(scene->geometry->channels)))
        return false;
    const int other = emg_first(review->unmet);
    review->unmet &= review->unmet - 1;
    /* Of two ids that have clashed only a lock is left to find, and the smaller's review finds it.
     */
    const emg_unit *subject = emg_unit_at(roster, review->subject);
    if (!emg_has(roster->named, review->subject) || !emg_has(subject->distinct, other) ||
        subject->record.size < emg_unit_at(roster, other)->record.size ||
        subject->record.rhythm < 0.0f)
        meet(review, shop, scene, other);
    return true;
}

bool emg_review_advance(emg_review *review, const emg_workshop *shop, const emg_scene *scene) {
    const emg_unit *subject = emg_unit_at(shop->roster, review->subject);
    if (!emg_has(shop->roster->present, review->subject) ||
        (!subject->forms && emg_has(shop->roster->named, review->subject))) {
        review->phase = EMG_REVIEW_IDLE;
        return true;
    }
    switch (review->phase) {
    case EMG_SPLITTING:
        if (!emg_slots_are_idle(scene, subject->forms | subject->parts, 0) ||
            !emg_afford(scene->budget, emg_price_split(scene->geometry->channels)))
            return false;
        review->phase = emg_split(shop, scene, review->subject) ? EMG_REVIEW_IDLE : EMG_RELATING;
        return true;
    case EMG_RELATING:
        return meet_next(review, shop, scene);
    case EMG_JOINING:
        return conclude(review, shop, scene);
    default:
        if (!emg_afford(scene->budget, emg_price_proof(scene->geometry->channels)))
            return false;
        emg_hough_advance(&review->search, review->spikes, EMG_TIMING_SLICE);
        if (review->search.finished) {
            emg_announce_if_proven(review, shop, scene);
            review->phase = EMG_REVIEW_IDLE;
        }
        return true;
    }
}

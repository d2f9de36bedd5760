/* Gives a unit its id once its timing has proved it to be one. */
#include <string.h>

#include "../front/background.h"
#include "finder.h"

#define LEAST_DISCHARGES 7
#define SHORTEST_INTERVAL_S 0.005f
#define LONGEST_INTERVAL_S 0.3f
#define HYPOTHESES 2
/* The Hough search's evidence, in nats. Each review is a further chance for random times, and so
 * raises the bar. */
#define LEAST_EVIDENCE 6.0f
#define EVIDENCE_PER_REVIEW 0.4f
/* The first unit must also prove that there is any muscle. */
#define EVIDENCE_OF_MUSCLE 6.8f
#define LEAST_SHARE_IN_TRAIN 0.7f
/* A potential that stands alone may have short or irregular trains, whose evidence adds up. */
#define LEAST_RHYTHM 9.0f
#define LEAST_IN_STEP 0.55f
#define FIRST_IN_STEP 0.66f /* dense clicks come near to this */
/* Its own discharges, since it was seated, must show this much rhythm to be worth the search. */
#define PROMISING_RHYTHM 1.5f
/* Or it must keep company this often, be this tall and sure, and have at most these odds of being
 * another unit. */
#define LEAST_COMPANY 12
#define COMPANY_DOUBT -3.0f
#define COMPANY_SIZE 40.0f
#define COMPANY_CONFIDENCE 0.93f
/* A potential is common to the channels if one shape, at sizes within this ratio, leaves under this
 * share of it. */
#define COMMON_RATIO 5.0f
#define COMMON_SPREAD 0.08f
#define COMMON_LEFT 0.003f
/* The law that an announced unit starts with. */
#define LEAST_FIRST_VARIATION 0.2f
#define USUAL_REFRACTORY_S 0.01f

static float median_interval(const emg_hough_spike *spikes, int count) {
    float sorted[EMG_LOG_LENGTH] = {0};
    for (int i = 0; i + 1 < count; i++) {
        const float interval = spikes[i + 1].time - spikes[i].time;
        int place = i;
        for (; place > 0 && sorted[place - 1] > interval; place--)
            sorted[place] = sorted[place - 1];
        sorted[place] = interval;
    }
    return sorted[(count - 2) / 2];
}

/* Muscles recruit in order, so a tall unit may fire in bursts too short to show a rhythm, but only
 * while others do. */
static bool keeps_company(const emg_review *review, const emg_unit *unit) {
    return review->doubt < COMPANY_DOUBT && unit->company >= LEAST_COMPANY &&
           emg_stands_alone(&unit->record) && unit->record.size > COMPANY_SIZE &&
           unit->record.confidence > COMPANY_CONFIDENCE;
}

bool emg_timing_start(emg_review *review, const emg_roster *roster, const emg_scene *scene) {
    const emg_unit *unit = emg_unit_at(roster, review->subject);
    const emg_times times = emg_unit_times(unit, scene);
    if (emg_has(roster->named, review->subject) || times.count < LEAST_DISCHARGES ||
        emg_is_disowned(unit) || emg_may_be_a_machine(&unit->record) ||
        (unit->record.rhythm <= PROMISING_RHYTHM && !keeps_company(review, unit)))
        return false;
    for (int i = 0; i < times.count; i++)
        review->spikes[i].time = (float)(times.at[i] - times.at[0]) / scene->geometry->rate_hz;
    /* Missed discharges make the true interval shorter than the usual gap, and strays longer. */
    const float gap = emg_clampf(median_interval(review->spikes, times.count), SHORTEST_INTERVAL_S,
                                 LONGEST_INTERVAL_S);
    emg_hough_start(&review->search, times.count, 0.7f * gap, 1.3f * gap, HYPOTHESES);
    return true;
}

static bool is_train(const emg_review *review, const emg_unit *unit, float doubt) {
    const emg_hough_train *train = &review->search.train;
    if (train->members < LEAST_DISCHARGES ||
        train->evidence < LEAST_EVIDENCE + doubt + EVIDENCE_PER_REVIEW * (float)unit->reviews)
        return false;
    /* Strays from before the train began do not count against it. */
    int first = 0;
    while (!review->spikes[first].is_member)
        first++;
    return (float)train->members >= LEAST_SHARE_IN_TRAIN * (float)(review->search.count - first);
}

/* Leaves in the scratch a unit's waveform as it is before the mixing. Returns the channel on which
 * it is largest at the input. */
static int unmix_unit(const emg_workshop *shop, const emg_scene *scene, int index, float *sizes) {
    int largest = emg_first(scene->window->live);
    memcpy(shop->waveform, emg_unit_waveform(shop->roster, index), shop->roster->waveform_bytes);
    for (int c = 0; c < scene->geometry->channels; c++) {
        const emg_channel *channel = &shop->intake->channels[c];
        emg_unmix(&channel->mix, c, shop->waveform->at);
        sizes[c] = emg_sqrtf(emg_core_energy(scene->window, shop->waveform, emg_only(c))) /
                   emg_absf(emg_channel_gain(channel));
        if (emg_has(scene->window->live, c) && sizes[c] > sizes[largest])
            largest = c;
    }
    return largest;
}

/* No fibre lies alike to every contact, but interference reaches them all in one shape. */
static bool is_common(const emg_workshop *shop, const emg_scene *scene, const float *sizes,
                      int largest, float lessons) {
    const int count = emg_core_length(scene->geometry), first = scene->geometry->anchor - count / 2;
    const emg_set live = scene->window->live;
    const float *main = shop->waveform[largest].at + first;
    const float energy = emg_core_energy(scene->window, shop->waveform, live);
    const float widest =
        emg_minf(emg_expf(COMMON_SPREAD * (float)(emg_count(live) - 2)), COMMON_RATIO);
    float explained = 0.0f;
    EMG_FOR_CHANNELS (c, live) {
        const float product = scene->kernels->dot(shop->waveform[c].at + first, main, count);
        if (product <= 0.0f || widest * sizes[c] < sizes[largest])
            return false;
        explained += product / scene->kernels->dot(main, main, count) * product;
    }
    return emg_count(live) > 2 &&
           energy - explained <
               COMMON_LEFT * energy + 2.0f * emg_core_noise(scene->window, live) / lessons;
}

bool emg_christen(const emg_workshop *shop, const emg_scene *scene, int index) {
    emg_unit *unit = emg_unit_at(shop->roster, index);
    float sizes[EMG_MAX_CHANNELS];
    const int largest = unmix_unit(shop, scene, index, sizes);
    const float lessons = emg_seat_in(shop->roster, emg_present_form(shop->roster, unit))->lessons;
    if (is_common(shop, scene, sizes, largest, lessons) ||
        !emg_unit_name(shop, index, shop->roster->next_unit_id))
        return false;
    unit->channel = (uint8_t)largest;
    unit->reviews = 0;
    emg_report(shop->events, EMG_UNIT_ADMITTED, 0.0f)->unit = unit->id;
    return true;
}

void emg_announce_if_proven(const emg_review *review, const emg_workshop *shop,
                            const emg_scene *scene) {
    emg_unit *unit = emg_unit_at(shop->roster, review->subject);
    emg_hough_train train = review->search.train;
    const float doubt = shop->roster->named ? 0.0f : EVIDENCE_OF_MUSCLE;
    if (!is_train(review, unit, doubt)) {
        if (!keeps_company(review, unit) &&
            !(unit->record.rhythm > LEAST_RHYTHM + doubt &&
              unit->record.in_step > (shop->roster->named ? LEAST_IN_STEP : FIRST_IN_STEP) &&
              emg_stands_alone(&unit->record)))
            return;
        train.interval = emg_clampf(median_interval(review->spikes, review->search.count),
                                    SHORTEST_INTERVAL_S, LONGEST_INTERVAL_S);
        train.variation = 2.0f * LEAST_FIRST_VARIATION;
    }
    if (!emg_christen(shop, scene, review->subject))
        return;
    /* A Weibull law's shape is about 1.1 over its variation, and its t0 7% above its mean. */
    emg_trains_set_law(
        shop->trains, scene, unit->forms | unit->parts,
        &(emg_unit_model){.t0_s = 1.07f * train.interval,
                          .beta = 1.1f / emg_maxf(train.variation, LEAST_FIRST_VARIATION),
                          .refractory_s = emg_minf(USUAL_REFRACTORY_S, 0.25f * train.interval)});
}

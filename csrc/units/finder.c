/* Shares out the finder's time. */
#include "finder.h"

static size_t lay_out_store(emg_store *store, const emg_geometry *geometry) {
    const uint32_t start = offsetof(emg_finder, store);
    store->stretch_bytes = (uint32_t)emg_stretch_size(geometry);
    store->waveform_bytes = (uint32_t)emg_waveform_size(geometry);
    store->sightings_offset = emg_aligned(sizeof(emg_finder)) - start;
    store->means_offset = store->sightings_offset + EMG_SIGHTINGS * store->stretch_bytes;
    return start + store->means_offset + EMG_GROUPS * store->waveform_bytes;
}

size_t emg_finder_size(const emg_geometry *geometry) {
    emg_store store;
    return lay_out_store(&store, geometry);
}

void emg_finder_init(emg_finder *finder, const emg_geometry *geometry) {
    lay_out_store(&finder->store, geometry);
    emg_hough_init(&finder->review.search);
}

void emg_finder_forget(emg_finder *finder, const emg_workshop *shop) {
    emg_review *review = &finder->review;
    for (int i = 0; i < EMG_GROUPS; i++)
        finder->store.groups[i] = (emg_group){0};
    finder->store.count = finder->store.next_group = 0;
    if (review->phase != EMG_REVIEW_IDLE && !emg_has(shop->roster->named, review->subject) &&
        !emg_unit_at(shop->roster, review->subject)->forms)
        emg_unit_remove(shop, review->subject);
    review->phase = EMG_REVIEW_IDLE;
}

void emg_finder_step(emg_finder *finder, const emg_workshop *shop, const emg_scene *scene) {
    emg_review *review = &finder->review;
    const int end = emg_available(scene->budget) - scene->budget->finder_share;
    emg_seats_step(finder, shop, scene);
    while (finder->store.count && emg_available(scene->budget) > end &&
           emg_groups_advance(&finder->store, scene, shop->waveform)) {
    }
    if (review->phase == EMG_REVIEW_IDLE)
        emg_review_start(review, shop->roster, emg_nominate(finder, shop, scene));
    while (review->phase != EMG_REVIEW_IDLE && emg_review_advance(review, shop, scene) &&
           emg_available(scene->budget) > end) {
    }
}

#include "changes.h"

void emg_change_start(emg_change *change, const emg_roster *roster, const emg_scene *scene) {
    *change = (emg_change){.slots = scene->matcher->seated};
    EMG_FOR_EACH (index, roster->named)
        if (!emg_unit_at(roster, index)->forms)
            change->sleepers |= emg_only(index);
}

void emg_change_advance(emg_change *change, const emg_workshop *shop, const emg_scene *scene,
                        emg_alteration *alter, void *context) {
    for (int turn = 0; turn < 4 && emg_is_changing(change) &&
                       emg_afford(scene->budget, EMG_PRICE_SEATING * scene->geometry->channels);
         turn++) {
        if (!change->slots) {
            alter(context, scene, emg_kept(shop->roster, emg_first(change->sleepers)));
            change->sleepers &= change->sleepers - 1;
            continue;
        }
        const int slot = emg_first(change->slots);
        alter(context, scene, emg_learned(shop->roster, slot));
        emg_template_install(shop, scene, slot);
        change->slots &= change->slots - 1;
    }
}

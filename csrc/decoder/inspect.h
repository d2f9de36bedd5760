/* What Python reads beyond the public header, to calibrate and to save an adapted model. */
#ifndef EMG_INSPECT_H
#define EMG_INSPECT_H

#include "../units/grades.h"

typedef struct {
    uint32_t id;
    bool is_part;
    bool is_spare; /* a form other than the one that emg_get_unit gives */
    float lag_s;
    float waveform[EMG_MAX_TEMPLATE_LENGTH];
} emg_slot;

/* Returns false past the last slot in use. */
EMG_PRIVATE bool emg_get_slot(const emg_decoder *decoder, uint32_t index, emg_slot *slot);
/* The evidence behind a unit's grade. Its count is 0 while the model's grade stands. */
EMG_PRIVATE emg_record emg_get_record(const emg_decoder *decoder, uint32_t index);
/* From now on, a discharge's `unit` is its slot, and parts are reported too. */
EMG_PRIVATE void emg_name_slots(emg_decoder *decoder);

#endif

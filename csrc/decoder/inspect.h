/* What Python uses beyond the public header, to calibrate and to explain grades. */
#ifndef EMG_INSPECT_H
#define EMG_INSPECT_H

#include "../units/grades.h"

/* The evidence behind a unit's grade. Its count is 0 while the model's grade stands. */
EMG_PRIVATE emg_record emg_get_record(const emg_decoder *decoder, uint32_t index);

/* Gives an id to each seated template that helps to explain the signal, proven or not. */
EMG_PRIVATE void emg_name_all(emg_decoder *decoder);

/* Guesses an effort scale from a model's units, as emg_init does. */
EMG_PRIVATE void emg_guess_effort(emg_decoder *decoder, const emg_model *model);

#endif

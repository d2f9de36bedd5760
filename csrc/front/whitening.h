/* The filter that whitens a background, from its autocorrelation. */
#ifndef EMG_WHITENING_H
#define EMG_WHITENING_H

#include "../base/geometry.h"

#define EMG_LAGS EMG_MAX_WHITENING_TAPS

/* The autocorrelation of a usual needle's background, for when none has been seen. */
EMG_PRIVATE void emg_usual_lags(float lags[EMG_LAGS]);

/* The autocorrelation that a signal had before a filter left it with the one `heard`. */
EMG_PRIVATE void emg_unwhiten_lags(const float heard[EMG_LAGS], const float taps[EMG_LAGS],
                                   float lags[EMG_LAGS]);

/* Fills `taps`, the first first. Returns the power that the `former` taps leave, over theirs. */
EMG_PRIVATE float emg_fit_whitening(const float lags[EMG_LAGS], const float former[EMG_LAGS],
                                    float taps[EMG_LAGS]);

/* The power that a filter leaves of a background. */
EMG_PRIVATE float emg_filtered_power(const float lags[EMG_LAGS], const float taps[EMG_LAGS]);

/* The first `count` taps of the filter that turns the output of `former` into that of `taps`. */
EMG_PRIVATE void emg_divide_filters(const float taps[EMG_LAGS], const float former[EMG_LAGS],
                                    float *ratio, int count);

#endif

/* Prints the bytes of state that each stage holds, with the default configuration. */
#include <stdio.h>
#include <stdlib.h>

#include "state.h"

int main(void) {
    const float one = 1.0f;
    const emg_model model = {.working_rate_hz = 10000.0f,
                             .highpass_hz = 500.0f,
                             .noise_sd = 1.0f,
                             .whitening = &one,
                             .whitening_taps = 1,
                             .template_length = EMG_MAX_TEMPLATE_LENGTH};
    const emg_config config = {0};
    const size_t total = emg_size(&config);
    emg_decoder *d = malloc(total);
    if (emg_init(d, total, &config, &model) != EMG_OK)
        return 1;
    printf("condition %zu\n", sizeof d->conditioner + sizeof d->window);
    printf("match %zu\n", sizeof d->matcher + d->search_offset - d->taps_offset);
    printf("beam %zu\n", sizeof d->beam + total - d->paths_offset);
    printf("overlaps %zu\n", sizeof d->pending + d->paths_offset - d->search_offset);
    printf("track %zu\n", sizeof d->monitor + d->taps_offset - d->units_offset);
    printf("hough %zu\n", sizeof d->discovery.trial);
    printf("admit %zu\n", sizeof d->discovery - sizeof d->discovery.trial);
    printf("total %zu\n", total);
    free(d);
    return 0;
}

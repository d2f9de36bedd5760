/* Prints the bytes of state that each stage holds, with the default configuration. */
#include <stdio.h>
#include <stdlib.h>

#include "decoder/state.h"

int main(void) {
    const emg_config config = {0};
    const float one = 1.0f;
    const emg_model model = {.working_rate_hz = 10000.0f,
                             .highpass_hz = 500.0f,
                             .noise_sd = 1.0f,
                             .whitening = &one,
                             .whitening_taps = 1,
                             .template_length = EMG_MAX_TEMPLATE_LENGTH};
    const size_t total = emg_size(&config);
    emg_decoder *d = malloc(total);
    if (emg_init(d, total, &config, &model) != EMG_OK)
        return 1;
    const struct emg_layout at = d->layout;
    printf("front %u\n", at.window - at.intake);
    printf("residual %u\n", at.matcher - at.window);
    printf("match %u\n", at.trains - at.matcher);
    printf("hmm %u\n", at.search - at.trains);
    printf("peel %u\n", at.roster - at.search);
    printf("units %u\n", at.effort - at.roster);
    printf("effort %u\n", at.total - at.effort);
    printf("total %zu\n", total);
    free(d);
    return 0;
}

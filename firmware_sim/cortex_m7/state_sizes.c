/* Prints the bytes of state that each stage holds, with the default slots and so many channels. */
#include <stdio.h>
#include <stdlib.h>

#include "decoder/state.h"

int main(int count, char **words) {
    const emg_config config = {.rate_hz = 10000.0};
    const uint32_t channels = count > 1 ? (uint32_t)atoi(words[1]) : 1;
    const size_t total = emg_joint_size(&config, channels);
    emg_decoder *d = malloc(total);
    if (emg_joint_init(d, total, &config, channels) != EMG_OK)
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

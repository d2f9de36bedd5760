/* The rule for kinship with plain arguments, for ctypes. */
#include "units/relate.h"

#define RATE_HZ 10000.0f

/* `shapes` is NULL, or the two potentials' product and energies, in noise variances. */
void relate(const uint32_t *first, int first_count, const uint32_t *second, int second_count,
            const float *shapes, float answer[6]) {
    emg_likeness likeness = {.noise_variance = 1.0f};
    if (shapes)
        likeness.fit =
            (emg_alignment){.product = shapes[0], .stretch_energy = shapes[1], .energy = shapes[2]};
    const emg_relation relation =
        emg_relate((emg_times){first, first_count}, (emg_times){second, second_count},
                   shapes ? &likeness : NULL, RATE_HZ);
    answer[0] = relation.odds;
    answer[1] = relation.chance;
    answer[2] = relation.is_copy;
    answer[3] = (float)relation.locked;
    answer[4] = relation.lag / RATE_HZ;
    answer[5] = relation.excused;
}

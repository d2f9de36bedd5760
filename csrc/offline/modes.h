/* One float for each mode: a vector where the compiler has them, and plain C elsewhere. The
 * operations are macros, since a vector this wide cannot be passed to a function on every target.
 */
#ifndef EMG_OFFLINE_MODES_H
#define EMG_OFFLINE_MODES_H

#include "../base/compiler.h"
#include "offline.h"

#define EMG_EACH_MODE(k) EMG_UNROLLED for (int k = 0; k < EMG_OFFLINE_MODES; k++)

#ifdef EMG_HAS_BUILTINS
typedef float emg_modes __attribute__((vector_size(4 * EMG_OFFLINE_MODES), aligned(4), may_alias));
#define EMG_MODE(modes, k) (modes)[k]
#define EMG_ADD_SCALED(to, modes, by) ((to) += (modes) * (by))
#define EMG_SET_SCALED(to, modes, by) ((to) = (modes) * (by))
#else
typedef struct {
    float at[EMG_OFFLINE_MODES];
} emg_modes;
#define EMG_MODE(modes, k) (modes).at[k]
#define EMG_ADD_SCALED(to, modes, by) EMG_EACH_MODE(lane)(to).at[lane] += (modes).at[lane] * (by)
#define EMG_SET_SCALED(to, modes, by) EMG_EACH_MODE(lane)(to).at[lane] = (modes).at[lane] * (by)
#endif

#endif

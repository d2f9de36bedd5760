/* The whole library as one translation unit, so that it exports only the names in pydecoder.h.
 * A folder includes only from those above it here. Static names and macros share one scope. */
#define EMG_ONE_UNIT

#include "base/events.c"
#include "base/kernels_avx2.c"
#include "base/kernels_neon.c"
#include "base/kernels_plain.c"

#include "front/background.c"
#include "front/cancel.c"
#include "front/condition.c"
#include "front/contacts.c"
#include "front/intake.c"
#include "front/mixing.c"
#include "front/screen.c"
#include "front/signal.c"
#include "front/whitening.c"

#include "stimulus/evoked.c"
#include "stimulus/pulses.c"
#include "stimulus/stimulus.c"

#include "residual/bursts.c"
#include "residual/measures.c"
#include "residual/patch.c"
#include "residual/waves.c"
#include "residual/window.c"

#include "match/match.c"

#include "hmm/beam.c"
#include "hmm/intervals.c"
#include "hmm/trains.c"

#include "peel/explain.c"
#include "peel/peel.c"

#include "hough/follow.c"
#include "hough/hough.c"

#include "units/announce.c"
#include "units/changes.c"
#include "units/finder.c"
#include "units/grades.c"
#include "units/groups.c"
#include "units/join.c"
#include "units/learn.c"
#include "units/monitor.c"
#include "units/observe.c"
#include "units/relate.c"
#include "units/review.c"
#include "units/roster.c"
#include "units/seating.c"
#include "units/sightings.c"
#include "units/slips.c"
#include "units/split.c"

#include "effort/activity.c"
#include "effort/belief.c"
#include "effort/effort.c"
#include "effort/recent.c"
#include "effort/switching.c"
#include "effort/texture.c"
#include "effort/trust.c"
#include "effort/tuning.c"

#include "decoder/control.c"
#include "decoder/feed.c"
#include "decoder/queries.c"
#include "decoder/setup.c"
#include "decoder/step.c"
#include "decoder/storage.c"
#include "decoder/units.c"

/* The whole library as one translation unit, so that it exports only the names in pydecoder.h.
 * A folder includes only from those above it here. Static names and macros share one scope. */
#define EMG_ONE_UNIT

#include "base/events.c"
#include "base/kernels_avx2.c"
#include "base/kernels_neon.c"
#include "base/kernels_plain.c"

#include "front/condition.c"
#include "front/evoked.c"
#include "front/pulses.c"
#include "front/screen.c"
#include "front/window.c"

#include "match/match.c"

#include "hmm/beam.c"
#include "hmm/intervals.c"
#include "hmm/trains.c"

#include "peel/explain.c"
#include "peel/peel.c"

#include "track/activity.c"
#include "track/belief.c"
#include "track/effort.c"
#include "track/grades.c"
#include "track/kinship.c"
#include "track/merging.c"
#include "track/monitor.c"
#include "track/shapes.c"
#include "track/slips.c"
#include "track/templates.c"
#include "track/tuning.c"
#include "track/units.c"

#include "hough/admit.c"
#include "hough/follow.c"
#include "hough/groups.c"
#include "hough/hough.c"
#include "hough/slots.c"
#include "hough/trial.c"

#include "decoder/control.c"
#include "decoder/feed.c"
#include "decoder/queries.c"
#include "decoder/setup.c"
#include "decoder/step.c"
#include "decoder/units.c"

# cython: boundscheck=False, wraparound=False
"""Checks shapes, releases the GIL and calls csrc/. Each part has a stub of the same name."""

include "decoder.pxi"
include "units.pxi"
include "rules.pxi"
include "overlaps.pxi"
include "hough.pxi"
include "offline.pxi"
include "wire.pxi"
include "backlog.pxi"
include "pump.pxi"
include "gauges.pxi"
include "events.pxi"

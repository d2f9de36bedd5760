"""Cut a conditioned signal into the stretches where a potential may lie."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d, uniform_filter1d

from pydecoder.methods.native import LENGTH, PHASES, Ranges, Vector

_THRESHOLD_SDS = 4.0
_MATCH_SHARE = 0.45
# In samples, of 0.1 ms at the usual working rate. Two segments, the gap between them and the
# look-ahead make the widest stretch that the C code takes.
_MARGIN = 8
_LONGEST_SEGMENT = 60
_PAIRED_GAP = 100
_LOOK_AHEAD = 36


def adaptive_threshold(samples: Vector) -> float:
    """The lowest level that is four times the RMS of the samples under it (Ge 2010, eq. 10)."""
    sizes = np.sort(np.abs(samples[samples != 0]))
    if not len(sizes):
        return np.inf
    levels = _THRESHOLD_SDS * np.sqrt(np.cumsum(sizes**2) / np.arange(1, len(sizes) + 1))
    half = len(sizes) // 2
    reached = np.flatnonzero(sizes[half:] >= levels[half:])
    return float(levels[half + reached[0]] if len(reached) else levels[-1])


def find_segments(
    signal: Vector,
    usable: NDArray[np.bool_],
    templates: list[Vector],
    anchor: int,
    positions: NDArray[np.int32],
) -> Ranges:
    """Ranges of positions around every peak, every likeness to a template and all `positions`."""
    count = len(signal) - LENGTH + 1
    active = np.abs(signal[anchor:][:count]) > adaptive_threshold(signal)
    for template in templates:
        match = np.correlate(signal, template)[:count]
        active |= match > _MATCH_SHARE * (template @ template)
    active = maximum_filter1d(active, 2 * _MARGIN + 1) & usable
    for offset in (-1, 0, 1):
        active[np.clip(positions // PHASES + offset, 0, count - 1)] = True
    energy = uniform_filter1d(signal**2, 2 * _MARGIN + 1)[anchor:]
    segments = []
    for first, end in np.flatnonzero(np.diff(active, prepend=False, append=False)).reshape(-1, 2):
        while end - first > _LONGEST_SEGMENT:
            low = first + _LONGEST_SEGMENT // 3
            high = min(first + _LONGEST_SEGMENT, end - _LONGEST_SEGMENT // 3)
            cut = low + int(np.argmin(energy[low:high]))
            segments.append((first, cut, 0))
            first = cut
        segments.append((first, end, 0))
    return np.array(segments, np.int32).reshape(-1, 3) * np.int32(PHASES)


def paired(segments: Ranges, usable: NDArray[np.bool_], parity: int) -> Ranges:
    """Join every other segment, from number `parity`, to the next if that follows closely."""
    lost = np.concatenate([[0], np.cumsum(~usable)])
    starts, ends = segments[:, 0] // PHASES, segments[:, 1] // PHASES
    close = starts[1:] - ends[:-1] < _PAIRED_GAP
    close &= lost[starts[1:]] == lost[ends[:-1]]
    joined = np.flatnonzero(close & (np.arange(len(close)) % 2 == parity))
    ranges = segments.copy()
    ranges[joined, 1] = segments[joined + 1, 1]
    return np.delete(ranges, joined + 1, axis=0)


def for_search(ranges: Ranges, effort: int) -> Ranges:
    """The ranges, each reaching into the next if that is near. A search that could not see a large
    potential just past its end would explain that potential's front with small ones."""
    widened = ranges.copy()
    reach = ranges[:-1, 1] + PHASES * _LOOK_AHEAD
    near = reach > ranges[1:, 0]
    widened[:-1, 1][near] = np.minimum(reach, ranges[1:, 1])[near]
    widened[:, 2] = effort
    return widened

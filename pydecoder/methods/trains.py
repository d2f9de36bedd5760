"""Slides the C search along a list of times, and joins what neighbouring windows find."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder._native import core
from pydecoder.errors import InputError

SHORTEST_S = 0.01
LONGEST_S = 0.4
MAX_SPIKES_PER_S = 1000
MAX_TIME_S = 1e10
STRETCH_INTERVALS = 10  # as in csrc/hough/hough.c

# Poisson times reach this evidence in up to 3% of windows.
_LEAST_EVIDENCE = 11.0
_LEAST_MEMBERS = 5
_MOST_TRAINS_PER_WINDOW = 32
_WINDOW_INTERVALS = 12  # of the longest
_LEAST_WINDOW_S = 4.0
_FILTER_POWER = 0.133

Times = NDArray[np.float64]
Indices = NDArray[np.intp]


@dataclass(frozen=True, eq=False)
class Train:
    """Spikes that recur every `interval_s` on average, missed discharges and pauses aside.

    `members` are indices into the times given, in order of time. `variation` is the intervals'
    standard deviation over their mean. `evidence` is a log likelihood ratio against random times.
    """

    interval_s: float
    members: Indices
    variation: float
    evidence: float


@dataclass
class _Track:
    """One train's pieces in consecutive windows, each cut down to its share of the time."""

    pieces: list[Train] = field(default_factory=list)
    latest: Indices = field(default_factory=lambda: np.zeros(0, np.intp))

    def joined(self, order: Indices) -> Train:
        sizes = np.array([len(piece.members) for piece in self.pieces])
        intervals = np.array([piece.interval_s for piece in self.pieces])
        return Train(
            float(np.average(intervals, weights=sizes)),
            order[np.concatenate([piece.members for piece in self.pieces])],
            float(np.average([piece.variation for piece in self.pieces], weights=sizes)),
            sum(piece.evidence for piece in self.pieces),
        )


def find_trains(
    times_s: ArrayLike, *, shortest_s: float = SHORTEST_S, longest_s: float = LONGEST_S
) -> list[Train]:
    """The regular trains among spike times in any order, best evidence first.

    Mean intervals are sought from `shortest_s` to `longest_s`. No spike belongs to two trains.
    """
    if not 0.002 <= shortest_s < longest_s <= 10:
        raise InputError(
            "the shortest interval must be less than the longest, and both from 0.002 to 10 s, "
            f"not {shortest_s:g} and {longest_s:g}"
        )
    unsorted = checked_times(times_s)
    order = np.argsort(unsorted, kind="stable")
    times = unsorted[order]
    _check_density(times)
    tracks: list[_Track] = []
    current: list[_Track] = []
    windows = list(_windows(times, max(_WINDOW_INTERVALS * longest_s, _LEAST_WINDOW_S)))
    for window, share in windows:
        found = list(_peel(times, window, shortest_s, longest_s))
        current = [_continue(train, share, current, tracks) for train in found]
    # Each further window is a further chance for random times to look regular.
    least = _LEAST_EVIDENCE + math.log(max(len(windows), 1))
    trains = [track.joined(order) for track in tracks if track.pieces]
    trains = [t for t in trains if t.evidence >= least and len(t.members) >= _LEAST_MEMBERS]
    return sorted(trains, key=lambda train: -train.evidence)


def accumulator(times: Times, start_s: float, intervals_s: Times) -> NDArray[np.float64]:
    """Strength by interval and offset, in deviations of chance, for one stretch from `start_s`."""
    elapsed = np.sort(times[times >= start_s]) - start_s
    rows = []
    for interval_s in intervals_s.tolist():
        duration_s = STRETCH_INTERVALS * interval_s
        inside = elapsed[: np.searchsorted(elapsed, duration_s)]
        row = np.array(core.HoughWindow(inside).row(duration_s, interval_s))
        rows.append(row * STRETCH_INTERVALS / math.sqrt(_FILTER_POWER * max(len(inside), 1)))
    return np.array(rows)


def checked_times(times_s: ArrayLike) -> Times:
    try:
        times = np.asarray(times_s)
    except ValueError as error:
        raise InputError("spike times must be one flat list of numbers") from error
    if times.dtype.kind not in "iuf":
        raise InputError(f"spike times must be real numbers, not {times.dtype}")
    if times.ndim > 1 and times.size not in (0, max(times.shape)):
        raise InputError(f"need one list of spike times, not an array of shape {times.shape}")
    times = times.astype(np.float64).reshape(-1)
    bad = np.flatnonzero(~(np.abs(times) <= MAX_TIME_S))
    if len(bad):
        raise InputError(
            f"spike time {bad[0]} is {times[bad[0]]:g}; times must be finite seconds, "
            f"up to {MAX_TIME_S:g}"
        )
    return times


def _check_density(times: Times) -> None:
    crowded = np.flatnonzero(times[MAX_SPIKES_PER_S:] - times[:-MAX_SPIKES_PER_S] < 0.999)
    if len(crowded):
        raise InputError(
            f"there are more than {MAX_SPIKES_PER_S} spikes in the second after "
            f"{times[crowded[0]]:g} s, too many to tell trains apart; are the times in seconds?"
        )


def _windows(times: Times, length_s: float) -> Iterator[tuple[range, range]]:
    """Half-overlapping windows of spikes, each with the share of them on which it has the say."""
    first = decided = 0
    while decided < len(times):
        start_s = times[first]
        middle, share_end, end = np.searchsorted(
            times, start_s + length_s * np.array([0.5, 0.75, 1.0])
        ).tolist()
        if times[-1] - start_s <= 1.25 * length_s:
            share_end = end = len(times)
        elif end == len(times) or times[end] - times[end - 1] > length_s / 4:
            middle = share_end = end
        yield range(first, end), range(decided, share_end)
        first, decided = middle, share_end


def _peel(times: Times, window: range, shortest_s: float, longest_s: float) -> Iterator[Train]:
    """Take out the best train, and with it its ghosts, until none is left."""
    left = np.arange(window.start, window.stop)
    for _ in range(_MOST_TRAINS_PER_WINDOW):
        if len(left) < _LEAST_MEMBERS:
            return
        search = core.HoughWindow(times[left] - times[left[0]])
        interval_s, variation, evidence, members = search.search(shortest_s, longest_s)
        if evidence < _LEAST_EVIDENCE:
            return
        if 0.95 * shortest_s <= interval_s <= 1.05 * longest_s:
            yield Train(interval_s, left[members], variation, evidence)
        left = np.delete(left, members)


def _continue(train: Train, share: range, unclaimed: list[_Track], tracks: list[_Track]) -> _Track:
    """Add a window's train to the previous window's track that has most of its spikes."""

    def agreement(track: _Track) -> float:
        overlap = np.count_nonzero(train.members <= track.latest[-1])
        shared = len(np.intersect1d(train.members, track.latest, assume_unique=True))
        ratio = train.interval_s / track.pieces[-1].interval_s if track.pieces else 1.0
        return shared / max(int(overlap), 1) if 0.7 < ratio < 1.4 else 0.0

    track = max(unclaimed, key=agreement, default=None)
    if track is not None and agreement(track) >= 0.4:
        unclaimed[:] = [other for other in unclaimed if other is not track]
    else:
        track = _Track()
        tracks.append(track)
    track.latest = train.members
    own = train.members[(train.members >= share.start) & (train.members < share.stop)]
    if len(own):
        evidence = train.evidence * len(own) / len(train.members)
        track.pieces.append(Train(train.interval_s, own, train.variation, evidence))
    return track

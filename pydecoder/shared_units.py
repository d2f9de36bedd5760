"""Finds motor units that two channels both see, from their locked timing, in bounded memory."""

import math
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pydecoder.discharges import DISCHARGE, Discharges, by_channel, close_pairs

# A potential travels about 4 mm in a millisecond, so this allows for wires 4 cm apart.
MAX_LAG_S = 0.01
WINDOW_S = 0.001
# Separate units drift out of a 1 ms window within a discharge or two, even under common drive.
# One unit leaves it only where either channel's decoding errs.
MIN_SHARE = 0.5
MIN_MATCHES = 12
MEMORY_S = 10.0
PERIOD_S = 2.5
_MAX_PAIRS = 4096


@dataclass(frozen=True)
class SharedUnit:
    """`other_unit` follows `unit` by `lag_s`, in `share` of the sparser one's discharges."""

    channel: int
    unit: int
    other_channel: int
    other_unit: int
    lag_s: float
    share: float

    @property
    def message(self) -> str:
        return (
            f"unit {self.unit} of channel {self.channel} and unit {self.other_unit} of channel "
            f"{self.other_channel} are the same motor unit, so count it once: {self.share:.0%} of "
            f"discharges are locked, {abs(1000 * self.lag_s):.1f} ms apart"
        )


class SharedUnitFinder:
    """Compares the last MEMORY_S of each two channels, once in every `period_s`.

    Channels may be added together or in turn, up to a second or so out of step. A call with a
    short block compares two channels at most, so a live loop is not held up.
    """

    def __init__(self, period_s: float = PERIOD_S) -> None:
        self._period_s = period_s
        self._found: dict[tuple[int, int, int, int], SharedUnit] = {}
        self._recent: dict[int, Discharges] = {}
        self._fresh = bytearray()
        self._waiting: list[tuple[int, int]] = []
        self._due_s = -math.inf

    @property
    def found(self) -> list[SharedUnit]:
        """Every pair so far, as it was when first found."""
        return [self._found[key] for key in sorted(self._found)]

    def add(self, discharges: Discharges) -> list[SharedUnit]:
        """Take discharges in order of time, and return the pairs that are new."""
        new = []
        while len(discharges) and discharges["time_s"][-1] >= self._due_s:
            count = np.argmax(discharges["time_s"] >= self._due_s)
            self._fresh += discharges[:count].tobytes()
            discharges = discharges[count:]
            new += self._compare(len(self._waiting))
            self._start_round()
            self._due_s = float(discharges["time_s"][0]) + self._period_s
        self._fresh += discharges.tobytes()
        return new + self._compare(1)

    def finish(self) -> list[SharedUnit]:
        """Compare what is left, and return the pairs that are new."""
        new = self._compare(len(self._waiting))
        self._start_round()
        return new + self._compare(len(self._waiting))

    def _start_round(self) -> None:
        fresh, self._fresh = np.frombuffer(self._fresh, DISCHARGE), bytearray()
        if len(fresh):
            known = np.concatenate([*self._recent.values(), fresh])
            self._recent = by_channel(known[known["time_s"] > fresh["time_s"].max() - MEMORY_S])
            self._waiting = list(combinations(self._recent, 2))

    def _compare(self, count: int) -> list[SharedUnit]:
        new = []
        for first, second in self._waiting[:count]:
            for pair in _locked(self._recent[first], self._recent[second]):
                key = (pair.channel, pair.unit, pair.other_channel, pair.other_unit)
                if key not in self._found and len(self._found) < _MAX_PAIRS:
                    self._found[key] = pair
                    new.append(pair)
        del self._waiting[:count]
        return new


def _locked(first: Discharges, second: Discharges) -> list[SharedUnit]:
    ours, theirs = close_pairs(first["time_s"], second["time_s"], MAX_LAG_S + WINDOW_S / 2)
    (our_ids, our_ranks, our_counts), (their_ids, their_ranks, their_counts) = (
        np.unique(side["unit"], return_inverse=True, return_counts=True) for side in (first, second)
    )
    # Each pair of units gets a second of its own on one axis, so that one sort serves them all.
    cells = our_ranks[ours] * len(their_ids) + their_ranks[theirs]
    places = np.sort(cells + (second["time_s"][theirs] - first["time_s"][ours]))
    matches = np.searchsorted(places, places + WINDOW_S) - np.arange(len(places))
    cells = np.rint(places).astype(np.intp)
    pairs = []
    for cell in np.unique(cells[matches >= MIN_MATCHES]).tolist():
        best = int(np.argmax(np.where(cells == cell, matches, 0)))
        our, their = divmod(cell, len(their_ids))
        share = matches[best] / min(our_counts[our], their_counts[their])
        if share >= MIN_SHARE:
            pairs.append(
                SharedUnit(
                    channel=int(first["channel"][0]),
                    unit=int(our_ids[our]),
                    other_channel=int(second["channel"][0]),
                    other_unit=int(their_ids[their]),
                    lag_s=float(places[best + matches[best] // 2] - cell),
                    share=min(1.0, float(share)),
                )
            )
    return pairs

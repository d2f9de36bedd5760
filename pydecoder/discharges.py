"""The discharge record that every decoder returns and every file writer takes."""

from bisect import bisect_left

import numpy as np
from numpy.typing import ArrayLike, NDArray

DISCHARGE = np.dtype(
    [
        ("time_s", np.float64),
        ("unit", np.int32),
        ("channel", np.int32),
        ("amplitude", np.float32),
        ("confidence", np.float32),
    ]
)
Discharges = NDArray[np.void]
# Two ids of one unit can mark a potential and its satellite, which may come this late.
SAME_POTENTIAL_S = 0.027
_FEWEST_DOUBLES = 5
_DOUBLES_OF_A_PART = 0.4


def make_discharges(
    time_s: ArrayLike,
    unit: ArrayLike,
    channel: ArrayLike = 0,
    amplitude: ArrayLike = 1.0,
    confidence: ArrayLike = 1.0,
) -> Discharges:
    """Gather columns into discharge records, sorted by time."""
    discharges = np.empty(np.size(time_s), DISCHARGE)
    columns = (time_s, unit, channel, amplitude, confidence)
    for name, column in zip(DISCHARGE.names or (), columns, strict=True):
        discharges[name] = column
    return discharges[np.argsort(discharges["time_s"], kind="stable")]


def times_by_unit(discharges: Discharges) -> dict[int, NDArray[np.float64]]:
    """Each unit's discharge times, ascending."""
    return {
        int(unit): np.sort(discharges["time_s"][discharges["unit"] == unit])
        for unit in np.unique(discharges["unit"])
    }


def between(discharges: Discharges, start_s: float, stop_s: float) -> Discharges:
    """A copy of those from `start_s` up to `stop_s`. `discharges` must be sorted by time."""
    times = discharges["time_s"]
    return discharges[bisect_left(times, start_s) : bisect_left(times, stop_s)].copy()


def by_channel(discharges: Discharges) -> dict[int, Discharges]:
    """A copy of each channel's discharges. Unit ids mean nothing across channels."""
    channels = discharges["channel"]
    return {number: discharges[channels == number] for number in np.unique(channels).tolist()}


def pooled(discharges: Discharges) -> Discharges:
    """A joint list as one channel's: two such lists need not agree on where a unit is largest."""
    discharges = discharges.copy()
    discharges["channel"] = 0
    return discharges


def close_pairs(
    first: NDArray[np.float64], second: NDArray[np.float64], reach: float
) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Indices of every pair at most `reach` apart. `second` must be sorted."""
    low = np.searchsorted(second, first - reach)
    counts = np.searchsorted(second, first + reach, side="right") - low
    within = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return np.repeat(np.arange(len(first)), counts), np.repeat(low, counts) + within


def note_merge(survivors: dict[int, int], given_up: int, survivor: int) -> None:
    """Keep `survivors` a map from each id given up to the id that its unit has now."""
    survivors[given_up] = survivor = survivors.get(survivor, survivor)
    for unit, earlier in survivors.items():
        if earlier == given_up:
            survivors[unit] = survivor


def relabelled(discharges: Discharges, survivors: dict[int, int]) -> Discharges:
    discharges = discharges.copy()
    for given_up, survivor in survivors.items():
        discharges["unit"][discharges["unit"] == given_up] = survivor
    return discharges


def without_doubles(discharges: Discharges, survivors: dict[int, int]) -> Discharges:
    """Where two ids marked one potential, the survivor's mark stays, or else the first.

    An id that often marks the survivor's potentials held a part of them, so its other marks are
    strays, and go too.
    """
    keep = np.ones(len(discharges), bool)
    times, ids = discharges["time_s"], discharges["unit"]
    for given_up, survivor in survivors.items():
        own = ids == given_up
        doubles = close_pairs(times[own], np.sort(times[ids == survivor]), SAME_POTENTIAL_S)[0]
        if len(doubles) > max(_FEWEST_DOUBLES, _DOUBLES_OF_A_PART * own.sum()):
            keep[own] = False
    units = np.where(keep, relabelled(discharges, survivors)["unit"], -1)
    for survivor in set(survivors.values()):
        last = None
        for index in np.flatnonzero(units == survivor).tolist():
            if (
                last is not None
                and ids[index] != ids[last]
                and times[index] - times[last] < SAME_POTENTIAL_S
            ):
                keep[last if ids[index] == survivor else index] = False
            last = index if keep[index] else last
    return discharges[keep]

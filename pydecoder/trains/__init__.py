"""Regular trains from spike times alone, by the modified Hough transform."""

from pydecoder.trains.search import (
    LONGEST_S,
    SHORTEST_S,
    STRETCH_INTERVALS,
    Train,
    accumulator,
    checked_times,
    find_trains,
)

__all__ = [
    "LONGEST_S",
    "SHORTEST_S",
    "STRETCH_INTERVALS",
    "Train",
    "accumulator",
    "checked_times",
    "find_trains",
]

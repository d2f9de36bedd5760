"""A picture of the Hough accumulator, over the trains that were found in it."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder.methods.trains import (
    LONGEST_S,
    SHORTEST_S,
    STRETCH_INTERVALS,
    Train,
    accumulator,
    checked_times,
)
from pydecoder.report import style

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS = 600
_MOST_SHOWN = 12


def plot_accumulator(
    times_s: ArrayLike,
    trains: Sequence[Train],
    *,
    shortest_s: float = SHORTEST_S,
    longest_s: float = LONGEST_S,
) -> "Figure":
    """The accumulator where the best train begins, and a raster of what `find_trains` returned."""
    times, shown = checked_times(times_s), trains[:_MOST_SHOWN]
    start_s = times[trains[0].members[0]] if trains else min(times, default=0.0)
    raster_inches = 0.5 + 0.24 * len(shown)
    figure = style.new_figure(4.4 + raster_inches)
    upper, lower = figure.subplots(2, height_ratios=(3.4, raster_inches))

    intervals = np.geomspace(shortest_s, longest_s, _ROWS)
    # Offsets start half an interval early, so that the best train's peak lies in the middle.
    cells = accumulator(times, start_s, intervals)
    cells = np.roll(cells, cells.shape[1] // 2, axis=1)
    offsets = np.arange(cells.shape[1]) / cells.shape[1] - 0.5
    top = max(3.0, cells.max())
    mesh = upper.pcolormesh(
        1000 * intervals, offsets, cells.T, cmap="Greys", vmin=0, vmax=top, rasterized=True
    )
    figure.colorbar(mesh, ax=upper, pad=0.01, label="strength (deviations of chance)")
    upper.set(xscale="log", xlabel="interval (ms)", ylabel="offset (share of the interval)")
    upper.set_title(f"The {STRETCH_INTERVALS} intervals from {start_s:.3f} s", loc="left")
    upper.xaxis.get_major_locator().set_params(subs=(1, 2, 3, 5, 7))
    upper.xaxis.set_major_formatter("{x:g}")
    upper.minorticks_off()
    for number, train in enumerate(shown, 1):
        _mark(upper, number, times[train.members] - start_s, train.interval_s)

    others = np.ones(len(times), bool)
    for number, train in enumerate(shown, 1):
        others[train.members] = False
        _ticks(lower, times[train.members], number, style.colour(number))
    _ticks(lower, times[others], len(shown) + 1, style.FAINT)
    lower.set_yticks(range(1, len(shown) + 2), [*map(str, range(1, len(shown) + 1)), "others"])
    lower.set(ylim=(len(shown) + 1.6, 0.4), xlabel="time (s)", ylabel="train", xmargin=0.005)
    lower.ticklabel_format(axis="x", useOffset=False)
    style.plain(lower)
    return figure


def _mark(axes: "Axes", number: int, elapsed_s: NDArray[np.float64], interval_s: float) -> None:
    """Rings the cell of a train that fires in the pictured stretch."""
    inside = elapsed_s[(elapsed_s >= 0) & (elapsed_s < STRETCH_INTERVALS * interval_s)]
    if not len(inside):
        return
    offset = np.angle(np.exp(2j * np.pi * inside / interval_s).sum()) / (2 * np.pi)
    place, colour = (1000 * interval_s, float(offset)), style.colour(number)
    axes.plot(*place, "o", color=colour, markersize=20, fillstyle="none", mew=2, clip_on=False)
    box = {"boxstyle": "round,pad=0.15", "color": "white"}
    axes.annotate(
        str(number), place, (13, 0), textcoords="offset points", color=colour, bbox=box, va="center"
    )


def _ticks(axes: "Axes", times: NDArray[np.float64], row: int, colour: str) -> None:
    axes.plot(times, np.full(len(times), row), "|", color=colour, markersize=11, mew=0.9)

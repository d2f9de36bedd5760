"""Plots of discharge times: the raster, rates and intervals."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges, times_by_unit
from pydecoder.report import style
from pydecoder.report.summary import PAUSE_FACTOR, Span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SMOOTHING_INTERVALS = 7
_MAX_RATE_POINTS = 300
_LEGEND_ROWS = 12


def plot_raster(discharges: Discharges, *, gaps: Sequence[Span] = ()) -> "Figure":
    """A row of ticks for each unit. `gaps` are (start, stop) times to shade."""
    figure, [axes] = style.stacked(0.9 + 0.26 * max(2, len(np.unique(discharges["unit"]))))
    draw_raster(axes, discharges)
    style.shade(axes, gaps)
    return figure


def draw_raster(axes: "Axes", discharges: Discharges) -> None:
    trains = times_by_unit(discharges)
    for row, (unit, times) in enumerate(trains.items()):
        rows = np.full(len(times), row)
        axes.plot(times, rows, "|", color=style.colour(unit), markersize=11, markeredgewidth=0.9)
    axes.set_yticks(range(len(trains)), map(str, trains))
    axes.set(ylim=(max(1, len(trains)) - 0.4, -0.6), ylabel="unit", xmargin=0.005)


def plot_rates(discharges: Discharges, *, gaps: Sequence[Span] = ()) -> "Figure":
    """Each unit's smoothed rate. Its line breaks at a pause or a gap."""
    figure, [axes] = style.stacked(3.2)
    trains = times_by_unit(discharges)
    for unit, times in trains.items():
        axes.plot(*smoothed_rate(times, gaps), color=style.colour(unit), lw=1.3, label=str(unit))
    style.shade(axes, gaps)
    axes.set(ylabel="rate (Hz)", ylim=(0, 1.05 * axes.get_ylim()[1]), xmargin=0.005)
    if trains:
        columns = -(-len(trains) // _LEGEND_ROWS)
        figure.legend(
            title="unit", loc="outside right upper", frameon=False, fontsize=9, ncols=columns
        )
    return figure


def smoothed_rate(
    times: NDArray[np.float64], gaps: Sequence[Span] = ()
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """The time of each interval's middle, and the rate over the intervals around it."""
    times = np.unique(times)
    intervals = np.diff(times)
    if not len(intervals):
        return intervals, intervals
    gaps_before = np.searchsorted(sorted(start for start, _ in gaps), times)
    steady = (intervals <= PAUSE_FACTOR * np.median(intervals)) & (np.diff(gaps_before) == 0)
    window = np.hanning(2 + (max(_SMOOTHING_INTERVALS, len(intervals) // _MAX_RATE_POINTS) | 1))
    counts, spans = (
        np.convolve(values, window)[len(window) // 2 :][: len(intervals)]
        for values in (steady, steady * intervals)
    )
    rates = np.divide(counts, spans, out=np.full(len(intervals), np.nan), where=steady)
    return times[:-1] + intervals / 2, rates


def plot_intervals(discharges: Discharges) -> "Figure":
    """A histogram of each unit's intervals, all on one scale."""
    intervals_ms = {unit: 1000 * np.diff(t) for unit, t in times_by_unit(discharges).items()}
    medians = [np.median(intervals) for intervals in intervals_ms.values() if len(intervals)]
    longest = max(10.0, 3 * float(np.median(medians))) if medians else 300.0
    figure, panels = style.panel_per_unit(list(intervals_ms), "interval (ms)")
    for axes, (unit, intervals) in zip(panels, intervals_ms.items(), strict=True):
        counts, edges = np.histogram(intervals, 45, (0, longest))
        axes.stairs(counts, edges, fill=True, color=style.colour(unit))
        axes.set(xlim=(0, longest), ylim=(0, 1.05 * max(4, counts.max())))
        axes.locator_params(axis="y", integer=True, nbins=4)
        if longer := int(np.sum(intervals > longest)):
            axes.set_title(f"{longer} longer", loc="right", fontsize=9)
    return figure

"""Plots of discharge times: the raster, rates and intervals."""

from collections.abc import Collection, Mapping, Sequence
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
_LONGEST_COMB_S = 32
_ENLARGED_S = 10
_RATE_BINS = 600


def plot_raster(
    discharges: Discharges,
    *,
    gaps: Sequence[Span] = (),
    faint: Collection[int] = (),
    span_s: Span | None = None,
) -> "Figure":
    """A row of ticks for each unit. `gaps` are (start, stop) times to shade.

    The `faint` units are grey, and come last. Where ticks would merge, each row shows its unit's
    rate instead, above the ticks of the busiest seconds.
    """
    trains = dict(sorted(times_by_unit(discharges).items(), key=lambda item: item[0] in faint))
    times_s = discharges["time_s"]
    start_s, stop_s = span_s or ((times_s.min(), times_s.max()) if trains else (0, 1))
    crowded = stop_s - start_s > _LONGEST_COMB_S
    figure = style.new_figure((0.9 + 0.26 * max(2, len(trains))) * (1 + crowded))
    panels = [style.plain(axes) for axes in figure.subplots(1 + crowded, squeeze=False).flat]
    if crowded:
        edges_s = np.linspace(start_s, stop_s, min(_RATE_BINS, int(stop_s - start_s)) + 1)
        counts = [np.histogram(times, edges_s)[0] for times in trains.values()]
        top = max((np.quantile(own[own > 0], 0.95) for own in counts if own.any()), default=1)
        for row, (unit, own) in enumerate(zip(trains, counts, strict=True)):
            heights, colour = 0.85 * np.minimum(own / top, 1), style.colour(unit, faint)
            panels[0].stairs(
                row + 0.4 - heights, edges_s, baseline=row + 0.4, fill=True, color=colour
            )
        busiest = np.argmax(np.histogram(times_s, np.arange(start_s, stop_s, _ENLARGED_S))[0])
        first_s = start_s + _ENLARGED_S * int(busiest)
        panels[0].axvspan(first_s, first_s + _ENLARGED_S, fill=False, color=style.INK, lw=0.8)
        panels[1].set_xlim(first_s, first_s + _ENLARGED_S)
    draw_raster(panels[-1], trains, faint)
    for axes in panels:
        _label_rows(axes, trains)
        style.shade(axes, gaps)
    if span_s or crowded:
        panels[0].set_xlim(start_s, stop_s)
    panels[-1].set_xlabel("time (s)")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    return figure


def draw_raster(
    axes: "Axes", trains: Mapping[int, NDArray[np.float64]], faint: Collection[int] = ()
) -> None:
    for row, (unit, times) in enumerate(trains.items()):
        colour, size = style.colour(unit, faint), 6 if unit in faint else 11
        axes.plot(times, np.full(len(times), row), "|", color=colour, ms=size, mew=0.9)
    _label_rows(axes, trains)


def _label_rows(axes: "Axes", units: Collection[int]) -> None:
    axes.set_yticks(range(len(units)), map(str, units))
    axes.set(ylim=(max(1, len(units)) - 0.4, -0.6), ylabel="unit", xmargin=0.005)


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


def plot_intervals(discharges: Discharges, *, faint: Collection[int] = ()) -> "Figure":
    """A histogram of each unit's intervals, all on one scale. The `faint` units are grey."""
    intervals_ms = {unit: 1000 * np.diff(t) for unit, t in times_by_unit(discharges).items()}
    intervals_ms = dict(sorted(intervals_ms.items(), key=lambda item: item[0] in faint))
    medians = [np.median(intervals) for intervals in intervals_ms.values() if len(intervals)]
    longest = max(10.0, 3 * float(np.median(medians))) if medians else 300.0
    figure, panels = style.panel_per_unit(list(intervals_ms), "interval (ms)", faint)
    for axes, (unit, intervals) in zip(panels, intervals_ms.items(), strict=True):
        counts, edges = np.histogram(intervals, 45, (0, longest))
        axes.stairs(counts, edges, fill=True, color=style.colour(unit, faint))
        axes.set(xlim=(0, longest), ylim=(0, 1.05 * max(4, counts.max())))
        axes.locator_params(axis="y", integer=True, nbins=4)
        if longer := int(np.sum(intervals > longest)):
            axes.set_title(f"{longer} longer", loc="right", fontsize=9)
    return figure

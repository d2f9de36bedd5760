"""A panel for each unit: its instantaneous rate under the force, and its potential as recorded."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from pydecoder.discharges import Discharges, times_by_unit
from pydecoder.files import Recording
from pydecoder.potentials import Potential
from pydecoder.report import style
from pydecoder.report.summary import Span
from pydecoder.report.trains import smoothed_rate

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORCE_POINTS = 2000
_MOST_AVERAGED = 4096


def plot_firing(
    discharges: Discharges, span_s: Span, force: Recording | None, gaps: Sequence[Span]
) -> "Figure":
    trains = sorted(times_by_unit(discharges).items(), key=lambda item: item[1][:3][-1])
    shares = [1.6] * (force is not None) + [1] * len(trains)
    figure, panels = style.stacked(0.6 + 0.8 * sum(shares), shares)
    if force is not None:
        step = -(-force.length // _FORCE_POINTS)
        starts, width = np.arange(0, force.length, step), min(step, _MOST_AVERAGED)
        means = [force.read(start, start + width).mean() for start in starts.tolist()]
        panels[0].plot((starts + (width - 1) / 2) / force.rate_hz, means, color=style.INK, lw=1.2)
        panels[0].set_ylabel(f"force\n({force.signal_units[:20]})", parse_math=False)
    rates = [1 / np.diff(times).clip(1e-4) for _, times in trains]
    top = 1.4 * max((np.quantile(own, 0.85) for own in rates if len(own)), default=10)
    for axes, (unit, times), own in zip(panels[force is not None :], trains, rates, strict=True):
        colour, high = style.colour(unit), own > top
        size = 3.0 if len(own) < 1000 else 1.0
        axes.plot(times[1:][~high], own[~high], ".", color=colour, ms=size, mew=0.3)
        axes.plot(times[1:][high], np.full(high.sum(), 0.96 * top), "^", color=colour, ms=3)
        axes.plot(*smoothed_rate(times, gaps), color=style.INK, lw=0.6, alpha=0.7)
        axes.set_ylabel(f"unit {unit}\n(Hz)", color=colour, fontsize=9, weight="bold")
        axes.set_ylim(0, top)
    for axes in panels:
        style.shade(axes, gaps)
        axes.set_xlim(*span_s)
    figure.align_ylabels()
    return figure


def plot_potentials(potentials: Mapping[int, Potential], units: str) -> "Figure":
    figure, panels = style.panel_per_unit(list(potentials), "time (ms)")
    for axes, (unit, one) in zip(panels, potentials.items(), strict=True):
        middle, per_sample = len(one.waveform) // 2, 1000 / one.rate_hz
        times_ms = (np.arange(len(one.waveform)) - middle) * per_sample
        onset, end = ((edge - middle) * per_sample for edge in one.span)
        axes.axvspan(onset, end, color="#eef1f4", zorder=0)
        axes.plot(times_ms, one.waveform, color=style.colour(unit), lw=1.3)
        axes.set_xlim(min(-10, onset - 2), max(15, end + 2))
        size = np.format_float_positional(one.amplitude, 3, fractional=False, trim="-")
        title = f"{size} {units[:8]}, {one.duration_ms:.1f} ms"
        axes.set_title(title, loc="right", fontsize=9, parse_math=False)
    figure.supylabel(f"recorded ({units[:20]})", fontsize=10, parse_math=False)
    return figure

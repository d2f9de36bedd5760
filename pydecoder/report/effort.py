"""The plot of effort, and of the force that it gives."""

from typing import TYPE_CHECKING

import numpy as np

from pydecoder.control.effort import TICK_S, Efforts
from pydecoder.report import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_POINTS = 4000


def plot_effort(efforts: Efforts, force_units: str | None = None) -> "Figure":
    """Stretches without a valid effort are shaded. With `force_units`, force gets a panel too."""
    labels = {"effort": "effort"}
    if force_units is not None:
        labels["force"] = "force" + f" ({force_units})" * bool(force_units)
    figure, panels = style.stacked(0.8 + 1.6 * len(labels), [1] * len(labels))
    times_s, valid = efforts["time_s"], efforts["valid"]
    starts = np.arange(0, len(efforts), max(1, len(efforts) // _MAX_POINTS))
    counts = np.add.reduceat(valid, starts, dtype=float)
    edges = np.flatnonzero(np.diff(np.r_[True, valid, True])).reshape(-1, 2)
    for axes, (field, label) in zip(panels, labels.items(), strict=True):
        sums = np.add.reduceat(efforts[field], starts, dtype=float)
        means = sums / np.where(counts, counts, np.nan)
        axes.plot(times_s[starts], means, color=style.INK, lw=1)
        axes.set_ylabel(label, parse_math=False)
        style.shade(axes, [(times_s[a] - TICK_S, times_s[b - 1]) for a, b in edges[:_MAX_POINTS]])
    panels[0].axhline(1, color=style.FAINT, lw=0.8, ls="--")
    panels[0].set(xlim=(0, times_s[-1]), ylim=(0, None))
    return figure

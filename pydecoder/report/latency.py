"""The plot of each discharge's delay, and of the stages that make it up."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from pydecoder.report import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot_latency(
    times_s: np.ndarray,
    total_ms: np.ndarray,
    stages_ms: Mapping[str, np.ndarray],
    deadline_ms: float,
    label: str,
    figures: str,
) -> "Figure":
    figure, (totals, stages) = style.stacked(5.5, (1, 1))
    late = total_ms > deadline_ms
    colours = [style.ACCENT if is_late else style.INK for is_late in late]
    totals.scatter(times_s, total_ms, s=7, c=colours or None, linewidths=0)
    totals.axhline(deadline_ms, color=style.ACCENT, linestyle="--", linewidth=1)
    title = f"{figures or 'no discharges'}; {late.sum()} of {len(late)} over {deadline_ms:g} ms"
    totals.set_title(title, loc="left", fontsize=10)
    totals.set_ylabel(f"{label} (ms)")
    totals.set_ylim(0, 1.1 * total_ms.max(initial=deadline_ms))
    for index, (name, values) in enumerate(stages_ms.items(), 1):
        stages.scatter(times_s, values, s=7, c=style.colour(index), label=name, linewidths=0)
    stages.set_ylabel("each stage (ms)")
    stages.set_ylim(bottom=0)
    stages.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, markerscale=2.5)
    return figure

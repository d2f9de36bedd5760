"""A latency measurement as a table, or as a picture."""

from typing import TYPE_CHECKING

import numpy as np

from pydecoder.cli.tables import format_table
from pydecoder.live.latency import Measurement, spread
from pydecoder.live.sinks.view import describe_losses
from pydecoder.report import style

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STAGE_LABELS = {"transport": "transport", "algorithm": "algorithm delay", "computing": "computing"}
_READ_LABELS = {
    "interval": "time between reads",
    "burst": "signal in one read",
    "backlog": "backlog",
    "computing": "computing",
}


def total_label(measurement: Measurement) -> str:
    return "wire to event" if "transport" in measurement.stages else "port to event"


def discharge_table(measurement: Measurement, deadline_ms: float) -> str:
    labels = {**_STAGE_LABELS, "total": total_label(measurement)}
    missed = measurement.summary(deadline_ms)["missed_deadlines"]
    return (
        _table("ms per discharge", {labels[name]: ms for name, ms in measurement.stages.items()})
        + f"\nMissed the {deadline_ms:g} ms deadline: {missed} of {len(measurement.times_s)}"
    )


def full_table(measurement: Measurement, deadline_ms: float) -> str:
    status = measurement.last_status
    measured = (
        f"{status.measured_rate_hz:.1f} Hz" if status.measured_rate_hz else "too brief to time"
    )
    lines = [
        discharge_table(measurement, deadline_ms),
        "",
        _table("ms per read", {_READ_LABELS[name]: ms for name, ms in measurement.reads.items()}),
        f"Sample rate: {measured} (stated: {status.rate_hz:g}). Lost: {describe_losses(status)}",
    ]
    if "transport" not in measurement.stages:
        lines.append(
            "A board's fixed delay, before its bytes reach this computer, cannot be seen here."
        )
    return "\n".join(lines)


def _table(heading: str, series: dict[str, np.ndarray]) -> str:
    rows = [
        [label, *("-" if ms is None else f"{ms:.2f}" for ms in spread(values).values())]
        for label, values in series.items()
    ]
    return format_table([heading, "median", "p99", "max"], rows)


def plot(measurement: Measurement, deadline_ms: float) -> "Figure":
    figure, (totals, stages) = style.stacked(5.5, (1, 1))
    times_s, late = measurement.times_s, measurement.total_ms > deadline_ms
    colours = [style.ACCENT if is_late else style.INK for is_late in late]
    totals.scatter(times_s, measurement.total_ms, s=7, c=colours or None, linewidths=0)
    totals.axhline(deadline_ms, color=style.ACCENT, linestyle="--", linewidth=1)
    figures = ", ".join(f"{k} {ms:.1f}" for k, ms in spread(measurement.total_ms).items() if ms)
    title = f"{figures or 'no discharges'}; {late.sum()} of {len(late)} over {deadline_ms:g} ms"
    totals.set_title(title, loc="left", fontsize=10)
    totals.set_ylabel(f"{total_label(measurement)} (ms)")
    totals.set_ylim(0, 1.1 * measurement.total_ms.max(initial=deadline_ms))
    for index, (name, label) in enumerate(_STAGE_LABELS.items(), 1):
        if name in measurement.stages:
            values = measurement.stages[name]
            stages.scatter(times_s, values, s=7, c=style.colour(index), label=label, linewidths=0)
    stages.set_ylabel("each stage (ms)")
    stages.set_ylim(bottom=0)
    stages.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=3, frameon=False, markerscale=2.5)
    return figure

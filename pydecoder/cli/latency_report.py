"""A latency measurement as a table, or as a picture."""

from typing import TYPE_CHECKING

import numpy as np

from pydecoder.cli.tables import format_table
from pydecoder.live import Measurement, describe_losses, spread
from pydecoder.report import plot_latency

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
    known, total_ms = measurement.stages, measurement.total_ms
    stages = {label: known[name] for name, label in _STAGE_LABELS.items() if name in known}
    figures = ", ".join(f"{k} {ms:.1f}" for k, ms in spread(total_ms).items() if ms)
    label = total_label(measurement)
    return plot_latency(measurement.times_s, total_ms, stages, deadline_ms, label, figures)

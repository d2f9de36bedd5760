"""Plots of joint decoding: each unit across its channels, and all the channels at once."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pydecoder.conditioning import condition, conditioned_rate, mixing_matrix, unwhitened
from pydecoder.discharges import Discharges, between
from pydecoder.files import Recording
from pydecoder.model import MAX_UNITS, Model, Part, Unit
from pydecoder.report import style
from pydecoder.report.summary import Span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_UNITS_IN_A_ROW = 12
_SETTLING_S = 0.04
_FAINT_SHARE = 0.15


def seen_from(model: Model, row: int) -> Model:
    """A one-channel model of what a joint model's units put on one of its channels."""
    unmixing = np.linalg.inv(mixing_matrix(model))[row]
    noise_sd = model.noise_sd / model.contacts[row].gain

    def part_of(template: np.ndarray) -> np.ndarray:
        # A model's template may not be empty.
        return unmixing @ template + 0.002 * noise_sd * (np.arange(template.shape[1]) == 0)

    units: list[Unit] = []
    for unit in sorted(
        model.units, key=lambda u: (u.channel != row, -np.ptp(unmixing @ u.template))
    ):
        if sum(len(one.templates) for one in (*units, unit)) <= MAX_UNITS:
            forms = tuple(map(part_of, unit.forms))
            parts = tuple(Part(part.lag_s, part_of(part.template)) for part in unit.parts)
            units.append(
                replace(unit, template=part_of(unit.template), forms=forms, parts=parts, channel=0)
            )
    return replace(model, units=tuple(units), noise_sd=noise_sd, contacts=(), effort=None)


def plot_across(model: Model, numbers: Sequence[int], faint: Collection[int] = ()) -> "Figure":
    """A column for each unit and a row for each channel. Each unit has a scale of its own."""
    pairs = sorted(
        zip(model.units, unwhitened(model), strict=True),
        key=lambda pair: (pair[0].id in faint, pair[0].channel),
    )
    blocks = -(-len(pairs) // _UNITS_IN_A_ROW)
    columns = -(-len(pairs) // blocks)
    figure = style.new_figure(blocks * (0.4 + _row_inches(len(numbers)) * (len(numbers) + 1)))
    across = np.linspace(-0.46, 0.46, model.template_length)
    for block, axes in enumerate(figure.subplots(blocks, squeeze=False).flat):
        own = pairs[block * columns :][:columns]
        for column, (unit, rows) in enumerate(own):
            tallest = np.abs(rows).max()
            for row, values in enumerate(rows):
                shows = np.abs(values).max() > _FAINT_SHARE * tallest
                axes.plot(
                    column + across,
                    row - 0.85 * values / tallest,
                    color=style.colour(unit.id, faint),
                    lw=1.6 if row == unit.channel else 0.9,
                    alpha=1.0 if shows else 0.3,
                )
        axes.set_xticks(range(len(own)), [f"unit {unit.id}" for unit, _ in own], weight="bold")
        _label_channels(axes, numbers)
        axes.tick_params(axis="x", labeltop=True, labelbottom=False, length=0)
        axes.spines["bottom"].set_visible(False)
        for label, (unit, _) in zip(axes.get_xticklabels(), own, strict=True):
            label.set_color(style.colour(unit.id, faint))
        axes.set_xlim(-0.5, max(columns, 6) - 0.5)
    return figure


def plot_channels(
    group: Sequence[Recording],
    model: Model,
    discharges: Discharges,
    span_s: Span,
    faint: Collection[int] = (),
) -> "Figure":
    """The high-passed channels on one scale, with each discharge on its unit's channel."""
    numbers, rate_hz = [one.channel for one in group], group[0].rate_hz
    figure, [axes] = style.stacked(0.7 + 1.2 * _row_inches(len(group)) * (len(group) + 1))
    first, last = max(0, int((span_s[0] - _SETTLING_S) * rate_hz)), int(span_s[1] * rate_hz) + 1
    rows = np.array([condition(one.read(first, last), rate_hz, model.highpass_hz) for one in group])
    times_s = first / rate_hz + np.arange(rows.shape[1]) / conditioned_rate(model, rate_hz)
    rows, times_s = rows[:, times_s >= span_s[0]], times_s[times_s >= span_s[0]]
    usual = np.quantile(np.abs(rows).max(axis=1, initial=0), 0.7) or 1.0
    heights = np.arange(len(group))[:, None] - (0.6 * rows / usual).clip(-1, 1)
    axes.plot(times_s, heights.T, color=style.INK, lw=0.5)
    raised = [False] * len(group)
    for time_s, unit, number in between(discharges, *span_s)[
        ["time_s", "unit", "channel"]
    ].tolist():
        row, colour = numbers.index(number), style.colour(unit, faint)
        near = np.abs(times_s - time_s) < 0.002
        axes.plot(times_s[near], heights[row, near], color=colour, lw=1.3)
        # Alternate heights keep the labels of an overlap apart.
        raised[row] = not raised[row]
        axes.text(
            time_s + 0.001,
            row - 0.15 - 0.25 * raised[row],
            str(unit),
            color=colour,
            fontsize=8,
            weight="bold",
        )
    _label_channels(axes, numbers)
    axes.set_xlim(*span_s)
    return figure


def _row_inches(channels: int) -> float:
    return float(np.clip(3.2 / channels, 0.17, 0.5))


def _label_channels(axes: "Axes", numbers: Sequence[int]) -> None:
    style.plain(axes).set_yticks(range(len(numbers)), map(str, numbers))
    axes.set(ylim=(len(numbers), -1), ylabel="channel")

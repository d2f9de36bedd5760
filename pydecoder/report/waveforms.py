"""Plots of the signal: the whole of it, a close-up with its reconstruction, and the templates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.conditioning import condition_for, conditioned_rate, delayed
from pydecoder.discharges import Discharges, between
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.model import Model, Unit
from pydecoder.report import style
from pydecoder.report.reconstruction import explained_part
from pydecoder.report.summary import Span

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

CLOSE_UP_S = 0.12
MAX_CLOSE_UP_S = 60.0
POTENTIALS_DRAWN = 40
# Long enough for the filters to settle, and to hold a neighbouring potential and its satellite.
_MARGIN_S = 0.04
_LABEL_ROWS = 5
_OVERVIEW_COLUMNS = 1500
_OVERVIEW_PIECE_S = 10.0

Values = NDArray[np.floating[Any]]


@dataclass(frozen=True)
class _Stretch:
    """The filtered signal and its reconstruction, in the model's units."""

    times_s: Values
    signal: Values
    reconstruction: Values

    @property
    def residual(self) -> Values:
        return self.signal - self.reconstruction


@dataclass(frozen=True)
class _Decoded:
    recording: Recording
    model: Model
    discharges: Discharges
    scale: float | None

    def stretch(self, start_s: float, stop_s: float) -> _Stretch:
        model, rate_hz = self.model, self.recording.rate_hz
        scale = model.scale_from(self.recording.signal_units) if self.scale is None else self.scale
        first = max(0, math.floor((start_s - _MARGIN_S) * rate_hz))
        samples = self.recording.read(first, max(0, math.ceil((stop_s + _MARGIN_S) * rate_hz)))
        signal = condition_for(model, samples * scale, rate_hz)
        nearby = between(self.discharges, start_s - _MARGIN_S, stop_s + _MARGIN_S)
        nearby["time_s"] -= first / rate_hz
        explained = explained_part(model, nearby, signal, rate_hz)
        times_s = first / rate_hz + np.arange(len(signal)) / conditioned_rate(model, rate_hz)
        inside = slice(*np.searchsorted(times_s, (start_s, stop_s)))
        return _Stretch(times_s[inside], signal[inside], explained[inside])


def plot_overview(
    recording: Recording,
    model: Model | None = None,
    discharges: Discharges | None = None,
    *,
    scale: float | None = None,
    gaps: Sequence[Span] = (),
) -> "Figure":
    """The whole recording and, given a decoding, the filtered signal around its residual.

    `scale` brings the recording to the model's units, where their names do not settle it.
    """
    decoded = None
    if model is not None and discharges is not None:
        decoded = _Decoded(recording, model, discharges, scale)
    figure, panels = style.stacked(3.8, (1, 1.3)) if decoded else style.stacked(2.2)
    rate_hz = recording.rate_hz
    per_column = -(-recording.length // _OVERVIEW_COLUMNS)
    columns = max(1, int(_OVERVIEW_PIECE_S * rate_hz / per_column))
    raw, filtered, residual = [], [], []
    for start in range(0, recording.length, columns * per_column):
        stop = min(recording.length, start + columns * per_column)
        count = -(-(stop - start) // per_column)
        samples = recording.read(start, stop if recording.spans(start, stop) else start)
        raw.append(_extremes(samples, count))
        if decoded:
            stretch = decoded.stretch(start / rate_hz, (start + len(samples)) / rate_hz)
            filtered.append(_extremes(stretch.signal, count))
            residual.append(_extremes(stretch.residual, count))
    _draw_envelope(panels[0], raw, recording.duration_s, style.INK)
    _label(panels[0], "recorded", recording.signal_units)
    if decoded:
        _draw_envelope(panels[1], filtered, recording.duration_s, style.FAINT, "filtered signal")
        _draw_envelope(panels[1], residual, recording.duration_s, style.ACCENT, "residual")
        _label(panels[1], "filtered", decoded.model.signal_units)
        panels[1].legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=2, frameon=False)
    for axes in panels:
        style.shade(axes, gaps)
        axes.set_xlim(0, recording.duration_s)
    figure.align_ylabels()
    return figure


def plot_signal(
    recording: Recording,
    model: Model | None = None,
    discharges: Discharges | None = None,
    *,
    start_s: float | None = None,
    stop_s: float | None = None,
    scale: float | None = None,
) -> "Figure":
    """A close-up of the signal and, given a decoding, its reconstruction and residual.

    By default it shows 120 ms around the middle discharge.
    """
    start_s, stop_s = close_up(recording, discharges, start_s, stop_s)
    shown = None if model is None else discharges
    figure, panels = style.stacked(2.2) if shown is None else style.stacked(5.0, (1, 1.8, 1))
    first = math.floor(start_s * recording.rate_hz)
    samples = recording.read(first, math.ceil(stop_s * recording.rate_hz))
    times_s = (first + np.arange(len(samples))) / recording.rate_hz
    panels[0].plot(times_s, samples, color=style.INK, lw=0.7)
    panels[0].set_xlim(start_s, stop_s)
    _label(panels[0], "recorded", recording.signal_units)
    if model is not None and shown is not None:
        stretch = _Decoded(recording, model, shown, scale).stretch(start_s, stop_s)
        _draw_reconstruction(panels[1], stretch, between(shown, start_s, stop_s))
        panels[2].plot(stretch.times_s, stretch.residual, color=style.ACCENT, lw=0.7)
        reach = np.ptp(panels[1].get_ylim()) / 1.8 / 2
        reach = max(reach, np.abs(stretch.residual).max(initial=0))
        panels[2].set_ylim(-reach, reach)
        _label(panels[1], "filtered", model.signal_units)
        _label(panels[2], "residual", model.signal_units)
    figure.align_ylabels()
    return figure


def plot_templates(
    recording: Recording, model: Model, discharges: Discharges, *, scale: float | None = None
) -> "Figure":
    """Each template over a sample of its own potentials, with the other units' subtracted."""
    views = [(unit, recording, model) for unit in model.units]
    return plot_units(views, discharges, scale, model.signal_units)


def plot_units(
    views: Sequence[tuple[Unit, Recording, Model]],
    discharges: Discharges,
    scale: float | None,
    signal_units: str,
) -> "Figure":
    """The same, for units that each come with a channel and its model."""
    faint = [unit.id for unit, _, _ in views if unit.grade == "doubtful"]
    views = sorted(views, key=lambda view: view[0].id in faint)
    figure, panels = style.panel_per_unit([unit.id for unit, _, _ in views], "time (ms)", faint)
    for axes, (unit, recording, model) in zip(panels, views, strict=True):
        period_s = 1 / conditioned_rate(model, recording.rate_hz)
        offsets_s = (np.arange(model.template_length) - model.anchor) * period_s
        colour = "#6b747e" if unit.id in faint else style.colour(unit.id)
        own = np.flatnonzero(discharges["unit"] == unit.id)
        lags_s = [0.0, *(part.lag_s for part in unit.parts)]
        span_s = offsets_s[[0, -1]] + (min(lags_s), max(lags_s))
        for index in own[np.linspace(0, len(own) - 1, min(len(own), POTENTIALS_DRAWN), dtype=int)]:
            time_s = discharges["time_s"][index]
            nearby = between(discharges, time_s - _MARGIN_S, time_s + _MARGIN_S)
            others = nearby[(nearby["unit"] != unit.id) | (nearby["time_s"] != time_s)]
            stretch = _Decoded(recording, model, others, scale).stretch(*time_s + span_s)
            _draw_smooth(axes, stretch.times_s - time_s, stretch.residual, style.FAINT, 0.5, 0.45)
        _draw_smooth(axes, offsets_s, unit.template, colour, 1.6, 1.0)
        for form in unit.forms:
            _draw_smooth(axes, offsets_s, form, colour, 1.0, 1.0, "--")
        for part in unit.parts:
            _draw_smooth(axes, offsets_s + part.lag_s, part.template, colour, 1.6, 1.0)
        reach = 1.35 * float(np.abs(unit.templates).max()) + 3 * model.noise_sd
        axes.set(xlim=1000 * span_s, ylim=(-reach, reach))
        axes.set_title(unit.grade, loc="right", fontsize=9)
    figure.supylabel(f"filtered ({signal_units})", fontsize=10, parse_math=False)
    return figure


def close_up(
    recording: Recording, discharges: Discharges | None, start_s: float | None, stop_s: float | None
) -> Span:
    if start_s is None and stop_s is None:
        times_s = () if discharges is None else discharges["time_s"]
        middle_s = times_s[len(times_s) // 2] if len(times_s) else recording.duration_s / 2
        stop_s = min(recording.duration_s, max(CLOSE_UP_S, middle_s + CLOSE_UP_S / 2))
    if start_s is None:
        start_s = max(0.0, (stop_s or 0.0) - CLOSE_UP_S)
    if stop_s is None:
        stop_s = start_s + CLOSE_UP_S
    if not (
        0 <= start_s < min(stop_s, recording.duration_s) and stop_s <= start_s + MAX_CLOSE_UP_S
    ):
        raise InputError(
            f"cannot show {start_s:g} to {stop_s:g} s: a close-up starts within the recording's "
            f"{recording.duration_s:g} s and spans at most {MAX_CLOSE_UP_S:g} s"
        )
    return start_s, stop_s


def _draw_reconstruction(axes: "Axes", stretch: _Stretch, shown: Discharges) -> None:
    axes.plot(stretch.times_s, stretch.signal, color=style.FAINT, lw=2.2, alpha=0.7, label="signal")
    axes.plot(
        stretch.times_s, stretch.reconstruction, color=style.INK, lw=0.6, label="reconstruction"
    )
    axes.legend(loc="lower right", ncols=2, frameon=False, fontsize=9, borderaxespad=0)
    axes.margins(y=0.2)
    crowded_s = 0.02 * np.ptp(axes.get_xlim())
    latest_s = np.full(_LABEL_ROWS, -math.inf)
    for time_s, unit in shown[["time_s", "unit"]].tolist():
        row = int(np.argmin(np.maximum(latest_s, time_s - crowded_s)))
        latest_s[row] = time_s
        axes.text(
            time_s,
            1.0 - 0.075 * row,
            str(unit),
            transform=axes.get_xaxis_transform(),
            color=style.colour(unit),
            ha="center",
            fontsize=9,
            weight="bold",
        )


def _draw_smooth(
    axes: "Axes",
    times_s: Values,
    values: Values,
    colour: str,
    width: float,
    alpha: float,
    dashes: str = "-",
) -> None:
    """Potentials fall between samples, so straight lines would make equal ones look different."""
    if len(values) > 1:
        fine = delayed(values, [1 / 3, 0, -1 / 3]).T.ravel()[1:-1]
        fine_ms = np.linspace(1000 * times_s[0], 1000 * times_s[-1], len(fine))
        axes.plot(fine_ms, fine, color=colour, lw=width, alpha=alpha, ls=dashes)


def _extremes(values: Values, columns: int) -> Values:
    """The lowest and highest value in each of `columns` equal parts; NaN where all are missing."""
    if not len(values):
        return np.full((2, columns), np.nan)
    starts = np.arange(columns) * len(values) // columns
    return np.array([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])


def _draw_envelope(
    axes: "Axes", pieces: list[Values], duration_s: float, colour: str, label: str | None = None
) -> None:
    low, high = np.concatenate(pieces, axis=1)
    times_s = (np.arange(len(low)) + 0.5) * duration_s / len(low)
    axes.fill_between(times_s, low, high, color=colour, lw=0.4, label=label)


def _label(axes: "Axes", name: str, units: str) -> None:
    axes.set_ylabel(f"{name}\n({units[:20]})", parse_math=False)

"""The report: one HTML page with everything in it, and no script. page.html lays it out."""

import base64
import io
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from pydecoder import __version__
from pydecoder.atomic import atomic_write
from pydecoder.control.effort import Efforts
from pydecoder.discharges import Discharges
from pydecoder.extras import import_extra
from pydecoder.files import Recording
from pydecoder.model import GRADES, Model
from pydecoder.potentials import Potential
from pydecoder.report import array, tables, trains, units, waveforms
from pydecoder.report.effort import plot_effort
from pydecoder.report.summary import Row, Summary, score_lines
from pydecoder.scoring import Score
from pydecoder.shared_units import SharedUnit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 150

Plot = tuple[str, str, "Figure"]


@dataclass(frozen=True)
class Findings:
    """A decoded recording, or one with no `model` and `summary` and the reason for that.

    `aligned` are the discharges at the model's templates, if the marks themselves are not.
    `joined` are all the channels of a joint decoding, of which `recording` is one.
    """

    recording: Recording
    discharges: Discharges
    model: Model | None = None
    scale: float = 1.0
    summary: Summary | None = None
    no_units_reason: str = ""
    score: Score | None = None
    score_warning: str | None = None
    efforts: Efforts | None = None
    aligned: Discharges | None = None
    force: Recording | None = None
    potentials: Mapping[int, Potential] = field(default_factory=dict)
    joined: Sequence[Recording] = ()

    def description(self, settings: str) -> str:
        recording = self.recording
        label = f" ({recording.channel_name})" if recording.channel_name else ""
        name = f"Channel {recording.channel}{label}"
        if self.joined:
            name = f"Channels {', '.join(str(one.channel) for one in self.joined)}"
        return (
            f"{name}, {recording.duration_s:.1f} s at "
            f"{recording.rate_hz:g} Hz, in {recording.signal_units}; "
            f"{'; '.join([*recording.notes, settings])}."
        )

    def warnings(self) -> list[str]:
        own = self.summary.warnings() if self.summary else [self.no_units_reason]
        return [*own, *self.recording.warnings, *filter(None, [self.score_warning])]

    def unit_table(self) -> tuple[Row, list[Row]]:
        headings, rows = self.summary.table() if self.summary else ((), [])
        return headings, sorted(rows, key=lambda row: row[-2] == "doubtful")

    def tiles(self) -> Iterator[tuple[str, str, str]]:
        if (summary := self.summary) is None:
            yield "Units", "0", "none could be found"
        else:
            grades = Counter(row[-2] for row in summary.unit_rows() if row[1] != "0")
            doubtful = grades.pop("doubtful", 0)
            by_grade = ", ".join(f"{grades[grade]} {grade}" for grade in GRADES if grades[grade])
            by_grade += f"{'; ' * bool(grades)}{doubtful} doubtful, not counted" * bool(doubtful)
            yield "Units", str(grades.total()), by_grade or "none discharged"
            yield "Discharges", str(summary.discharges), f"in {summary.duration_s:.1f} s"
            yield "Unexplained", f"{summary.unexplained:.1%}", "of filtered energy"
            yield "Not decoded", f"{summary.blanked_s:.2f} s", "gaps and bad signal"
            if summary.mains:
                frequency, size = summary.mains.split(", ", 1)
                yield "Mains", size.removesuffix(" RMS"), f"RMS at {frequency}, cancelled"
        if score := self.score:
            yield "Accuracy", f"{score.accuracy:.3f}", f"{len(score.units)} reference units"

    def plots(self) -> Iterator[Plot]:
        yield from self._signal_plots()
        if self.model and self.summary and len(self.discharges):
            yield from self._unit_plots(self.model, self.summary)
        if self.model and self.efforts is not None and len(self.efforts):
            force = self.model.force
            yield (
                "Effort",
                "The signal that a rig would have been given: 0 at rest, and about 1 at the "
                "calibration's contraction. It was not valid in shaded stretches.",
                plot_effort(self.efforts, None if force is None else force.units),
            )

    @property
    def _drawn(self) -> Discharges:
        return self.discharges if self.aligned is None else self.aligned

    def _signal_plots(self) -> Iterator[Plot]:
        recording, model, where = self.recording, self.model, ""
        if self.joined:
            numbers = [one.channel for one in self.joined]
            row = int(np.argmax([np.sum(self.discharges["channel"] == n) for n in numbers]))
            recording, where = self.joined[row], f", on channel {numbers[row]}"
            model = model and array.seen_from(model, row)
        decoded = recording, model, self._drawn
        gaps = self.summary.blanked_spans if self.summary else []
        overview = "A steady, thin residual means that the units explain the signal throughout."
        close_up = (
            "The decoder works on the filtered signal: high-passed and whitened. Numbers mark each "
            "unit's discharges. A spike left in the residual was missed, or is of an unknown unit."
        )
        if self.model is None:
            overview = "Look for a flat line, clipping, hum or a stretch with distinct potentials."
            close_up = "Decoding needs sharp potentials that stand clear of the noise and recur."
        yield (
            "Whole recording" + where,
            overview + (" Shaded stretches were not decoded." if gaps else ""),
            waveforms.plot_overview(*decoded, scale=self.scale, gaps=gaps),
        )
        yield (
            ("Signal, reconstruction and residual" if model else "Close-up") + where,
            close_up,
            waveforms.plot_signal(*decoded, scale=self.scale),
        )
        if self.joined and self.model and self.summary:
            span_s = waveforms.close_up(recording, self._drawn, None, None)
            faint = np.setdiff1d(self.discharges["unit"], self.summary.counted_units()).tolist()
            yield (
                "All channels",
                "The same stretch, high-passed, on one scale. Each discharge is marked on the "
                "channel on which its unit is largest.",
                array.plot_channels(self.joined, self.model, self._drawn, span_s, faint),
            )

    def _unit_plots(self, model: Model, summary: Summary) -> Iterator[Plot]:
        recording, discharges, gaps = self.recording, self.discharges, summary.blanked_spans
        offered = summary.counted_units()
        faint = np.setdiff1d(discharges["unit"], offered).tolist()
        span_s = 0.0, recording.duration_s
        yield (
            "Raster",
            "In a steady contraction, each row is an even comb. Where ticks would merge, a row's "
            "height is its rate, and the busiest seconds are enlarged. Doubtful units are grey.",
            trains.plot_raster(discharges, gaps=gaps, faint=faint, span_s=span_s),
        )
        sound = discharges[np.isin(discharges["unit"], offered)]
        if offered or self.force:
            yield (
                "Rates" if self.force is None else "Rates and force",
                "Each dot is one interval, and units are in order of recruitment. A dot at half "
                "the rate is a missed discharge. Triangles, off the scale, are doublets or errors.",
                units.plot_firing(sound, span_s, self.force, gaps),
            )
        if shown := {unit: one for unit, one in self.potentials.items() if unit in offered}:
            yield (
                "Potentials as recorded",
                "The mean potential in the unfiltered signal, with its duration shaded and its "
                "amplitude from peak to peak.",
                units.plot_potentials(shown, recording.signal_units),
            )
        graded = tuple(replace(unit, grade=summary.grade(unit.id)[0]) for unit in model.units)
        model = replace(model, units=graded)
        views = [(unit, recording, model) for unit in graded]
        if self.joined and graded:
            yield (
                "Units across the channels",
                "Each unit's high-passed potential on every channel, over "
                f"{1000 * model.template_length / model.working_rate_hz:.0f} ms and scaled to its "
                "own peak. The thick line is on the unit's channel, where the other plots show it.",
                array.plot_across(model, summary.channels, faint),
            )
            seen = {row: array.seen_from(model, row) for row in {unit.channel for unit in graded}}
            views = [
                (own, self.joined[unit.channel], seen[unit.channel])
                for unit in graded
                for own in seen[unit.channel].units
                if own.id == unit.id
            ]
        yield (
            "Templates",
            f"Each template, as it was at the end, over up to {waveforms.POTENTIALS_DRAWN} of its "
            "potentials with the other units' subtracted. One unit gives one tight bundle. "
            "Dashed lines are other forms that it has taken, and a later line is its satellite.",
            waveforms.plot_units(views, self._drawn, self.scale, model.signal_units),
        )
        yield (
            "Intervals",
            "One narrow peak is a clean train. A second peak at twice the interval means missed "
            "discharges, and very short intervals mean false ones or two units merged.",
            trains.plot_intervals(discharges, faint=faint),
        )


def write_page(
    path: str | os.PathLike[str],
    name: str,
    sections: Sequence[Findings],
    shared: Sequence[SharedUnit],
    settings: str,
) -> None:
    """`sections` has one entry for each channel."""
    jinja = import_extra("jinja2", "plot", "the report")
    layout = Path(__file__).with_name("page.html").read_text("utf-8")
    summaries = {one.recording.channel: one.summary for one in sections if one.summary}
    # Each channel's own table gives the reasons.
    headings, rows = tables.channels_table(summaries, shared)
    parts = jinja.Template(layout, autoescape=True, trim_blocks=True).generate(
        name=name,
        sections=sections,
        several=len(sections) > 1,
        settings=settings,
        shared=shared,
        distinct=tables.distinct_units(summaries, shared),
        all_units=(headings[:-1], [row[:-1] for row in rows]),
        score_table=tables.score_table,
        score_lines=score_lines,
        png=_png,
        version=__version__,
    )
    with atomic_write(path) as file:
        file.writelines(part.encode(errors="replace") for part in parts)


def _png(figure: "Figure") -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    return base64.b64encode(image.getvalue()).decode()

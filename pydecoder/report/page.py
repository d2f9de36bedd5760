"""The report: one HTML page with everything in it, and no script."""

import base64
import io
import os
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

from pydecoder import __version__
from pydecoder.atomic import atomic_write
from pydecoder.control.effort import Efforts
from pydecoder.discharges import Discharges
from pydecoder.files import Recording
from pydecoder.model import GRADES, Model
from pydecoder.report import tables, trains, waveforms
from pydecoder.report.effort import plot_effort
from pydecoder.report.summary import UNIT_HEADINGS, Row, Summary, score_lines
from pydecoder.scoring import Score
from pydecoder.shared_units import SharedUnit

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DOTS_PER_INCH = 150
_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #22262b; background: #fff;
       max-width: 1000px; margin: 0 auto; padding: 1.5em 1em; }
h1 { font-size: 1.6em; margin: 0; overflow-wrap: anywhere; }
section > h1 { margin-top: 1.6em; padding-top: .6em; border-top: 2px solid #e1e5e9; }
h2 { font-size: 1.15em; margin: 1.8em 0 .3em; break-after: avoid; }
p { margin: .3em 0; overflow-wrap: anywhere; }
img { width: 100%; }
.note, dt, th, footer { color: #5a636d; font-weight: normal; }
dl { display: flex; flex-wrap: wrap; gap: .6em; margin: 1em 0; }
dl div { flex: 1 1 9em; padding: .5em .8em; background: #f2f4f6; border-radius: 6px; }
dd { margin: 0; font-size: 1.5em; font-weight: 600; }
dd + dd { font-size: .9em; font-weight: normal; }
.warnings { background: #fdf3e1; border-left: 4px solid #e08a00; padding: .6em 1em .6em 2em; }
.scroll { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .25em .7em; text-align: right; white-space: nowrap; vertical-align: top;
         border-bottom: 1px solid #e1e5e9; }
.units :is(th, td):nth-last-child(-n+2) { text-align: left; }
.units td:last-child { white-space: normal; min-width: 16em; width: 100%; }
.good { color: #007a58; font-weight: 600; }
.fair { color: #9a5f00; font-weight: 600; }
.doubtful, .missed { color: #c02b0a; font-weight: 600; }
footer { margin-top: 2.5em; }
"""


@dataclass(frozen=True)
class Findings:
    """A decoded recording, or one with no `model` and `summary` and the reason for that."""

    recording: Recording
    discharges: Discharges
    model: Model | None = None
    scale: float = 1.0
    summary: Summary | None = None
    no_units_reason: str = ""
    score: Score | None = None
    score_warning: str | None = None
    efforts: Efforts | None = None


def write_page(
    path: str | os.PathLike[str],
    sections: Sequence[Findings],
    shared: Sequence[SharedUnit],
    settings: str,
) -> None:
    """`sections` has one entry for each channel."""
    with atomic_write(path) as file:
        for part in _page(sections, shared, settings):
            file.write(part.encode(errors="replace") + b"\n")


def _page(
    sections: Sequence[Findings], shared: Sequence[SharedUnit], settings: str
) -> Iterator[str]:
    name = escape(sections[0].recording.paths[0].name)
    yield (
        '<!doctype html>\n<html lang="en">\n<head>\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{name}: pydecoder report</title>\n<style>{_STYLE}</style>\n</head>\n<body>\n"
        f"<h1>{name}</h1>"
    )
    if len(sections) == 1:
        yield from _channel(sections[0], settings)
    else:
        yield from _all_channels(sections, shared)
        for findings in sections:
            yield f"<section><h1>Channel {findings.recording.channel}</h1>"
            yield from _channel(findings, settings)
            yield "</section>"
    yield f"<footer>pydecoder {__version__}. For research; not a medical device.</footer>"
    yield "</body>\n</html>"


def _all_channels(sections: Sequence[Findings], shared: Sequence[SharedUnit]) -> Iterator[str]:
    summaries = {one.recording.channel: one.summary for one in sections if one.summary}
    yield f"<h2>Units of all channels</h2><p>{tables.distinct_units(summaries, shared)}.</p>"
    if shared:
        yield _warnings([pair.message for pair in shared])
    # Each channel's own table gives the reasons.
    headings, rows = tables.channels_table(summaries, shared)
    yield _table(headings[:-1], [row[:-1] for row in rows], "channels")


def _warnings(texts: Sequence[str]) -> str:
    return f'<ul class="warnings">{"".join(f"<li>{escape(text)}</li>" for text in texts)}</ul>'


def _channel(findings: Findings, settings: str) -> Iterator[str]:
    recording, summary, result = findings.recording, findings.summary, findings.score
    label = f" ({recording.channel_name})" if recording.channel_name else ""
    how = "; ".join([*recording.notes, settings])
    yield _note(
        f"Channel {recording.channel}{label}, {recording.duration_s:.1f} s at "
        f"{recording.rate_hz:g} Hz, in {recording.signal_units}; {how}."
    )
    yield _headline(findings, result)
    warnings = [
        *(summary.warnings() if summary else [findings.no_units_reason]),
        *recording.warnings,
        *filter(None, [findings.score_warning]),
    ]
    yield "<h2>Gaps and warnings</h2>"
    yield _warnings(warnings) if warnings else "<p>None.</p>"
    if summary:
        yield "<h2>Units</h2>" + _table(UNIT_HEADINGS, summary.unit_rows(), "units")
        yield _note("Rate and interval CV (standard deviation over mean) leave out pauses.")
        yield from map(_note, summary.remarks)
    if result is not None:
        yield "<h2>Score against the reference</h2>"
        yield _table(*tables.score_table(result), "score")
        yield from (f"<p>{escape(line)}</p>" for line in score_lines(result))
        yield _note("Discharges match within 0.5 ms. Accuracy is TP / (TP + FP + FN).")
    yield from _signal_plots(findings)
    if findings.model and summary and len(findings.discharges):
        yield from _unit_plots(findings, findings.model, summary)
    if findings.model and findings.efforts is not None and len(findings.efforts):
        force = findings.model.force
        yield _plot(
            "Effort",
            "The signal that a rig would have been given: 0 at rest, and about 1 at the "
            "calibration's contraction. It was not valid in shaded stretches.",
            plot_effort(findings.efforts, None if force is None else force.units),
        )


def _headline(findings: Findings, result: Score | None) -> str:
    summary = findings.summary
    tiles = [("Units", "0", "none could be found")]
    if summary:
        grades = Counter(row[-2] for row in summary.unit_rows() if row[1] != "0")
        doubtful = grades.pop("doubtful", 0)
        by_grade = ", ".join(f"{grades[grade]} {grade}" for grade in GRADES if grades[grade])
        by_grade += f"{'; ' * bool(grades)}{doubtful} doubtful, not counted" * bool(doubtful)
        tiles = [
            ("Units", str(grades.total()), by_grade or "none discharged"),
            ("Discharges", str(summary.discharges), f"in {summary.duration_s:.1f} s"),
            ("Unexplained", f"{summary.unexplained:.1%}", "of filtered energy"),
            ("Not decoded", f"{summary.blanked_s:.2f} s", "gaps and bad signal"),
        ]
    if result is not None:
        tiles.append(("Accuracy", f"{result.accuracy:.3f}", f"{len(result.units)} reference units"))
    cells = (f"<div><dt>{a}</dt><dd>{b}</dd><dd>{c}</dd></div>" for a, b, c in tiles)
    return f"<dl>{''.join(cells)}</dl>"


def _signal_plots(findings: Findings) -> Iterator[str]:
    decoded = findings.recording, findings.model, findings.discharges
    gaps = findings.summary.blanked_spans if findings.summary else []
    overview = "A steady, thin residual means that the units explain the signal throughout."
    close_up = (
        "The decoder works on the filtered signal: high-passed and whitened. Numbers mark each "
        "unit's discharges. A spike left in the residual was missed, or is from an unknown unit."
    )
    if findings.model is None:
        overview = "Look for a flat line, clipping, hum or a stretch with distinct potentials."
        close_up = "Decoding needs sharp potentials that stand clear of the noise and recur."
    yield _plot(
        "Whole recording",
        overview + (" Shaded stretches were not decoded." if gaps else ""),
        waveforms.plot_overview(*decoded, scale=findings.scale, gaps=gaps),
    )
    yield _plot(
        "Signal, reconstruction and residual" if findings.model else "Close-up",
        close_up,
        waveforms.plot_signal(*decoded, scale=findings.scale),
    )


def _unit_plots(findings: Findings, model: Model, summary: Summary) -> Iterator[str]:
    recording, discharges, gaps = findings.recording, findings.discharges, summary.blanked_spans
    yield _plot(
        "Templates",
        f"Each template, as it was at the end, over up to {waveforms.POTENTIALS_DRAWN} of its "
        "potentials with the other units' subtracted. One unit gives one tight bundle. "
        "Dashed lines are other forms that it has taken, and a later line is its satellite.",
        waveforms.plot_templates(recording, model, discharges, scale=findings.scale),
    )
    raster, rates = (
        trains.plot_raster(discharges, gaps=gaps),
        trains.plot_rates(discharges, gaps=gaps),
    )
    for figure in (raster, rates):
        figure.axes[0].set_xlim(0, recording.duration_s)
    yield _plot("Raster", "In a steady contraction, each row is an even comb.", raster)
    yield _plot("Rates", "Smoothed over neighbouring intervals. A line breaks at a pause.", rates)
    yield _plot(
        "Intervals",
        "One narrow peak is a clean train. A second peak at twice the interval means missed "
        "discharges, and very short intervals mean false ones or two units merged.",
        trains.plot_intervals(discharges),
    )


def _plot(title: str, caption: str, figure: "Figure") -> str:
    image = io.BytesIO()
    figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
    source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
    return f'<h2>{title}</h2>\n{_note(caption)}\n<img alt="Plot: {title}" src="{source}">'


def _note(text: str) -> str:
    return f'<p class="note">{escape(text)}</p>'


def _table(headings: Sequence[str], rows: Sequence[Row], kind: str) -> str:
    def cell(text: str) -> str:
        marked = f' class="{text}"' if text in (*GRADES, "missed") else ""
        return f"<td{marked}>{escape(text)}</td>"

    lines = ["".join(f"<th>{heading}</th>" for heading in headings)]
    lines += ["".join(map(cell, row)) for row in rows]
    body = "\n".join(f"<tr>{line}</tr>" for line in lines)
    return f'<div class="scroll"><table class="{kind}">\n{body}\n</table></div>'

"""`pydecoder decode`: find each motor unit's discharges in one recording or several."""

import argparse
import os
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

from pydecoder.atomic import is_stream
from pydecoder.batch import (
    Result,
    available_cores,
    decode_each,
    grades_from,
    short_names,
    write_units,
)
from pydecoder.cli.decoding_options import (
    add_decoding_options,
    ending_cleanly,
    options_from,
    tell_of,
)
from pydecoder.cli.progress import Bar, say, warn
from pydecoder.cli.signal_options import add_signal_options
from pydecoder.cli.tables import format_table, is_standard_output, show_result
from pydecoder.errors import InputError
from pydecoder.files import EXTENSIONS, check_format, check_outputs, output_format
from pydecoder.report import channels_table, distinct_units

EXAMPLES = """examples:
  pydecoder decode recording.hea -o spikes.csv
  pydecoder decode recording.npy --rate 10000 --model model.json -o spikes.eaf
  pydecoder decode wires.edf --channel all -o spikes.csv
  pydecoder decode array.rhd --joint -o spikes.csv
  pydecoder decode ramp*.smr --same-units --force-channel Force -o spikes --units units.csv
  pydecoder decode trial.smr --discharges edited.csv --format openhdemg -o trial.csv

`pydecoder report` takes the same options, and shows whether to trust the result."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument
    add(
        "-o",
        "--out",
        metavar="SPIKES",
        help=".csv, .eaf (EMGLAB), .npz (SpikeInterface), .tsv (BIDS), or - for standard output; "
        "for several recordings, a folder",
    )
    add("--format", choices=EXTENSIONS, help="output format, whatever the extension")
    add("--units", metavar="TABLE", help="write each unit's measures, as one CSV table")
    add("--least-grade", choices=("good", "fair"), help="leave out the units below this grade")
    add("--same-units", action="store_true", help="learn from all recordings, with one set of ids")
    add("--save-model", metavar="MODEL", help="write the model as finally adapted")
    add("--effort", metavar="CSV", help="also write effort, and force if the model gives it")
    add_decoding_options(parser)
    add_signal_options(parser, several=True, recordings="+")


@dataclass(frozen=True)
class _Outputs:
    spikes: str | None
    model: str | None
    effort: str | None


@ending_cleanly()
def run(args: argparse.Namespace) -> int:
    if not any((args.out, args.units, args.save_model, args.effort)):
        raise InputError("give -o for the discharges, or --units for the table of units")
    options = options_from(args, effort=bool(args.effort), measure=bool(args.units))
    several, names = len(args.recording) > 1, short_names(args.recording)
    outputs, format = _plan(args, names)
    written = [path for one in outputs.values() for path in (one.spikes, one.effort) if path != "-"]
    check_outputs([*written, args.units], [*args.recording, *options.paths])

    def opened(result: Result) -> None:
        bar.clear()
        tell_of(result.trial, f"{result.trial.name}: " * several)
        check_format(format, result.trial.channels)
        own = outputs[result.name]
        models = result.model_paths(own.model).values() if own.model else ()
        paths = [None if own.spikes == "-" else own.spikes, own.effort, args.units, *models]
        check_outputs(paths, [*result.inputs, *args.recording])

    rows, lines, failures = [], [], []
    with Bar() as bar:
        results = decode_each(args.recording, options, bar, available_cores(), opened)
        with closing(results):
            for result in results:
                bar.clear()
                try:
                    _save(result, outputs[result.name], format, args.least_grade, several)
                    rows += result.units if args.units else []
                    lines += [_overview(result)] if several else []
                except Exception as error:
                    if not several:
                        raise
                    say(f"pydecoder: {result.trial.name}: {error}")
                    failures.append(error)
                    lines.append((result.name, "-", "-", "-", "-", "failed"))
    if args.units and len(failures) < len(names):
        write_units(args.units, (row for row in rows if row.grade in grades_from(args.least_grade)))
        say(f"Wrote the table of units to {args.units}")
    headings = "recording", "good", "fair", "doubtful", "discharges", ""
    text = format_table(headings, lines) if several else "\n".join(_result_lines(result))
    show_result(text, [args.out, args.save_model, args.effort, args.units])
    if failures:
        say(f"pydecoder: {len(failures)} of {len(names)} recordings failed")
    return min((2 if isinstance(error, InputError) else 1 for error in failures), default=0)


def _plan(args: argparse.Namespace, names: list[str]) -> tuple[dict[str, _Outputs], str]:
    """With several recordings, -o is a folder, and model.json becomes model.NAME.json."""
    out, several = args.out, len(names) > 1
    in_folder = out and (several or os.path.isdir(out) or not os.path.basename(out))
    format = output_format("" if in_folder or not out else out, args.format)
    if in_folder:
        if out == "-" or os.path.isfile(out) or (Path(out).suffix in EXTENSIONS.values()):
            raise InputError(
                f"for several recordings, -o names a folder, and {out} is a file's name"
            )
        try:
            os.makedirs(out, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make the folder {out}: {error.strerror}") from error

    def own(path: str | None, name: str) -> str | None:
        return f".{name}".join(os.path.splitext(path)) if path and several else path

    return {
        name: _Outputs(
            os.path.join(out, name + EXTENSIONS[format]) if in_folder else out,
            args.save_model if args.same_units else own(args.save_model, name),
            own(args.effort, name),
        )
        for name in names
    }, format


def _save(result: Result, to: _Outputs, format: str, grade: str | None, several: bool) -> None:
    spikes = "-" if is_standard_output(to.spikes) else to.spikes
    if result.error is not None:
        # A file appears whole or not at all, but a pipe gets all that was decoded.
        if format == "csv" and result.decodings and spikes and (spikes == "-" or is_stream(spikes)):
            result.save(spikes, format=format, least_grade=grade)
        raise result.error
    said = []
    if spikes:
        count = result.save(spikes, format=format, least_grade=grade)
        said.append(f"Wrote {count} discharges to {'standard output' if spikes == '-' else spikes}")
    for place, decoding in sorted(result.decodings.items()):
        if to.model:
            decoding.model.save(path := result.model_paths(to.model)[place])
            said.append(f"Wrote the adapted model to {path}")
    if to.effort:
        result.save_effort(to.effort)
        said.append(f"Wrote effort to {to.effort}")
    for text in () if several else said:
        say(text)
    if format == "openhdemg":
        rate_hz = result.trial.channels[0].rate_hz
        say(f"openhdemg's file has no rate, so open {spikes} with fsamp={rate_hz:g}")
    for warning in result.decoding_warnings():
        warn(f"{result.trial.name}: " * several + warning)


def _overview(result: Result) -> tuple[object, ...]:
    summaries = result.summaries.values()
    grades = [row[-2] for one in summaries for row in one.unit_rows() if row[1] != "0"]
    counts = (grades.count(grade) for grade in ("good", "fair", "doubtful"))
    return result.name, *counts, sum(one.discharges for one in summaries), ""


def _result_lines(result: Result) -> list[str]:
    summaries, shared = result.summaries, result.shared
    notes = [
        result.label(place) + line
        for place, one in sorted(result.decodings.items())
        for line in (*one.summary.remarks, one.summary.fit())
    ]
    if len(result.trial.groups) == 1:
        [summary] = summaries.values()
        return [format_table(*summary.table()), *notes]
    notes += [*(pair.message for pair in shared), distinct_units(summaries, shared)]
    return [format_table(*channels_table(summaries, shared)), *notes]

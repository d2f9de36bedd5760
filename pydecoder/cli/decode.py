"""`pydecoder decode`: find each motor unit's discharges in a recording."""

import argparse
import sys
from contextlib import nullcontext

from pydecoder.atomic import atomic_write, is_stream
from pydecoder.calibration import NoUnitsError
from pydecoder.cli.channels import Channels, ending_cleanly
from pydecoder.cli.decoding import add_decoding_options, check_decoding_options
from pydecoder.cli.efforts import write_efforts
from pydecoder.cli.progress import say, warn
from pydecoder.cli.signal_options import add_signal_options, open_recordings
from pydecoder.cli.tables import format_table, is_standard_output, show_result
from pydecoder.files import check_outputs, model_path
from pydecoder.files.exports import FORMATS, check_format, output_format, write_to
from pydecoder.report.summary import UNIT_HEADINGS
from pydecoder.report.tables import channels_table, distinct_units

EXAMPLES = """examples:
  pydecoder decode recording.hea -o spikes.csv
  pydecoder decode recording.npy --rate 10000 --model model.json -o spikes.eaf
  pydecoder decode trial.smr --channel EMG --format openhdemg -o trial.csv
  pydecoder decode wires.edf --channel all -o spikes.csv

`pydecoder report` takes the same options, and shows whether to trust the result."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "-o",
        "--out",
        required=True,
        metavar="SPIKES",
        help=".csv, .eaf (EMGLAB), .npz (SpikeInterface), .tsv (BIDS), or - for standard output",
    )
    parser.add_argument("--format", choices=FORMATS, help="output format, whatever the extension")
    parser.add_argument("--save-model", metavar="MODEL", help="write the model as finally adapted")
    parser.add_argument(
        "--effort", metavar="CSV", help="also write effort, and force if the model gives it"
    )
    add_decoding_options(parser)
    add_signal_options(parser, several=True)


@ending_cleanly()
def run(args: argparse.Namespace) -> None:
    check_decoding_options(args)
    format = output_format(args.out, args.format)
    recordings = open_recordings(args)
    check_format(format, recordings)
    saved = {
        one.channel: model_path(args.save_model, one.channel, len(recordings))
        for one in recordings
        if args.save_model is not None
    }
    inputs = [*recordings[0].paths, *(args.model or ()), args.templates_from]
    check_outputs([None if args.out == "-" else args.out, *saved.values(), args.effort], inputs)
    channels, piped = Channels(args, recordings), is_standard_output(args.out)
    try:
        channels.decode()
    except BaseException:
        # A file appears whole or not at all, but a pipe gets all that was decoded.
        if format == "csv" and channels.decodings and (piped or is_stream(args.out)):
            _write(args.out, format, channels)
        raise
    if not channels.decodings:
        raise NoUnitsError("\n".join(channels.warnings()))
    _write(args.out, format, channels)
    count = sum(summary.discharges for summary in channels.summaries.values())
    say(f"Wrote {count} discharges to {'standard output' if piped else args.out}")
    if format == "openhdemg":
        say(f"openhdemg's file has no rate, so open it with fsamp={recordings[0].rate_hz:g}")
    for channel in sorted(saved.keys() & channels.decodings.keys()):
        channels.decodings[channel].model.save(saved[channel])
        say(f"Wrote the adapted model to {saved[channel]}")
    if args.effort:
        efforts = {n: one.efforts for n, one in channels.decodings.items()}
        write_efforts(args.effort, {n: each for n, each in efforts.items() if each is not None})
        say(f"Wrote effort to {args.effort}")
    for warning in channels.warnings():
        warn(warning)
    show_result("\n".join(_result_lines(channels)), [args.out, args.save_model, args.effort])


def _write(path: str, format: str, channels: Channels) -> None:
    with nullcontext(sys.stdout.buffer) if is_standard_output(path) else atomic_write(path) as file:
        write_to(file, channels.batches(), format, channels.recordings, channels.grades)
        file.flush()


def _result_lines(channels: Channels) -> list[str]:
    summaries, shared = channels.summaries, channels.shared
    notes = [
        channels.label(channel) + line
        for channel, summary in summaries.items()
        for line in (*summary.remarks, summary.fit())
    ]
    if not channels.several:
        [summary] = summaries.values()
        return [format_table(UNIT_HEADINGS, summary.unit_rows()), *notes]
    notes += [*(pair.message for pair in shared), distinct_units(summaries, shared)]
    return [format_table(*channels_table(summaries, shared)), *notes]

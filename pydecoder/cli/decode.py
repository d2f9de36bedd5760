"""`pydecoder decode`: find each motor unit's discharges in a recording."""

import argparse
import sys
from contextlib import nullcontext
from typing import BinaryIO

import numpy as np

from pydecoder.atomic import atomic_write
from pydecoder.cli.decoding import (
    Decoding,
    add_decoding_options,
    check_decoding_options,
    decode_recording,
)
from pydecoder.cli.progress import say, warn
from pydecoder.cli.signal_options import add_signal_options, open_recording
from pydecoder.cli.tables import format_table, is_standard_output, show_result
from pydecoder.events import Discharges
from pydecoder.files import Recording, spikes_csv
from pydecoder.files.exports import FORMATS, output_format, write_to
from pydecoder.files.outputs import check_outputs
from pydecoder.report.summary import UNIT_HEADINGS

EXAMPLES = """examples:
  pydecoder decode recording.hea -o spikes.csv
  pydecoder decode recording.npy --rate 10000 --model model.json -o spikes.eaf
  pydecoder decode trial.smr --channel EMG --format openhdemg -o trial.csv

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
    add_decoding_options(parser)
    add_signal_options(parser)


def run(args: argparse.Namespace) -> None:
    check_decoding_options(args)
    format = output_format(args.out, args.format)
    recording = open_recording(args)
    inputs = [*recording.paths, args.model, args.templates_from]
    check_outputs([None if args.out == "-" else args.out, args.save_model], inputs)
    piped = is_standard_output(args.out)
    with nullcontext(sys.stdout.buffer) if piped else atomic_write(args.out) as file:
        decoding = _decode_into(file, format, args, recording)
    summary = decoding.summary
    say(f"Wrote {summary.discharges} discharges to {'standard output' if piped else args.out}")
    if format == "openhdemg":
        say(f"openhdemg's file has no rate, so open it with fsamp={recording.rate_hz:g}")
    if args.save_model is not None:
        decoding.model.save(args.save_model)
        say(f"Wrote the adapted model to {args.save_model}")
    for warning in summary.warnings():
        warn(warning)
    lines = [format_table(UNIT_HEADINGS, summary.unit_rows()), *summary.remarks, summary.fit()]
    show_result("\n".join(lines), [args.out, args.save_model])


def _decode_into(
    file: BinaryIO, format: str, args: argparse.Namespace, recording: Recording
) -> Decoding:
    if format == "csv":
        file.write(spikes_csv.HEADER.encode())
        return decode_recording(
            args, recording, lambda found: file.write(spikes_csv.format_rows(found).encode())
        )
    parts: list[Discharges] = []
    decoding = decode_recording(args, recording, parts.append)
    write_to(file, np.concatenate(parts), format, recording)
    return decoding

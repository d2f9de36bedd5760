"""The options of every command that reads a recording or a list of discharges."""

import argparse
import math

import numpy as np

from pydecoder.cli.progress import warn
from pydecoder.errors import InputError
from pydecoder.events import Discharges, times_by_unit
from pydecoder.files import Recording, read_discharges, read_recording
from pydecoder.files.discharges import TIME_UNITS
from pydecoder.files.readers.raw import RAW_TYPES
from pydecoder.files.text.cells import DECIMAL_MARKS
from pydecoder.model import check_rate

MAX_LISTED_UNITS = 256
_MAX_DISCHARGES_IN_10_MS = 20


def add_signal_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "recording", metavar="REC", help="WFDB, WAV, EDF, BDF, MAT, NPY, CSV, raw or Spike2 file"
    )
    group = parser.add_argument_group("reading the recording")
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="sample rate, if the file lacks it or is wrong"
    )
    group.add_argument("--channel", metavar="N", help="channel, by number (from 0) or by name")
    group.add_argument(
        "--dtype",
        choices=RAW_TYPES,
        metavar="TYPE",
        help=f"read as raw binary of this type: {', '.join(RAW_TYPES)}",
    )
    group.add_argument(
        "--channels",
        type=int,
        default=1,
        metavar="COUNT",
        help="interleaved channels in raw binary",
    )
    group.add_argument(
        "--skip-bytes", type=int, default=0, metavar="BYTES", help="header size of raw binary"
    )
    add_text_options(parser)


def add_text_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("settling an ambiguous text file")
    group.add_argument("--decimal", choices=DECIMAL_MARKS, help="the decimal mark")
    group.add_argument(
        "--time-unit", choices=TIME_UNITS, help="unit of discharge times, if the file names none"
    )


def seconds(text: str) -> float:
    """An argument type for a time in a recording."""
    if not 0 <= float(text) < math.inf:
        raise argparse.ArgumentTypeError(f"must be a time from 0 s up, not {text}")
    return float(text)


def open_recording(args: argparse.Namespace) -> Recording:
    """The recording that `add_signal_options` asked for, if its rate can be decoded."""
    recording = read_recording(
        args.recording,
        rate=args.rate,
        channel=args.channel,
        decimal=args.decimal,
        dtype=args.dtype,
        channels=args.channels,
        skip_bytes=args.skip_bytes,
    )
    for warning in recording.warnings:
        warn(warning)
    try:
        check_rate(recording.rate_hz)
    except InputError as error:
        raise InputError(f"{args.recording}: {error}. If that rate is wrong, give --rate") from None
    return recording


def open_discharges(
    path: str, args: argparse.Namespace, rate: float | None, channel: int | None
) -> Discharges:
    """One channel's discharges. A file with a single channel serves, whatever its number."""
    discharges = read_discharges(path, rate=rate, time_unit=args.time_unit, decimal=args.decimal)
    channels = np.unique(discharges["channel"]).tolist()
    if len(channels) > 1:
        if channel not in channels:
            raise InputError(
                f"{path} has discharges of channels {', '.join(map(str, channels[:16]))} "
                "(counted from 0); give --channel with one of them"
            )
        discharges = discharges[discharges["channel"] == channel]
    count = len(np.unique(discharges["unit"]))
    if count > MAX_LISTED_UNITS:
        raise InputError(f"{path} lists {count} units; the limit is {MAX_LISTED_UNITS}")
    for unit, times in times_by_unit(discharges).items():
        if np.any(times[_MAX_DISCHARGES_IN_10_MS:] - times[:-_MAX_DISCHARGES_IN_10_MS] < 0.01):
            raise InputError(
                f"in {path}, unit {unit} discharges more than {_MAX_DISCHARGES_IN_10_MS} times in "
                "10 ms; check the column of times and its unit"
            )
    return discharges

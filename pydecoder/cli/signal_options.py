"""The options of every command that reads a recording or a list of discharges."""

import argparse
import math
from pathlib import Path

import numpy as np

from pydecoder.cli.progress import say, warn
from pydecoder.discharges import Discharges, by_channel, times_by_unit
from pydecoder.errors import InputError
from pydecoder.files import Recording, read_discharges
from pydecoder.files.contents import RecordingFile, Request
from pydecoder.files.discharges import TIME_UNITS
from pydecoder.files.readers import open_file
from pydecoder.files.readers.raw import RAW_TYPES
from pydecoder.files.recording import MAX_CHANNELS
from pydecoder.files.text.cells import DECIMAL_MARKS
from pydecoder.model import MAX_RATE_HZ, MIN_RATE_HZ, check_rate
from pydecoder.scoring import LONGEST_OFFSET_S, MAX_OFFSET_S

MAX_LISTED_UNITS = 256
_MAX_DISCHARGES_IN_10_MS = 20


def add_signal_options(parser: argparse.ArgumentParser, several: bool = False) -> None:
    parser.add_argument(
        "recording", metavar="REC", help="WFDB, WAV, EDF, MAT, NPY, text, raw or a vendor's file"
    )
    group = parser.add_argument_group("reading the recording")
    group.add_argument(
        "--rate", type=float, metavar="HZ", help="sample rate, if the file lacks it or is wrong"
    )
    group.add_argument(
        "--channel",
        action="append" if several else "store",
        metavar="N",
        help="channel, by number (from 0) or by name" + "; repeatable, or 0,2 or all" * several,
    )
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


def recording_file(args: argparse.Namespace) -> RecordingFile:
    options = args.rate, args.decimal, args.dtype, args.channels, args.skip_bytes
    return open_file(Request(Path(args.recording), *options))


def open_recording(args: argparse.Namespace) -> Recording:
    """The recording that `add_signal_options` asked for, if its rate can be decoded."""
    return _checked(args, [recording_file(args).recording(args.channel)])[0]


def open_recordings(args: argparse.Namespace) -> list[Recording]:
    """The same for `several` channels, in the order asked for."""
    file = recording_file(args)
    if args.channel is None:
        return _checked(args, [file.recording(None)])
    names = file.contents.names
    wanted = [
        part for text in args.channel for part in ([text] if text in names else text.split(","))
    ]
    if "all" not in wanted or "all" in names:
        numbers = dict.fromkeys(map(file.number, wanted))
        return _checked(args, [file.recording(number) for number in numbers])
    recordings, refusals = [], {}
    for number in range(len(names)):
        try:
            recording = file.recording(number)
        except InputError as error:
            refusals[number] = error
            continue
        if MIN_RATE_HZ <= recording.rate_hz <= MAX_RATE_HZ:
            recordings.append(recording)
        else:
            refusals[number] = InputError(f"a rate of {recording.rate_hz:g} Hz cannot be decoded")
    for number, refusal in refusals.items() if recordings else ():
        warn(f"channel {number} is left out: {refusal}")
    return _checked(args, recordings or [file.recording(None)])


def _checked(args: argparse.Namespace, recordings: list[Recording]) -> list[Recording]:
    for warning in dict.fromkeys(text for one in recordings for text in one.warnings):
        concerned = [str(one.channel) for one in recordings if warning in one.warnings]
        warn(f"channel {', '.join(concerned)}: " * (len(concerned) < len(recordings)) + warning)
    for note in dict.fromkeys(text for one in recordings for text in one.notes):
        say(f"{args.recording}: {note}")
    for recording in recordings:
        try:
            check_rate(recording.rate_hz)
        except InputError as error:
            where = args.recording + f", channel {recording.channel}" * (len(recordings) > 1)
            raise InputError(f"{where}: {error}. If that rate is wrong, give --rate") from None
    return recordings


def open_discharges(
    path: str, args: argparse.Namespace, rate: float | None, channel: int | None
) -> Discharges:
    """One channel's discharges. A file with a single channel serves, whatever its number."""
    return one_channel(path, open_all_discharges(path, args, rate), channel)


def one_channel(path: str, discharges: Discharges, channel: int | None) -> Discharges:
    channels = np.unique(discharges["channel"]).tolist()
    if len(channels) < 2:
        return discharges
    if channel not in channels:
        raise InputError(
            f"{path} has discharges of channels {', '.join(map(str, channels[:16]))} "
            "(counted from 0); give --channel with one of them"
        )
    return discharges[discharges["channel"] == channel]


def open_all_discharges(path: str, args: argparse.Namespace, rate: float | None) -> Discharges:
    discharges = read_discharges(path, rate=rate, time_unit=args.time_unit, decimal=args.decimal)
    if (count := len(np.unique(discharges["channel"]))) > MAX_CHANNELS:
        raise InputError(f"{path} lists {count} channels; the limit is {MAX_CHANNELS}")
    for own in by_channel(discharges).values():
        if (count := len(np.unique(own["unit"]))) > MAX_LISTED_UNITS:
            raise InputError(f"{path} lists {count} units; the limit is {MAX_LISTED_UNITS}")
        for unit, times in times_by_unit(own).items():
            if np.any(times[_MAX_DISCHARGES_IN_10_MS:] - times[:-_MAX_DISCHARGES_IN_10_MS] < 0.01):
                raise InputError(
                    f"in {path}, unit {unit} discharges more than {_MAX_DISCHARGES_IN_10_MS} times "
                    "in 10 ms; check the column of times and its unit"
                )
    return discharges


def add_offset_option(parser: argparse.ArgumentParser) -> None:
    def milliseconds(text: str) -> float:
        if not 0 <= float(text) <= 1000 * LONGEST_OFFSET_S:
            raise argparse.ArgumentTypeError(f"must be from 0 to {1000 * LONGEST_OFFSET_S:g}")
        return float(text)

    parser.add_argument(
        "--max-offset-ms",
        type=milliseconds,
        default=1000 * MAX_OFFSET_S,
        metavar="MS",
        help="the largest constant offset from the reference (default %(default)g)",
    )

"""The options of every command that reads a recording or a list of discharges."""

import argparse
import math

from pydecoder.files import DECIMAL_MARKS, RAW_TYPES, TIME_UNITS
from pydecoder.scoring import LONGEST_OFFSET_S, MAX_OFFSET_S


def add_signal_options(
    parser: argparse.ArgumentParser, several: bool = False, recordings: str | None = None
) -> None:
    parser.add_argument(
        "recording",
        nargs=recordings,
        metavar="REC",
        help="WFDB, WAV, EDF, MAT, NPY, text, raw or a vendor's file",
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

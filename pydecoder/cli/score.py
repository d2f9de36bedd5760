"""`pydecoder score`: compare discharges with a reference."""

import argparse
import json
import math
from dataclasses import asdict

from pydecoder.batch import Options, as_joint, one_channel, open_list
from pydecoder.cli.progress import warn
from pydecoder.cli.signal_options import (
    add_offset_option,
    add_text_options,
    seconds,
)
from pydecoder.cli.tables import format_table
from pydecoder.discharges import between, by_channel
from pydecoder.errors import InputError
from pydecoder.report import score_lines, score_table
from pydecoder.scoring import offset_warning, score

EXAMPLES = """examples:
  pydecoder score spikes.csv recording.eaf
  pydecoder score spikes.csv reference.csv --start 5 --json

Discharges match within 0.5 ms, after one offset of up to 5 ms is removed for each pair of units.
A unit's accuracy is TP / (TP + FP + FN). The total is the mean over the reference's units, and
a missed unit counts as 0. If both files have several channels, units pair within each,
unless --joint is given."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("spikes", metavar="SPIKES", help="discharges: CSV, .eaf, .ann, .npz, .tsv")
    parser.add_argument("reference", metavar="REFERENCE", help="the discharges taken to be true")
    parser.add_argument(
        "--start", type=seconds, default=-math.inf, metavar="S", help="score from this second on"
    )
    parser.add_argument(
        "--stop", type=seconds, default=math.inf, metavar="S", help="score up to this second"
    )
    add = parser.add_mutually_exclusive_group().add_argument
    add("--channel", type=int, metavar="N", help="score this channel alone")
    add("--joint", action="store_true", help="pair units whatever their channels")
    parser.add_argument("--rate", type=float, metavar="HZ", help="for times given in samples")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    add_offset_option(parser)
    add_text_options(parser)


def run(args: argparse.Namespace) -> None:
    paths = args.spikes, args.reference
    options = Options(time_unit=args.time_unit, decimal=args.decimal)
    lists = [open_list(path, options, args.rate) for path in paths]
    if args.joint:
        lists = [as_joint(path, one) for path, one in zip(paths, lists, strict=True)]
    several = args.channel is None and all(len(by_channel(one)) > 1 for one in lists)
    found, reference = (
        between(one if several else one_channel(path, one, args.channel), args.start, args.stop)
        for path, one in zip(paths, lists, strict=True)
    )
    if not len(reference):
        limited = math.isfinite(args.start) or math.isfinite(args.stop)
        where = " between --start and --stop" if limited else ""
        raise InputError(f"the reference {args.reference} has no discharges{where}")
    result = score(found, reference, max_offset_s=args.max_offset_ms / 1000)
    if hint := offset_warning(found, reference, result, args.max_offset_ms / 1000):
        warn(hint)
    if args.json:
        units = [{**asdict(unit), "accuracy": unit.accuracy} for unit in result.units]
        fields = {"accuracy": result.accuracy, "units": units, "extra_units": result.extra_units}
        print(json.dumps({**fields, "extra_channels": result.extra_channels}))
    else:
        print(format_table(*score_table(result, several)), *score_lines(result, several), sep="\n")

"""`pydecoder score`: compare discharges with a reference."""

import argparse
import json
import math
from dataclasses import asdict

from pydecoder.cli.signal_options import add_text_options, open_discharges, seconds
from pydecoder.cli.tables import format_table
from pydecoder.errors import InputError
from pydecoder.events import between
from pydecoder.report.summary import SCORE_HEADINGS, score_lines, score_rows
from pydecoder.scoring import score

EXAMPLES = """examples:
  pydecoder score spikes.csv recording.eaf
  pydecoder score spikes.csv reference.csv --start 5 --json

Discharges match within 0.5 ms, after one offset of up to 5 ms is removed for each pair of units.
A unit's accuracy is TP / (TP + FP + FN). The total is the mean over the reference's units, and
a missed unit counts as 0."""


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
    parser.add_argument("--channel", type=int, metavar="N", help="channel, if a file has several")
    parser.add_argument("--rate", type=float, metavar="HZ", help="for times given in samples")
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")
    add_text_options(parser)


def run(args: argparse.Namespace) -> None:
    found, reference = (
        between(open_discharges(path, args, args.rate, args.channel), args.start, args.stop)
        for path in (args.spikes, args.reference)
    )
    if not len(reference):
        limited = math.isfinite(args.start) or math.isfinite(args.stop)
        where = " between --start and --stop" if limited else ""
        raise InputError(f"the reference {args.reference} has no discharges{where}")
    result = score(found, reference)
    if args.json:
        units = [{**asdict(unit), "accuracy": unit.accuracy} for unit in result.units]
        fields = {"accuracy": result.accuracy, "units": units, "extra_units": result.extra_units}
        print(json.dumps(fields))
    else:
        print(format_table(SCORE_HEADINGS, score_rows(result)), *score_lines(result), sep="\n")

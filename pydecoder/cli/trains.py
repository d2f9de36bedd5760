"""`pydecoder trains`: find regular trains in a list of spike times."""

import argparse
import json

import numpy as np
from numpy.typing import NDArray

from pydecoder.cli.pictures import add_plot_option, check_plot, save_plot
from pydecoder.cli.signal_options import add_text_options
from pydecoder.cli.tables import format_table, show_result
from pydecoder.discharges import make_discharges
from pydecoder.errors import InputError
from pydecoder.files import check_outputs, read_times, write_discharges
from pydecoder.methods.trains import LONGEST_S, SHORTEST_S, Train, find_trains
from pydecoder.report import plot_accumulator

EXAMPLES = """examples:
  pydecoder trains times.txt --plot accumulator.png
  pydecoder trains times.csv --shortest 0.04 --longest 0.2 -o trains.csv

Only the times are used. Evidence is a log likelihood ratio against random times."""

_HEADINGS = ("train", "spikes", "interval ms", "rate Hz", "variation", "from s", "to s", "evidence")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument
    add("times", metavar="TIMES", help="a list of times, or any file of discharges")
    for name, default in (("shortest", SHORTEST_S), ("longest", LONGEST_S)):
        text = f"the {name} mean interval to look for (default {default:g})"
        add(f"--{name}", type=float, default=default, metavar="S", help=text)
    add("-o", "--out", metavar="SPIKES", help="write the members, with each train as a unit")
    add_plot_option(parser, "the accumulator and the trains")
    add("--rate", type=float, metavar="HZ", help="for times given in samples")
    add("--json", action="store_true", help="print JSON instead of a table")
    add_text_options(parser)


def run(args: argparse.Namespace) -> None:
    check_outputs([args.out, args.plot], [args.times])
    check_plot(args.plot, [])
    times = read_times(args.times, rate=args.rate, time_unit=args.time_unit, decimal=args.decimal)
    if not len(times):
        raise InputError(f"{args.times} has no spike times")
    limits = {"shortest_s": args.shortest, "longest_s": args.longest}
    trains = find_trains(times, **limits)
    if args.out is not None:
        labels = np.zeros(len(times), int)
        for number, train in enumerate(trains, 1):
            labels[train.members] = number
        members = make_discharges(times, labels)[labels > 0]
        write_discharges(args.out, members, rate=args.rate)
    if args.plot is not None:
        save_plot(plot_accumulator(times, trains, **limits), args.plot)
    show_result((_as_json if args.json else _as_table)(times, trains), [args.out])


def _as_json(times: NDArray[np.float64], trains: list[Train]) -> str:
    fields = [
        {
            "train": number,
            "interval_s": train.interval_s,
            "variation": train.variation,
            "evidence": train.evidence,
            "times_s": times[train.members].tolist(),
        }
        for number, train in enumerate(trains, 1)
    ]
    return json.dumps({"spikes": len(times), "trains": fields})


def _as_table(times: NDArray[np.float64], trains: list[Train]) -> str:
    if not trains:
        return f"No regular train among {len(times)} spikes."
    rows = [
        (
            number,
            len(train.members),
            f"{1000 * train.interval_s:.1f}",
            f"{1 / train.interval_s:.1f}",
            f"{train.variation:.2f}",
            *(f"{time:.2f}" for time in times[train.members[[0, -1]]]),
            f"{train.evidence:.0f}",
        )
        for number, train in enumerate(trains, 1)
    ]
    left = len(times) - sum(len(train.members) for train in trains)
    return f"{format_table(_HEADINGS, rows)}\n{left} of {len(times)} spikes are in no train."

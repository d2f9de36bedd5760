"""`pydecoder demo`: the whole live chain, on a simulated amplifier."""

import argparse
import tempfile
from pathlib import Path

from pydecoder.cli.delay_option import add_delay_option
from pydecoder.cli.latency_report import discharge_table
from pydecoder.cli.link_options import stopping_on_signals
from pydecoder.cli.monitor_option import add_monitor_option, open_monitor
from pydecoder.cli.progress import say
from pydecoder.cli.tables import format_table
from pydecoder.discharges import Discharges, times_by_unit
from pydecoder.errors import InputError, RunError
from pydecoder.files import read_discharges
from pydecoder.live import (
    DEADLINE_MS,
    LinkSettings,
    RunSettings,
    Simulator,
    Stopwatch,
    Wire,
    as_records,
    for_people,
)
from pydecoder.report import score_lines
from pydecoder.scoring import score

HOLD_S = 4.0
DEFAULT_S = 20.0
# Time to open a browser and look around.
WATCHED_S = 60.0
# Four of the six units fire at the opening level.
_OPENING_DRIVE, _CLOSING_DRIVE = 0.55, 0.3

EXAMPLES = """examples:
  pydecoder demo
  pydecoder demo --monitor --duration 120"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument
    add("--duration", type=float, metavar="S", help="8 to 600 (default 20; 60 with --monitor)")
    add_delay_option(parser)
    add_monitor_option(parser)


def run(args: argparse.Namespace) -> None:
    if args.duration is None:
        args.duration = DEFAULT_S if args.monitor is None else WATCHED_S
    if not 8 <= args.duration <= 600:
        raise InputError(f"--duration must be 8 to 600 seconds, not {args.duration:g}")
    say(
        "A virtual amplifier sends a simulated muscle through a serial port, and pydecoder starts\n"
        f"with no model. A steady hold of {HOLD_S:g} s is marked as an effort of 1. Then an\n"
        "exercise recruits new units, and the muscle relaxes."
    )
    settings = RunSettings(duration=args.duration, delay_ms=args.delay_ms)
    stopwatch = Stopwatch()
    with tempfile.TemporaryDirectory() as folder, stopping_on_signals(stopwatch.stop):
        truth_path = Path(folder, "truth.csv")
        with Simulator("--drive", _ramp(args.duration), "--truth", truth_path) as simulator:
            link = LinkSettings(port=simulator.port, protocol="framed")
            page = [] if args.monitor is None else [open_monitor(args.monitor)]
            stopwatch.run(link, settings, [*page, for_people()], mark_at_s=HOLD_S)
            if not stopwatch.discharges:
                raise RunError("the demo ended before any discharge was decoded")
            wire = Wire.of(simulator)
        truth = read_discharges(truth_path)
    found = as_records(stopwatch.discharges)
    truth = truth[truth["time_s"] <= stopwatch.decoded_s]
    print("\n" + _score_table(found, truth))
    if stopwatch.decoded_s > HOLD_S:
        exercise = score(*(each[each["time_s"] >= HOLD_S] for each in (found, truth)))
        print(f"Over the exercise alone: {exercise.accuracy:.3f}")
    if stopwatch.went_live:
        print("\n" + discharge_table(stopwatch.measurement(wire), DEADLINE_MS))
    else:
        print("\nThe signal ended before decoding had caught up, so there is no latency to show.")


def _ramp(duration_s: float) -> str:
    left_s = duration_s - HOLD_S
    corners = [(0.1, _OPENING_DRIVE), (0.4, 1.0), (0.8, 1.0), (1.0, _CLOSING_DRIVE)]
    return ",".join(f"{HOLD_S + share * left_s}:{level}" for share, level in corners)


def _score_table(found: Discharges, truth: Discharges) -> str:
    result, true_times, found_times = (
        score(found, truth),
        times_by_unit(truth),
        times_by_unit(found),
    )
    rows = [
        [
            unit.reference_unit,
            f"{true_times[unit.reference_unit][0]:.1f}",
            unit.found_unit or "missed",
            f"{found_times[unit.found_unit][0]:.1f}" if unit.found_unit else "-",
            len(true_times[unit.reference_unit]),
            f"{unit.accuracy:.3f}",
        ]
        for unit in result.units
    ]
    headings = ["true unit", "recruited (s)", "found as", "from (s)", "discharges", "accuracy"]
    return "\n".join([format_table(headings, rows), *score_lines(result)])

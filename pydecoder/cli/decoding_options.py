"""The flags of `decode`, `report`, `review` and `calibrate`, which become the library's options."""

import argparse
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import fields
from typing import Any

from pydecoder.batch import DEFAULT_METHOD, METHODS, Options, Trial
from pydecoder.cli.delay_option import add_delay_option
from pydecoder.cli.progress import say, warn
from pydecoder.cli.signal_options import seconds
from pydecoder.system import ENDING_SIGNALS


def add_decoding_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("decoding")
    add = group.add_argument
    add(
        "--discharges", metavar="LIST", help="take these discharges as they are, and decode nothing"
    )
    add("--force-channel", metavar="N", help="the recorded force, by number or by name")
    add(
        "--model",
        action="append",
        metavar="MODEL",
        help="use this model instead of calibrating; repeat it for each channel",
    )
    add(
        "--scale",
        type=float,
        metavar="FACTOR",
        help="multiply the signal by this to bring it to the units of --model",
    )
    add("--frozen", action="store_true", help="no template tracking or new units")
    add_delay_option(group)
    add(
        "--method",
        choices=METHODS,
        help=f"{DEFAULT_METHOD} by default; hmm gives exactly what a live run would",
    )
    add("--seed", type=int, default=0, metavar="N", help="seed for the offline methods")
    add_calibration_options(parser)


def add_calibration_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("calibration")
    group.add_argument(
        "--joint",
        action="store_true",
        help="find one list of units in all channels together, or in those of --channel",
    )
    group.add_argument("--start", type=seconds, metavar="S", help="calibrate from this second on")
    group.add_argument("--stop", type=seconds, metavar="S", help="calibrate up to this second")
    group.add_argument(
        "--templates-from",
        metavar="ANNOTATION",
        help="fit the model to these discharges (.eaf, .ann or CSV) instead of finding units",
    )


def options_from(args: argparse.Namespace, **others: Any) -> Options:
    names = {field.name for field in fields(Options)}
    return Options(**{name: value for name, value in vars(args).items() if name in names} | others)


def tell_of(trial: Trial, label: str = "") -> None:
    for warning in trial.warnings:
        warn(label + warning)
    for note in trial.notes:
        say(f"{trial.name}: {note}")


@contextmanager
def ending_cleanly() -> Iterator[None]:
    """Treat a request to end, or a closed terminal, as Ctrl-C, so that the same tidying runs."""
    in_charge = threading.current_thread() is threading.main_thread()
    fatal = [n for n in ENDING_SIGNALS if in_charge and signal.getsignal(n) == signal.SIG_DFL]
    for number in fatal:
        signal.signal(number, signal.default_int_handler)
    try:
        yield
    finally:
        for number in fatal:
            signal.signal(number, signal.SIG_DFL)

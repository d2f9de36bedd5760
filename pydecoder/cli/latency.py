"""`pydecoder latency`: measure the delay from wire to event."""

import argparse
import json
import os
from contextlib import ExitStack

from pydecoder.cli import latency_report
from pydecoder.cli.delay_option import add_delay_option
from pydecoder.cli.link_options import add_link_options, link_settings, stopping_on_signals
from pydecoder.cli.pictures import add_plot_option, check_plot, save_plot
from pydecoder.errors import InputError
from pydecoder.live import (
    DEADLINE_MS,
    Log,
    Measurement,
    RunSettings,
    Simulator,
    Stopwatch,
    Wire,
    is_serial,
)
from pydecoder.model import Model

CALIBRATION_S = 3.0
_SIMULATOR_OPTIONS = ("protocol", "baud", "rate", "channels", "board", "packet_ms", "usb_ms")

EXAMPLES = """examples:
  pydecoder latency --plot latency.png
  pydecoder latency --protocol spikerbox --baud 230400 --usb-ms 16
  pydecoder latency --protocol quattrocento --channels 408
  pydecoder latency /dev/ttyACM0 --protocol framed --model model.json --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument
    add("port", nargs="?", metavar="PORT", help="a real amplifier (default: the simulator)")
    add("--model", metavar="MODEL.json", help=f"default: calibrate on {CALIBRATION_S:g} s first")
    add("--joint", action="store_true", help="decode the channels jointly; simulate an array")
    add("--scale", type=float, metavar="X", help="the model's units in one unit of the signal")
    add("--duration", type=float, default=10.0, metavar="S", help="time to measure (default 10)")
    add("--deadline-ms", type=float, default=DEADLINE_MS, metavar="MS", help="default 20")
    add("--realtime", action="store_true", help="as for `pydecoder stream`")
    add_delay_option(parser)
    add("--json", action="store_true", help="print JSON instead of a table")
    add_plot_option(parser, "the latencies")
    add_link_options(parser, protocol_required=False)
    add = parser.add_argument_group("the simulator").add_argument
    add("--recording", metavar="REC", help="play this in a loop (default: a synthetic muscle)")
    add("--packet-ms", type=float, metavar="MS", help="signal in each packet (default 1)")
    add("--usb-ms", type=float, metavar="MS", help="deliver in batches, as FTDI chips do at 16")


def run(args: argparse.Namespace) -> None:
    _check(args)
    measurement = _measure(args)
    if args.json:
        print(json.dumps(measurement.summary(args.deadline_ms)))
    else:
        print(latency_report.full_table(measurement, args.deadline_ms))
    if args.plot is not None:
        save_plot(latency_report.plot(measurement, args.deadline_ms), args.plot)


def _check(args: argparse.Namespace) -> None:
    if not 0 < args.duration <= 3600:
        raise InputError(f"--duration must be over 0 and at most 3600, not {args.duration:g}")
    if not 0 < args.deadline_ms <= 1e6:
        raise InputError(f"--deadline-ms must be a positive number, not {args.deadline_ms:g}")
    if args.port is not None and args.protocol is None:
        raise InputError(f"give --protocol; `pydecoder probe {args.port}` finds it")
    if args.port is not None and (args.recording or args.packet_ms or args.usb_ms):
        raise InputError("--recording, --packet-ms and --usb-ms are for the simulator, not a PORT")
    check_plot(args.plot, [args.model, args.recording])


def _measure(args: argparse.Namespace) -> Measurement:
    settings = RunSettings(
        models=[Model.load(args.model)] if args.model else [],
        calibrate=None if args.model else CALIBRATION_S,
        scale=args.scale,
        realtime=args.realtime,
        delay_ms=args.delay_ms,
        joint=args.joint,
    )
    stopwatch = Stopwatch()
    with ExitStack() as stack:
        simulator = None if args.port else stack.enter_context(_start_simulator(args))
        with stopping_on_signals(stopwatch.stop):
            stopwatch.run(link_settings(args), settings, [Log()], args.duration)
        return stopwatch.measurement(None if simulator is None else Wire.of(simulator))


def _start_simulator(args: argparse.Namespace) -> Simulator:
    """Also points `args` at it."""
    args.protocol = args.protocol or "framed"
    options = {name: getattr(args, name) for name in _SIMULATOR_OPTIONS}
    if not is_serial(args.protocol):
        # A lab amplifier has a muscle on the chosen inputs alone.
        chosen = args.channel or range(1 if args.protocol == "quattrocento" else args.channels or 1)
        options |= {"input": min(chosen), "channels": max(chosen) - min(chosen) + 1}
    words = [
        f"--{key.replace('_', '-')}={each}" for key, each in options.items() if each is not None
    ]
    words += ["--array"] * (args.joint and not args.recording)
    simulator = Simulator(*words, *(["--loop", "--", args.recording] if args.recording else []))
    args.port, args.rate = simulator.port, simulator.ready["rate_hz"]
    os.environ.update(simulator.ready.get("environment", {}))
    return simulator

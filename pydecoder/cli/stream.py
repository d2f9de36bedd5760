"""`pydecoder stream`: decode live from an amplifier."""

import argparse
import os
import sys
import threading
from contextlib import ExitStack, suppress

from pydecoder.cli.delay_option import add_delay_option
from pydecoder.cli.link_options import add_link_options, link_settings, stopping_on_signals
from pydecoder.cli.monitor_option import add_monitor_option, open_monitor
from pydecoder.cli.progress import say
from pydecoder.cli.tables import is_standard_output
from pydecoder.errors import InputError
from pydecoder.files import check_outputs
from pydecoder.live import (
    CsvFile,
    Datagrams,
    JsonLines,
    LslOutlets,
    Recorder,
    RunSettings,
    Session,
    Sink,
    for_people,
    record_paths,
)
from pydecoder.model import Model
from pydecoder.system import presses_of_enter

_HOW_TO_MARK = "hold a steady contraction for 2 s, then press Enter"

EXAMPLES = """examples:
  pydecoder stream /dev/ttyACM0 --protocol spikerbox --out spikes.csv
  pydecoder stream /dev/ttyACM0 --protocol spikerbox --calibrate 5 --out spikes.csv
  pydecoder stream /dev/ttyACM0 --protocol spikerbox --calibrate 5 --monitor --place
  pydecoder stream /dev/ttyUSB0 --protocol framed --model model.json --udp 127.0.0.1:9000
  pydecoder stream /dev/ttyUSB0 --protocol framed --joint --monitor

With neither --model nor --calibrate it starts cold, and learns the units as they fire. Enter then
marks the last 2 s as an effort of 1.

With no hardware, start `python -m firmware_sim --link amp &` and give `amp` as the port."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "port",
        metavar="PORT",
        help="a serial port or socket://HOST:PORT; for a lab amplifier, HOST[:PORT] or the name "
        "of a sound card or stream",
    )
    add_link_options(parser, protocol_required=True)

    group = parser.add_argument_group("decoding")
    add = group.add_argument
    source = group.add_mutually_exclusive_group().add_argument
    source("--model", action="append", metavar="MODEL.json", help="repeat it for each channel")
    source("--calibrate", type=float, metavar="S", help="learn the units from the first S seconds")
    add("--place", action="store_true", help="learn only from Enter on, once the needle is placed")
    add("--joint", action="store_true", help="find one list of units in all channels together")
    add("--scale", type=float, metavar="X", help="the model's units in one unit of the signal")
    add("--frozen", action="store_true", help="neither track templates nor admit new units")
    add("--duration", type=float, metavar="S", help="end after S seconds (default: at Ctrl-C)")
    add("--realtime", action="store_true", help="ask for locked memory, a core and priority")
    add_delay_option(group)

    group = parser.add_argument_group("outputs")
    add = group.add_argument
    add("-o", "--out", metavar="SPIKES.csv", help="write the discharges; - is standard output")
    add("--record", metavar="REC", help="keep the signal as REC.hea and REC.dat; never overwrites")
    add("--save-model", metavar="MODEL.json", help="save the model as calibrated")
    add("--save-adapted", metavar="MODEL.json", help="save the model as it is at the end")
    add("--jsonl", action="store_true", help="print discharges, rates and status as JSON lines")
    add("--udp", action="append", metavar="HOST:PORT", help="send the same lines; repeatable")
    add("--lsl", action="store_true", help="publish Lab Streaming Layer outlets")
    add_monitor_option(group)


def run(args: argparse.Namespace) -> None:
    link = link_settings(args)
    _require_distinct_files(args)
    settings = RunSettings(
        models=[Model.load(path) for path in args.model or ()],
        calibrate=args.calibrate,
        scale=args.scale,
        frozen=args.frozen,
        duration=args.duration,
        save_model=args.save_model,
        save_adapted=args.save_adapted,
        realtime=args.realtime,
        delay_ms=args.delay_ms,
        placed=threading.Event() if args.place else None,
        joint=args.joint,
    )
    # A program that runs this one with a model may be reading the same input itself.
    listens = settings.is_cold or args.place or (os.isatty(0) and os.isatty(1))
    session = Session(link, settings, _open_sinks(args, _HOW_TO_MARK * listens))
    if listens:
        say(f"To mark an effort of 1{', once decoding has begun' * args.place}: {_HOW_TO_MARK}")
        threading.Thread(target=_obey_enter, args=(session,), daemon=True).start()
    with stopping_on_signals(session.stop):
        session.run()


def _obey_enter(session: Session) -> None:
    presses = presses_of_enter()
    if session.settings.placed is not None:
        # The end of standard input counts too, since no Enter can follow it.
        next(presses, None)
        session.settings.placed.set()
    for _ in presses:
        # The run itself tells the outcome.
        with suppress(InputError):
            session.marks.request().result()


def _open_sinks(args: argparse.Namespace, how_to_mark: str) -> list[Sink]:
    sinks: list[Sink] = []
    with ExitStack() as on_failure:

        def add(sink: Sink) -> None:
            on_failure.callback(sink.close)
            sinks.append(sink)

        if args.monitor is not None:
            add(open_monitor(args.monitor, args.scale))
        for address in args.udp or ():
            add(Datagrams(address))
        if args.lsl:
            add(LslOutlets(args.port))
        if args.jsonl:
            add(JsonLines(sys.stdout.fileno()))
        if args.out is not None:
            add(CsvFile(args.out))
        if args.record is not None:
            add(Recorder(args.record))
        prints = args.jsonl or is_standard_output(args.out)
        add(for_people(prints and sys.stdout.isatty(), how_to_mark))
        on_failure.pop_all()
    return sinks


def _require_distinct_files(args: argparse.Namespace) -> None:
    """Only the adapted model may take the place of the model that it came from."""
    record = record_paths(args.record) if args.record is not None else ()
    files = [args.out, args.save_model, args.save_adapted]
    check_outputs([*record, *files], [])
    check_outputs(files[:2], args.model or ())
    for path in filter(None, files):
        if os.path.realpath(path) == os.path.realpath(args.port):
            raise InputError(f"{path} is the amplifier's port, and cannot be an output")
        if path.endswith((".hea", ".dat")):
            raise InputError(f"{path} has the name of a recording; choose another")
    if args.out is not None and args.out.lower().endswith((".eaf", ".npz", ".tsv")):
        raise InputError("a live run writes CSV; for other formats, --record and then decode")
    if args.jsonl and is_standard_output(args.out):
        raise InputError("--jsonl and --out cannot share standard output")

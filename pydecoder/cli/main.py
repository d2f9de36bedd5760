"""Chooses the command, and turns failures into a message and an exit status."""

import argparse
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from pydecoder import __version__
from pydecoder.errors import InputError, RunError, printable

COMMANDS = {
    "demo": "run the whole live chain on a simulated amplifier",
    "decode": "find each motor unit's discharges in a recording",
    "calibrate": "learn a model from a recording",
    "report": "make an HTML page that shows whether to trust a decoding",
    "review": "inspect and correct a decoding in a browser",
    "score": "compare discharges with a reference",
    "trains": "find regular trains in a list of spike times",
    "stream": "decode live from an amplifier",
    "probe": "list amplifiers, or identify what one is sending",
    "latency": "measure the delay from wire to event",
    "bench": "measure whether this computer is fast enough",
    "export": "write a model as a C array for firmware",
}

EXAMPLES = """examples:
  pydecoder demo
  pydecoder decode recording.hea -o spikes.csv
  pydecoder report recording.hea -o report.html
  pydecoder stream /dev/ttyACM0 --protocol spikerbox --calibrate 5 --out spikes.csv

`pydecoder COMMAND --help` explains a command. For research; not a medical device."""


def build_parser(chosen: str | None) -> argparse.ArgumentParser:
    """Only the chosen command is imported, so that `stream` starts fast on a small board."""
    parser = argparse.ArgumentParser(
        prog="pydecoder",
        description="Decode intramuscular EMG into the discharges of single motor units.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"pydecoder {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # Abbreviated flags would stop working whenever a later release adds a similar one.
        subparser = commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            formatter_class=argparse.RawDescriptionHelpFormatter,
            allow_abbrev=False,
        )
        if name == chosen:
            module = import_module(f"pydecoder.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors == "strict":
        # Redirected on Windows, it has a code page that lacks most letters of users' names.
        sys.stdout.reconfigure(errors="backslashreplace")
    words = list(sys.argv[1:] if argv is None else argv)
    try:
        args = build_parser(words[0] if words else None).parse_args(words)
        status: int | None = args.run(args)
        sys.stdout.flush()
    except InputError as error:
        return _fail(str(error), 2)
    except BrokenPipeError:
        # Python flushes standard output again on exit, which would print a second complaint.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (RunError, OSError) as error:
        return _fail(str(error), 1)
    except MemoryError:
        return _fail("out of memory", 1)
    except KeyboardInterrupt:
        return _fail("interrupted", 1)
    return status or 0


def _fail(message: str, status: int) -> int:
    print(printable(f"pydecoder: {message}"), file=sys.stderr)
    return status

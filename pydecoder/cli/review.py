"""`pydecoder review`: inspect and correct a decoding in a browser."""

import argparse
from contextlib import suppress

from pydecoder.batch import Result, available_cores, decode_each
from pydecoder.cli.decoding_options import (
    add_decoding_options,
    ending_cleanly,
    options_from,
    tell_of,
)
from pydecoder.cli.progress import Bar, say, warn
from pydecoder.cli.signal_options import add_signal_options
from pydecoder.errors import InputError
from pydecoder.files import check_outputs, output_format
from pydecoder.review import JOINT_REFUSAL, Editor, ReviewServer, saved_channels

EXAMPLES = """examples:
  pydecoder review trial.smr --force-channel Force -o edited.csv
  pydecoder review recording.hea --discharges spikes.csv -o edited.csv

Open the address that it prints. Each edit is saved at once, and the same command resumes the
review. `decode` and `report` take the result as --discharges."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("-o", "--out", required=True, metavar="EDITED", help="CSV file to write")
    parser.add_argument("--port", type=int, default=0, help="by default, any that is free")
    add_decoding_options(parser)
    add_signal_options(parser, several=True)


@ending_cleanly()
def run(args: argparse.Namespace) -> None:
    options = options_from(args)
    check_outputs([args.out], [args.recording, *options.paths])
    if args.out == "-" or output_format(args.out) != "csv":
        raise InputError("a review is saved as .csv; `decode --discharges` then exports it")
    if channels := saved_channels(args.out):
        say(f"Resuming the review in {args.out}; delete that file to start again")
        options = options.taking(args.out)

    def opened(result: Result) -> None:
        if result.options.joint:
            raise InputError(JOINT_REFUSAL)
        tell_of(result.trial)
        check_outputs([args.out], result.trial.paths)
        if not {one.channel for one in result.trial.channels} >= set(channels):
            listed = ",".join(map(str, channels))
            raise InputError(f"{args.out} reviews other channels; give --channel {listed}")

    with Bar() as bar:
        [result] = decode_each([args.recording], options, bar, available_cores(), opened)
        if result.error is not None:
            raise result.error
        bar("Preparing the page", 0)
        server = ReviewServer(Editor(result, args.out), args.port)
    for warning in result.decoding_warnings():
        warn(warning)
    print(f"Review at {server.address}", flush=True)
    say("Keep that address to yourself: whoever has it can edit. Ctrl-C ends the review.")
    with server, suppress(KeyboardInterrupt):
        server.serve_forever()
    with server.editing:
        say(f"The review is in {args.out}")

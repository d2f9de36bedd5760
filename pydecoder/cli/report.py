"""`pydecoder report`: one HTML page that shows whether to trust a decoding."""

import argparse
from dataclasses import replace

from pydecoder import NoUnitsError
from pydecoder.batch import Result, available_cores, decode_each
from pydecoder.cli.decoding_options import (
    add_decoding_options,
    ending_cleanly,
    options_from,
    tell_of,
)
from pydecoder.cli.progress import Bar, say, warn
from pydecoder.cli.signal_options import add_offset_option, add_signal_options
from pydecoder.files import MAX_FILLED_SAMPLES, check_outputs, paused_samples
from pydecoder.report import require_matplotlib

EXAMPLES = """examples:
  pydecoder report recording.hea -o report.html
  pydecoder report recording.hea -o report.html --model model.json --reference recording.eaf

The recording is decoded exactly as `pydecoder decode` would with the same options."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("-o", "--out", required=True, metavar="REPORT", help="HTML file to write")
    parser.add_argument("--reference", metavar="REFERENCE", help="score against these discharges")
    add_offset_option(parser)
    add_decoding_options(parser)
    add_signal_options(parser, several=True)


@ending_cleanly()
def run(args: argparse.Namespace) -> None:
    require_matplotlib()

    def opened(result: Result) -> None:
        tell_of(result.trial)
        check_outputs([args.out], [*result.inputs, args.reference])
        result.references(args.reference)
        # Effort is traced through every pause, so the page goes without it if they are very long.
        brief = all(paused_samples(one) <= MAX_FILLED_SAMPLES for one in result.trial.channels)
        result.options = replace(result.options, effort=brief)

    with Bar() as bar:
        options = options_from(args, measure=True)
        [result] = decode_each([args.recording], options, bar, available_cores(), opened)
        if result.error is not None and not isinstance(result.error, NoUnitsError):
            raise result.error
        bar("Drawing", 0)
        limit_s = args.max_offset_ms / 1000
        hints = result.report(args.out, reference=args.reference, max_offset_s=limit_s)
    for warning in [*result.decoding_warnings(), *(pair.message for pair in result.shared), *hints]:
        warn(warning)
    say(f"Wrote {args.out}")

"""`pydecoder report`: one HTML page that shows whether to trust a decoding."""

import argparse

import numpy as np

from pydecoder.calibration import NoUnitsError
from pydecoder.cli.decoding import add_decoding_options, check_decoding_options, decode_recording
from pydecoder.cli.progress import progress, say, warn
from pydecoder.cli.signal_options import add_signal_options, open_discharges, open_recording
from pydecoder.errors import InputError
from pydecoder.events import Discharges, make_discharges
from pydecoder.files.outputs import check_outputs
from pydecoder.report.page import Findings, write_page
from pydecoder.report.style import require_matplotlib

EXAMPLES = """examples:
  pydecoder report recording.hea -o report.html
  pydecoder report recording.hea -o report.html --model model.json --reference recording.eaf

The recording is decoded exactly as `pydecoder decode` would with the same options."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument("-o", "--out", required=True, metavar="REPORT", help="HTML file to write")
    parser.add_argument("--reference", metavar="REFERENCE", help="score against these discharges")
    add_decoding_options(parser)
    add_signal_options(parser)


def run(args: argparse.Namespace) -> None:
    check_decoding_options(args)
    require_matplotlib()
    recording = open_recording(args)
    check_outputs([args.out], [*recording.paths, args.model, args.templates_from, args.reference])
    reference = None
    if args.reference is not None:
        reference = open_discharges(args.reference, args, recording.rate_hz, recording.channel)
        if not len(reference):
            raise InputError(f"the reference {args.reference} has no discharges")
    parts: list[Discharges] = []
    try:
        decoding = decode_recording(args, recording, parts.append)
    except NoUnitsError as error:
        warn(str(error))
        findings = Findings(recording, make_discharges([], []), no_units_reason=str(error))
    else:
        for warning in decoding.summary.warnings():
            warn(warning)
        discharges = np.concatenate(parts)
        findings = Findings(recording, discharges, decoding.model, decoding.scale, decoding.summary)
    with progress("Drawing"):
        write_page(args.out, findings, reference, _settings(args))
    say(f"Wrote {args.out}")


def _settings(args: argparse.Namespace) -> str:
    if args.model is not None:
        source = f"model {args.model}"
    elif args.templates_from is not None:
        source = f"templates from {args.templates_from}"
    else:
        source = "automatic calibration"
    method = "hmm, frozen" if args.frozen else args.method
    return f"{source}, method {method}" + (f", seed {args.seed}" if args.method != "hmm" else "")

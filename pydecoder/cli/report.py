"""`pydecoder report`: one HTML page that shows whether to trust a decoding."""

import argparse
from dataclasses import replace

from pydecoder.cli.channels import Channels, ending_cleanly
from pydecoder.cli.decoding import add_decoding_options, check_decoding_options
from pydecoder.cli.progress import progress, say, warn
from pydecoder.cli.signal_options import (
    add_offset_option,
    add_signal_options,
    one_channel,
    open_all_discharges,
    open_recordings,
)
from pydecoder.discharges import Discharges, by_channel, make_discharges
from pydecoder.errors import InputError
from pydecoder.files import Recording, check_outputs
from pydecoder.files.recording import MAX_FILLED_SAMPLES, paused_samples
from pydecoder.report.page import Findings, write_page
from pydecoder.report.style import require_matplotlib
from pydecoder.scoring import offset_warning, score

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
    check_decoding_options(args)
    require_matplotlib()
    recordings = open_recordings(args)
    inputs = [*recordings[0].paths, *(args.model or ()), args.templates_from, args.reference]
    check_outputs([args.out], inputs)
    references = {} if args.reference is None else _references(args, recordings)
    # Effort is traced through every pause, so the page goes without it if they are very long.
    args.effort = all(paused_samples(one) <= MAX_FILLED_SAMPLES for one in recordings)
    channels = Channels(args, recordings)
    channels.decode()
    for warning in [*channels.warnings(), *(pair.message for pair in channels.shared)]:
        warn(warning)
    sections = [_findings(channels, one, references.get(one.channel)) for one in recordings]
    with progress("Drawing"):
        write_page(args.out, sections, channels.shared, _settings(args))
    say(f"Wrote {args.out}")


def _references(args: argparse.Namespace, recordings: list[Recording]) -> dict[int, Discharges]:
    path, first = args.reference, recordings[0]
    reference = open_all_discharges(path, args, first.rate_hz)
    if not len(reference):
        raise InputError(f"the reference {path} has no discharges")
    if len(recordings) == 1:
        return {first.channel: one_channel(path, reference, first.channel)}
    references = by_channel(reference)
    if not any(one.channel in references for one in recordings):
        raise InputError(
            f"the reference {path} has discharges of channel {', '.join(map(str, references))} "
            "(counted from 0), and no such channel is among those chosen"
        )
    return references


def _findings(channels: Channels, recording: Recording, reference: Discharges | None) -> Findings:
    if one := channels.decodings.get(recording.channel):
        findings = Findings(recording, one.found.whole(), one.model, one.scale, one.summary)
        findings = replace(findings, efforts=one.efforts)
    else:
        reason = channels.empty[recording.channel]
        findings = Findings(recording, make_discharges([], []), no_units_reason=reason)
    if reference is None:
        return findings
    limit_s = channels.args.max_offset_ms / 1000
    result = score(findings.discharges, reference, max_offset_s=limit_s)
    if hint := offset_warning(findings.discharges, reference, result, limit_s):
        warn(channels.label(recording.channel) + hint)
    return replace(findings, score=result, score_warning=hint)


def _settings(args: argparse.Namespace) -> str:
    if args.model is not None:
        source = f"model {', '.join(args.model)}"
    elif args.templates_from is not None:
        source = f"templates from {args.templates_from}"
    else:
        source = "automatic calibration"
    method = "hmm, frozen" if args.frozen else args.method
    return f"{source}, method {method}" + (f", seed {args.seed}" if args.method != "hmm" else "")

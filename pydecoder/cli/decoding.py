"""Decoding one channel of a file by any method, for `decode` and `report`."""

import argparse
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from pydecoder.cli.delay_option import add_delay_option
from pydecoder.cli.efforts import trace_recording
from pydecoder.cli.modelling import add_calibration_options, calibrate_recording
from pydecoder.cli.progress import progress
from pydecoder.control.effort import Efforts, EffortTrace
from pydecoder.decoder import Decoder, Notice
from pydecoder.discharges import Discharges
from pydecoder.errors import InputError
from pydecoder.files import Recording
from pydecoder.files.recording import require_short_pauses
from pydecoder.files.spool import Spool
from pydecoder.model import Model
from pydecoder.report.summary import Summary

Advance = Callable[[float], None]


@dataclass
class Decoding:
    """A model, the `scale` that brings the recording to its units, and what it has `found`.

    It is filled in as decoding goes, so it is of use after an interruption too. At the end,
    `model` is the adapted one. With several channels it comes back from another process.
    """

    model: Model
    scale: float
    summary: Summary
    found: Spool
    efforts: Efforts | None = None

    def take_notices(self, notices: Sequence[Notice]) -> None:
        self.summary.add_notices(notices)
        for notice in notices:
            if notice.unit is not None and notice.survivor is not None:
                self.found.merge(notice.unit, notice.survivor)


def add_decoding_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("decoding")
    group.add_argument(
        "--model",
        action="append",
        metavar="MODEL",
        help="use this model instead of calibrating; repeat it for each channel",
    )
    group.add_argument(
        "--scale",
        type=float,
        metavar="FACTOR",
        help="multiply the signal by this to bring it to the units of --model",
    )
    group.add_argument("--frozen", action="store_true", help="no template tracking or new units")
    add_delay_option(group)
    group.add_argument(
        "--method",
        choices=("hmm", "tabu", "mcmc"),
        default="hmm",
        help="hmm, the live decoder (default), or a slower offline method",
    )
    group.add_argument("--seed", type=int, default=0, metavar="N", help="seed for tabu and mcmc")
    add_calibration_options(parser)


def check_decoding_options(args: argparse.Namespace) -> None:
    calibration = {
        "--templates-from": args.templates_from,
        "--start": args.start,
        "--stop": args.stop,
    }
    for flag, value in calibration.items():
        if value is not None and args.model is not None:
            raise InputError(f"{flag} directs calibration, which --model replaces; give only one")
    if args.scale is not None and args.model is None:
        raise InputError("--scale converts the signal to a model's units, so it needs --model")
    if args.frozen and args.method != "hmm":
        raise InputError(f"--frozen is for the hmm method; {args.method} always refits templates")
    if args.delay_ms is not None and args.method != "hmm":
        raise InputError(f"--delay-ms is for the hmm method; {args.method} reads the whole signal")
    if not 0 <= args.seed < 2**63:
        raise InputError(f"--seed must be from 0 to 2^63 - 1, not {args.seed}")


def start_decoding(
    args: argparse.Namespace, recording: Recording, model: Model | None, spool: Spool
) -> Decoding:
    """Calibrate, unless a `model` is given."""
    if args.effort or args.method != "hmm":
        require_short_pauses(recording, "effort and the offline methods")
    model = model or calibrate_recording(args, recording)
    scale = model.scale_from(recording.signal_units) if args.scale is None else args.scale
    return Decoding(model, scale, Summary(model, recording.duration_s), spool)


def run_decoding(args: argparse.Namespace, recording: Recording, decoding: Decoding) -> None:
    if args.effort and args.method != "hmm":
        decoding.efforts = trace_recording(decoding.model, recording, decoding.scale)
    with progress(f"Decoding {recording.duration_s:.1f} s at {recording.rate_hz:g} Hz") as advance:
        decode = _decode_live if args.method == "hmm" else _decode_offline
        decode(args, recording, decoding, advance)
    for batch in decoding.found.batches():
        decoding.summary.add_discharges(batch)


def _decode_live(
    args: argparse.Namespace, recording: Recording, decoding: Decoding, advance: Advance
) -> None:
    decoder = Decoder(
        decoding.model,
        rate=recording.rate_hz,
        scale=decoding.scale,
        channel=recording.channel,
        frozen=args.frozen,
        delay_ms=args.delay_ms,
    )

    def keep(discharges: Discharges) -> None:
        decoding.found.add(discharges)
        decoding.take_notices(decoder.take_notices())
        # A unit that is later retired keeps the grade noted here.
        decoding.model = decoder.adapted_model()
        decoding.summary.note_units(decoding.model)

    trace, done = EffortTrace(decoder) if args.effort else None, 0
    for start, stop in [(0, recording.length)] if trace else recording.spans():
        if start > done:
            keep(decoder.skip(start - done))
        done = start
        for block in recording.blocks(start=start, stop=stop):
            keep((trace or decoder).process(block))
            done += len(block)
            advance(done / recording.length)
    keep(decoder.flush())
    decoding.efforts = trace.efforts() if trace else None
    decoding.summary.finish(decoder.status.unexplained)


def _decode_offline(
    args: argparse.Namespace, recording: Recording, decoding: Decoding, advance: Advance
) -> None:
    from pydecoder.methods import decode_mcmc, decode_tabu

    result = (decode_tabu if args.method == "tabu" else decode_mcmc)(
        recording,
        recording.rate_hz,
        decoding.model,
        scale=decoding.scale,
        channel=recording.channel,
        seed=args.seed,
        progress=advance,
    )
    decoding.found.add(result.discharges)
    decoding.model = result.model
    decoding.take_notices(result.notices)
    decoding.summary.add_offline(result)

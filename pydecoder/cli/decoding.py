"""Decoding a file by any method, for `decode` and `report`."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

from pydecoder.cli.delay_option import add_delay_option
from pydecoder.cli.modelling import add_calibration_options, calibrate_recording
from pydecoder.cli.progress import progress
from pydecoder.decoder import Decoder
from pydecoder.errors import InputError
from pydecoder.events import Discharges
from pydecoder.files import Recording
from pydecoder.model import Model
from pydecoder.report.summary import Summary

Sink = Callable[[Discharges], object]
Advance = Callable[[float], None]


@dataclass(frozen=True)
class Decoding:
    """A model, the `scale` that brings the recording to its units, and what it has found."""

    model: Model
    scale: float
    summary: Summary


def add_decoding_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("decoding")
    group.add_argument("--model", metavar="MODEL", help="use this model instead of calibrating")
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


def decode_recording(args: argparse.Namespace, recording: Recording, sink: Sink) -> Decoding:
    """Hand the discharges to `sink` as they are found. The model returned is the adapted one."""
    model = calibrate_recording(args, recording) if args.model is None else Model.load(args.model)
    scale = model.scale_from(recording.signal_units) if args.scale is None else args.scale
    summary = Summary(model, recording.duration_s)

    with progress(f"Decoding {recording.duration_s:.1f} s at {recording.rate_hz:g} Hz") as advance:
        decode = _decode_live if args.method == "hmm" else _decode_offline
        adapted = decode(args, recording, Decoding(model, scale, summary), sink, advance)
    return Decoding(adapted, scale, summary)


def _decode_live(
    args: argparse.Namespace, recording: Recording, start: Decoding, sink: Sink, advance: Advance
) -> Model:
    decoder = Decoder(
        start.model,
        rate=recording.rate_hz,
        scale=start.scale,
        channel=recording.channel,
        frozen=args.frozen,
        delay_ms=args.delay_ms,
    )

    def keep(discharges: Discharges) -> None:
        sink(discharges)
        start.summary.add_discharges(discharges)
        start.summary.add_notices(decoder.take_notices())

    done = 0
    for block in recording.blocks():
        keep(decoder.process(block))
        done += len(block)
        advance(done / recording.length)
    keep(decoder.flush())
    adapted = decoder.adapted_model()
    start.summary.finish(adapted, decoder.status.unexplained)
    return adapted


def _decode_offline(
    args: argparse.Namespace, recording: Recording, start: Decoding, sink: Sink, advance: Advance
) -> Model:
    from pydecoder.offline import decode_mcmc, decode_tabu

    result = (decode_tabu if args.method == "tabu" else decode_mcmc)(
        recording,
        recording.rate_hz,
        start.model,
        scale=start.scale,
        channel=recording.channel,
        seed=args.seed,
        progress=advance,
    )
    sink(result.discharges)
    start.summary.add_offline(result)
    start.summary.finish(result.model, result.unexplained)
    return result.model

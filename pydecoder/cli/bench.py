"""`pydecoder bench`: whether this computer keeps up."""

import argparse
import json
import platform
from functools import partial
from typing import Any

from pydecoder.calibration import calibrate
from pydecoder.cli.progress import Bar
from pydecoder.cli.tables import format_table
from pydecoder.decoder import Decoder
from pydecoder.diagnostics import speed
from pydecoder.errors import InputError
from pydecoder.files import read_recording
from pydecoder.model import check_rate

EXAMPLES = """examples:
  pydecoder bench
  pydecoder bench recording.hea --json"""

_LONGEST_S = 30
# The rest of the core is left to the serial link, the outputs and the operating system.
_USABLE_SHARE = 0.5
_BLOCK_US = 1e6 * speed.BLOCK_S
_SETTING_NAMES = {"beam_width": "beam width", "rate_hz": "rate, Hz"}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.add_argument(
        "recording",
        nargs="?",
        metavar="REC",
        help=f"time the first {_LONGEST_S} s of this recording instead of a synthetic contraction",
    )
    parser.add_argument("--rate", type=float, metavar="HZ", help="sample rate of REC")
    parser.add_argument("--channel", metavar="N", help="channel of REC, by number or name")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> None:
    with Bar() as bar:
        advance = partial(bar, "Measuring")
        advance(0)
        workload = _workload(args)
        decoder = Decoder(workload.model)
        results: dict[str, Any] = {
            "machine": platform.machine(),
            "kernel": decoder.kernel,
            "units": len(workload.model.units),
            "rate_hz": workload.model.rate_hz,
            "duration_s": workload.duration_s,
            "footprint_bytes": decoder.footprint_bytes,
            "delay_s": decoder.delay_s,
            **speed.throughput(workload),
            "block_us": speed.block_times_us(workload),
            "scaling": {},
        }
        for done, (setting, values) in enumerate(speed.SCALING.items(), 1):
            advance(done / (len(speed.SCALING) + 1))
            results["scaling"][setting] = [
                {setting: value, "share_of_core": speed.share_of_core(**{setting: value})}
                for value in values
            ]
    results["channels_per_core"] = channels_per_core(results["block_us"])
    results["fast_enough"] = results["channels_per_core"] >= 1
    print(json.dumps(results) if args.json else describe(results))


def channels_per_core(block_us: dict[str, float]) -> int:
    """How many channels keep up in 1 ms blocks, even if all are in a hard block at once."""
    in_usual_blocks = _USABLE_SHARE * _BLOCK_US / block_us["median"]
    return int(min(in_usual_blocks, _BLOCK_US / block_us["worst_uninterrupted"]))


def describe(results: dict[str, Any]) -> str:
    block = results["block_us"]
    rows = [
        (
            _SETTING_NAMES.get(setting, setting),
            ",  ".join(f"{point[setting]}: {point['share_of_core']:.2%}" for point in points),
        )
        for setting, points in results["scaling"].items()
    ]
    lines = [
        f"Kernel        {results['kernel']} on {results['machine']}",
        f"Signal        {results['duration_s']:.3g} s at {results['rate_hz']:g} Hz, "
        f"{results['units']} units",
        f"State         {results['footprint_bytes'] / 1024:.0f} KiB, "
        f"delay {1000 * results['delay_s']:.1f} ms",
        f"Speed         {results['times_real_time']:.0f} times real time",
        f"Baseline      {results['baseline_times_real_time']:.0f} times real time for "
        f"numpy.correlate alone; decoding takes {results['time_over_baseline']:.2f} of that time",
        f"1 ms block    median {block['median']:.1f} us, p99.9 {block['p99_9']:.0f} us, worst "
        f"{block['worst']:.0f} us ({block['worst_uninterrupted']:.0f} us when not interrupted)",
        "",
        format_table(("Varying", "Share of one core, on a synthetic contraction"), rows),
        "",
        _verdict(results),
    ]
    return "\n".join(lines)


def _verdict(results: dict[str, Any]) -> str:
    channels = results["channels_per_core"]
    if not channels:
        return (
            "Too slow to finish every 1 ms block on time: expect discharges to come late. "
            "A lower sample rate, fewer units or larger packets reduce the work."
        )
    verdict = f"Fast enough: one core finishes every 1 ms block on time for {channels} channel"
    verdict += "s." if channels > 1 else "."
    if results["block_us"]["worst"] > _BLOCK_US:
        verdict += "\nOther programs held the decoder up for over 1 ms; try `stream --realtime`."
    return verdict


def _workload(args: argparse.Namespace) -> speed.Workload:
    if args.recording is None:
        if args.rate is not None or args.channel is not None:
            raise InputError("--rate and --channel describe a recording, and none was given")
        return speed.synthetic_workload()
    recording = read_recording(args.recording, rate=args.rate, channel=args.channel)
    check_rate(recording.rate_hz)
    duration_s = min(_LONGEST_S, recording.duration_s)
    signal = recording.read(0, round(duration_s * recording.rate_hz))
    return speed.Workload(signal, calibrate(signal, recording.rate_hz))

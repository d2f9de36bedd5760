"""The simulator's command line."""

import argparse
import math
from collections.abc import Callable
from typing import Any

from firmware_sim.lab import DEVICES
from pydecoder.errors import InputError
from pydecoder.live.wire.identify import PROTOCOLS
from pydecoder.live.wire.pieces import MAX_CHANNELS
from pydecoder.synthetic import Interference
from pydecoder.synthetic.artefacts import KINDS
from pydecoder.synthetic.interference import KINDS as INTERFERENCE_KINDS

EXAMPLES = """examples:
  python -m firmware_sim --protocol framed --link amp &
  pydecoder stream amp --protocol framed --calibrate 3

  python -m firmware_sim recording.hea --protocol spikerbox --link amp --lose 1e-4 --unplug 5:2

  python -m firmware_sim --protocol quattrocento --listen 23456 &
  pydecoder stream 127.0.0.1 --protocol quattrocento --channel 0 --calibrate 3"""


def within(low: float, high: float, kind: type = float) -> Callable[[str], float]:
    def number(text: str) -> float:
        value = kind(text)
        if not low <= value <= high:
            raise argparse.ArgumentTypeError(f"must be from {low:g} to {high:g}, not {text}")
        return value

    return number


def pair(text: str) -> tuple[float, float]:
    first, colon, second = text.partition(":")
    if not colon:
        raise argparse.ArgumentTypeError(f"needs two numbers with a colon between, not {text}")
    return within(0, 1e9)(first), within(0, 1e9)(second)


def artefact(text: str) -> tuple[str, float, float]:
    kind, _, times = text.partition(":")
    if kind not in KINDS:
        raise argparse.ArgumentTypeError(f"must start with one of {', '.join(KINDS)}, not {text}")
    start_s, length_s = pair(times)
    if length_s > 60:
        raise argparse.ArgumentTypeError(f"can last 60 s at most, not {length_s:g}")
    return kind, start_s, length_s


def interference(text: str) -> Interference:
    kind, *words = text.split(":")
    named = zip(("start_s", "duration_s", "size", "frequency_hz"), words, strict=len(words) > 4)
    numbers: dict[str, Any] = {name: float(word) for name, word in named if word}
    try:
        return Interference(kind, **numbers)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from error


def drive(text: str) -> list[tuple[float, float]]:
    corners = [pair(part) for part in text.split(",")] if ":" in text else [(0.0, float(text))]
    if corners != sorted(corners) or not all(0 <= level <= 1 for _, level in corners):
        raise argparse.ArgumentTypeError("levels must be from 0 to 1, and times must rise")
    return corners


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="python -m firmware_sim",
        description="A virtual EMG amplifier. It starts to play when its port is opened.",
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    seconds, chance = within(0, math.inf), within(0, 1)
    add = parser.add_argument_group("signal").add_argument
    add("recording", nargs="?", metavar="REC", help="default: a synthetic contraction")
    add("--rate", type=within(500, 1e5), metavar="HZ", help="default: REC's, the board's or 10000")
    add("--channels", type=within(1, MAX_CHANNELS, int), default=1, metavar="N", help="default 1")
    add("--channel", type=within(0, 1023, int), default=0, metavar="N", help="REC's first to play")
    add("--array", action="store_true", help="the channels are contacts in one synthetic muscle")
    add("--resample", type=within(500, 2e5), metavar="HZ", help="convert REC to this rate")
    add("--loop", action="store_true", help="repeat REC")
    add("--duration", type=seconds, default=math.inf, metavar="S", help="end after S s of signal")
    add("--units", type=within(0, 64, int), default=6, metavar="N", help="synthetic; default 6")
    add("--drive", type=drive, metavar="LEVEL", help="0 to 1 (default), or a ramp such as 0:0,8:1")
    add("--control", action="store_true", help="take drive levels, one a line, from standard input")
    add("--stimulate", type=within(1, 200), metavar="HZ", help="add pulses that evoke waves")
    add("--strength", type=drive, metavar="LEVEL", help="of those pulses, given like --drive")
    add("--jitter", type=within(0, 0.9), default=0.0, metavar="X", help="of their intervals")
    add("--truth", metavar="CSV", help="write the synthetic discharges")
    add("--seed", type=within(0, 2**32, int), default=0, metavar="N", help="of signal and faults")

    add = parser.add_argument_group("board").add_argument
    add("--protocol", choices=[*PROTOCOLS, *DEVICES], default="framed", help="default framed")
    add("--board", metavar="TYPE", help="a SpikerBox type or mute, or a lab amplifier's variant")
    add("--input", type=within(0, 255, int), default=0, metavar="N", help="the first wired input")
    add("--bits", type=within(6, 16, int), metavar="N", help="ADC width; default the board's or 16")
    add("--gain", type=within(1e-9, 1e12), metavar="X", help="counts per signal unit; default: fit")
    add("--packet-ms", type=within(0.01, 100), metavar="MS", help="default 1, or the device's")
    add("--drift-ppm", type=within(-1e5, 1e5), default=0.0, metavar="PPM", help="clock error")
    add("--speed", type=within(0.01, 1e4), default=1.0, metavar="X", help="times real time")

    add = parser.add_argument_group("connection").add_argument
    add("--link", metavar="PATH", help="names the pseudo-terminal, ALSA file or LSL stream")
    add("--listen", type=within(0, 65534, int), metavar="PORT", help="TCP, on loopback; 0 is any")
    add("--port", metavar="DEVICE", help="play through this serial port instead")
    add("--baud", type=within(300, 5e7, int), metavar="N", help="default: no limit, as native USB")
    add(
        "--fifo",
        type=within(0, 1 << 26, int),
        metavar="BYTES",
        help="default 4096 a channel, or 0.5 s; with 0 the board waits and loses nothing",
    )
    add("--usb-ms", type=within(0, 1000), default=0.0, metavar="MS", help="deliver in batches")
    add("--json", action="store_true", help="print what happens as JSON; end if nobody reads it")
    add("--attached", action="store_true", help="end with standard input, or at the line `end`")

    add = parser.add_argument_group("faults (those with a time can be repeated)").add_argument
    add("--lose", type=chance, default=0.0, metavar="P", help="chance that a byte is lost")
    add("--corrupt", type=chance, default=0.0, metavar="P", help="chance that a byte is changed")
    add("--extra", type=chance, default=0.0, metavar="P", help="chance that a byte is added")
    add("--stall", type=pair, action="append", default=[], metavar="AT:S", help="hold data back")
    add("--drop", type=pair, action="append", default=[], metavar="AT:S", help="lose whole packets")
    add("--reset", type=seconds, action="append", default=[], metavar="AT", help="reboot")
    add("--unplug", type=pair, action="append", default=[], metavar="AT:S", help="remove the port")
    add(
        "--artefact",
        type=artefact,
        action="append",
        default=[],
        metavar="KIND:AT:S",
        help=f"disturb the signal: {', '.join(KINDS)}",
    )
    add(
        "--interfere",
        type=interference,
        action="append",
        default=[],
        metavar="KIND[:AT:S:SIZE:HZ]",
        help=f"default: always, at 1 mV or a gain of 4; one of {', '.join(INTERFERENCE_KINDS)}",
    )
    return parser

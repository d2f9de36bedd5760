"""`pydecoder probe`: list serial ports, or identify what one is sending."""

import argparse
import json
import shlex
from dataclasses import asdict

from pydecoder.cli.progress import printable, say
from pydecoder.errors import InputError
from pydecoder.live.reporter import LOSS_WORDS, RATE_TOLERANCE
from pydecoder.live.settings import check_baud
from pydecoder.live.survey import COMMON_BAUDS, Findings, examine, find_ports
from pydecoder.live.wire.pieces import MAX_CHANNELS, UNKNOWN
from pydecoder.live.wire.spikerbox import BOARDS, Board
from pydecoder.model import MAX_RATE_HZ, MIN_RATE_HZ

NO_PORTS = """\
No serial ports were found. Check that the cable carries data and that the board is on.
SpikerBox Pro models from before 2023 are HID devices, which pydecoder cannot read.
`python -m firmware_sim --link amp` makes a virtual amplifier, for `pydecoder probe amp`."""

EXAMPLES = """examples:
  pydecoder probe
  pydecoder probe /dev/ttyACM0
  pydecoder probe /dev/ttyUSB0 --baud 230400 --json"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    add = parser.add_argument
    add("port", nargs="?", metavar="PORT", help="the port to listen to (default: list all)")
    add("--baud", type=int, metavar="N", help="default: try the common rates")
    add("--channels", type=int, metavar="N", help="for raw, which does not say (default: a guess)")
    add("--duration", type=float, default=3.0, metavar="S", help="time to measure for (default 3)")
    add("--json", action="store_true", help="print JSON instead of text")


def run(args: argparse.Namespace) -> None:
    if args.port is None:
        ports = find_ports()
        lines = [
            f"{p.device}  {p.description}".strip() + "\n  " + "\n  ".join(p.advice) for p in ports
        ]
        document = {"ports": [asdict(port) for port in ports]}
        print(json.dumps(document) if args.json else printable("\n".join(lines)) or NO_PORTS)
        return
    check_baud(args.baud)
    if not 0.1 <= args.duration <= 600:
        raise InputError(f"--duration must be 0.1 to 600 seconds, not {args.duration:g}")
    if args.channels is not None and not 1 <= args.channels <= MAX_CHANNELS:
        raise InputError(f"--channels must be 1 to {MAX_CHANNELS}, not {args.channels}")
    say(f"Listening to {args.port}")
    found = examine(
        args.port, [args.baud] if args.baud else COMMON_BAUDS, args.duration, args.channels
    )
    print(json.dumps(_as_document(found)) if args.json else printable(_as_text(args.port, found)))


def _stated_rate(found: Findings) -> float | None:
    if found.protocol != "spikerbox":
        return found.layout.rate_hz
    board = BOARDS.get(found.board or "", Board(shield=found.layout.bits == 10))
    return board.frame_rate_hz(found.layout.channels)


def _as_document(found: Findings) -> dict[str, object]:
    return {
        "protocol": found.protocol,
        "baud": found.baud,
        "channels": found.layout.channels,
        "board": found.board,
        "bytes_per_s": round(found.bytes_per_s),
        "stated_rate_hz": _stated_rate(found),
        "measured_rate_hz": round(found.rate_hz, 1),
        "lost_samples": found.lost_frames,
        "loss": found.certainty,
    }


def _as_text(port: str, found: Findings) -> str:
    stated, channels = _stated_rate(found), found.layout.channels
    lost = f"{LOSS_WORDS[found.certainty]} {found.lost_frames} samples"
    lines = [
        f"likely protocol  {found.protocol}",
        f"baud rate        {found.baud} (a native USB port works at any)",
        f"received         {found.bytes_per_s:.0f} bytes/s",
        f"channels         {channels}"
        + " (raw does not say; see --channels)" * (found.protocol == "raw"),
        f"measured rate    {found.rate_hz:.0f} Hz" + (f" (stated: {stated:g})" if stated else ""),
        f"lost             {'unknown' if found.certainty == UNKNOWN else lost}",
    ]
    if found.protocol == "spikerbox":
        lines.insert(1, f"board            {found.board or 'no reply'}, {found.layout.bits} bits")
    if not 0.99 * MIN_RATE_HZ <= found.rate_hz <= 1.01 * MAX_RATE_HZ:
        return "\n".join(
            [*lines, f"Decoding needs {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz on each channel."]
        )
    command = (
        f"pydecoder stream {shlex.quote(port)} --protocol {found.protocol} --baud {found.baud}"
    )
    if found.protocol == "raw" and channels > 1:
        command += f" --channels {channels}"
    if stated is None or abs(found.rate_hz / stated - 1) > RATE_TOLERANCE:
        command += f" --rate {min(max(round(found.rate_hz, -1), MIN_RATE_HZ), MAX_RATE_HZ):.0f}"
    return "\n".join([*lines, "", f"Try: {command} --calibrate 5"])

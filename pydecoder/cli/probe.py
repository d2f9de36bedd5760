"""`pydecoder probe`: list amplifiers, or identify what one is sending."""

import argparse
import json
import shlex
from dataclasses import asdict

from pydecoder.cli.link_options import link_settings
from pydecoder.cli.progress import printable, say
from pydecoder.errors import InputError
from pydecoder.live import (
    COMMON_BAUDS,
    DETECTIONS,
    KINDS,
    LOSS_WORDS,
    MAX_CHANNELS,
    RATE_TOLERANCE,
    UNKNOWN,
    Findings,
    check_baud,
    examine,
    examine_source,
    find_ports,
    is_serial,
    source_type,
)
from pydecoder.model import MAX_RATE_HZ, MIN_RATE_HZ

NO_PORTS = """\
No serial ports were found. Check that the cable carries data and that the board is on.
SpikerBox Pro models from before 2023 are HID devices, which pydecoder cannot read.
`python -m firmware_sim --link amp` makes a virtual amplifier, for `pydecoder probe amp`."""

EXAMPLES = """examples:
  pydecoder probe
  pydecoder probe /dev/ttyACM0
  pydecoder probe /dev/ttyUSB0 --baud 230400 --json
  pydecoder probe --protocol audio
  pydecoder probe 127.0.0.1 --protocol rhx --channel 10"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = EXAMPLES
    parser.set_defaults(board=None)
    add = parser.add_argument
    add("port", nargs="?", metavar="PORT", help="the port to listen to (default: list all)")
    add("--protocol", choices=KINDS, help="needed for all but a serial port, where it is found")
    add("--channel", type=int, action="append", metavar="N", help="as for `pydecoder stream`")
    add("--rate", type=float, metavar="HZ", help="for an amplifier whose rate can be chosen")
    add("--baud", type=int, metavar="N", help="default: try the common rates")
    add("--channels", type=int, metavar="N", help="for raw, which does not say (default: a guess)")
    add("--detection", choices=DETECTIONS, help="as for `pydecoder stream`")
    add("--duration", type=float, default=3.0, metavar="S", help="time to measure for (default 3)")
    add("--json", action="store_true", help="print JSON instead of text")


def run(args: argparse.Namespace) -> None:
    if args.port is None and args.protocol and not is_serial(args.protocol):
        _list(args.protocol, args.json)
        return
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
    if args.protocol is None or is_serial(args.protocol):
        if args.channels is not None and not 1 <= args.channels <= MAX_CHANNELS:
            raise InputError(f"--channels must be 1 to {MAX_CHANNELS}, not {args.channels}")
        say(f"Listening to {args.port}")
        bauds = [args.baud] if args.baud else COMMON_BAUDS
        found = examine(args.port, bauds, args.duration, args.channels)
    else:
        settings = link_settings(args)
        say(f"Listening to {args.port}")
        found = examine_source(settings, args.duration)
    print(json.dumps(_as_document(found)) if args.json else printable(_as_text(args, found)))


def _list(protocol: str, as_json: bool) -> None:
    names = source_type(protocol).find()
    if names is None:
        raise InputError(f"--protocol {protocol} has no default host; give HOST or HOST:PORT")
    text = "\n".join(printable(name.replace("\n", " ")) for name in names) or "None was found."
    print(json.dumps({"names": names}) if as_json else text)


def _as_document(found: Findings) -> dict[str, object]:
    return {
        "protocol": found.protocol,
        "baud": found.baud,
        "channels": found.layout.channels,
        "board": found.board,
        "bytes_per_s": found.bytes_per_s and round(found.bytes_per_s),
        "stated_rate_hz": found.layout.rate_hz,
        "measured_rate_hz": round(found.rate_hz, 1),
        "lost_samples": found.lost_frames,
        "loss": found.certainty,
    }


def _as_text(args: argparse.Namespace, found: Findings) -> str:
    stated, channels = found.layout.rate_hz, found.layout.channels
    lost = f"{LOSS_WORDS[found.certainty]} {found.lost_frames} samples"
    board = f"{found.board or 'no reply'}, {found.layout.bits} bits"
    rows = {
        "likely protocol" if found.baud else "protocol": found.protocol,
        "board": found.protocol == "spikerbox" and board,
        "device": found.layout.detail,
        "baud rate": found.baud and f"{found.baud} (a native USB port works at any)",
        "received": found.baud and f"{found.bytes_per_s:.0f} bytes/s",
        "channels": f"{channels}"
        + " (raw does not say; see --channels)" * (found.protocol == "raw"),
        "measured rate": f"{found.rate_hz:.0f} Hz" + (f" (stated: {stated:g})" if stated else ""),
        "lost": "unknown" if found.certainty == UNKNOWN else lost,
    }
    lines = [f"{name:17}{value}" for name, value in rows.items() if value]
    if not 0.99 * MIN_RATE_HZ <= found.rate_hz <= 1.01 * MAX_RATE_HZ:
        lines.append(f"Decoding needs {MIN_RATE_HZ} to {MAX_RATE_HZ} Hz on each channel.")
    else:
        lines += ["", f"Try: {_stream_command(args, found)} --calibrate 5"]
    return "\n".join(lines)


def _stream_command(args: argparse.Namespace, found: Findings) -> str:
    stated, channels = found.layout.rate_hz, found.layout.channels
    options = [("protocol", found.protocol), ("baud", found.baud)]
    is_guessed = found.protocol == "raw" and channels > 1
    options.append(("channels", channels if is_guessed else args.channels))
    options += [("channel", number) for number in args.channel or ()]
    rate = args.rate and f"{args.rate:g}"
    if stated is None or abs(found.rate_hz / stated - 1) > RATE_TOLERANCE:
        rate = f"{min(max(round(found.rate_hz, -1), MIN_RATE_HZ), MAX_RATE_HZ):.0f}"
    options.append(("rate", rate))
    words = [f"--{name} {value}" for name, value in options if value is not None]
    return " ".join(["pydecoder stream", shlex.quote(args.port), *words])

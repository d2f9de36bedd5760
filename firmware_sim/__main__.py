"""`python -m firmware_sim`: put the virtual amplifier together, and play."""

import argparse
import json
import os
import signal
import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from firmware_sim.cable import ByteFaults, Cable
from firmware_sim.connectors import PseudoTerminal, SerialPort
from firmware_sim.firmware import Firmware
from firmware_sim.options import build_parser
from firmware_sim.player import Player, Script
from firmware_sim.signals import Playback, Signal, Synthetic
from pydecoder.errors import InputError, RunError
from pydecoder.events import Discharges
from pydecoder.files import spikes_csv
from pydecoder.live.settings import DEFAULT_BAUD
from pydecoder.live.wire import spikerbox


def _check(args: argparse.Namespace) -> None:
    if args.recording and (args.control or args.truth or args.drive):
        raise InputError("--drive, --control and --truth are for the synthetic muscle, not for REC")
    if args.link and args.port:
        raise InputError("give --link or --port, not both")
    if args.unplug and not (args.link or args.port):
        raise InputError("--unplug needs --link, so that the port comes back under the same name")
    if args.board and args.protocol != "spikerbox":
        raise InputError("--board is only for --protocol spikerbox")
    if args.protocol == "spikerbox" and args.bits not in (None, 10, 14):
        raise InputError("a SpikerBox has 10 or 14 bits")
    if args.protocol == "spikerbox" and args.channels > spikerbox.MAX_CHANNELS:
        raise InputError(f"a SpikerBox has at most {spikerbox.MAX_CHANNELS} channels")


def _make_firmware(args: argparse.Namespace, on_truth: Callable[[Discharges], None]) -> Firmware:
    name, board = None, spikerbox.Board(bits=16)
    if args.protocol == "spikerbox":
        usual = "NRNSBPRO" if args.bits == 14 else "MUSCLESS"
        name = None if args.board == "mute" else args.board or usual
        board = spikerbox.BOARDS[name or usual]

    def make_signal(channels: int) -> Signal:
        if args.recording:
            played = range(args.channel, args.channel + channels)
            return Playback(args.recording, args.rate, played, args.loop)
        rate_hz = args.rate or board.frame_rate_hz(channels)
        return Synthetic(rate_hz, channels, args.units, args.seed, args.drive or [(0, 1)], on_truth)

    bits, packet_s = args.bits or board.bits, args.packet_ms / 1000
    return Firmware(
        make_signal, args.protocol, args.channels, name, bits, args.gain, packet_s, args.artefact
    )


def _set_drive(firmware: Firmware, line: str) -> None:
    assert isinstance(firmware.signal, Synthetic)
    with suppress(ValueError):
        if 0 <= float(line) <= 1:
            firmware.signal.corners = [(0, float(line))]
            return
    print(f"firmware_sim: ignored {line!r:.40}: a drive is a number from 0 to 1", file=sys.stderr)


def _tell(as_json: bool, event: str, **details: Any) -> None:
    if as_json:
        print(json.dumps({"event": event, **details}), flush=True)
        return
    words = ", ".join(f"{key} {value!r}" for key, value in details.items() if key != "clock_s")
    print(f"firmware_sim: {event}{': ' * bool(words)}{words}", file=sys.stderr)
    if event == "ready":
        print(details["port"], flush=True)


def play(args: argparse.Namespace) -> None:
    _check(args)
    tell = partial(_tell, args.json)
    with ExitStack() as stack:
        truth = stack.enter_context(open(args.truth or os.devnull, "w", buffering=1))
        truth.write(spikes_csv.HEADER)
        firmware = _make_firmware(
            args, lambda found: truth.writelines([spikes_csv.format_rows(found)])
        )
        faults = ByteFaults(args.lose, args.corrupt, args.extra, args.seed)
        # A real port limits the rate by itself.
        baud = None if args.port else args.baud
        cable = Cable(faults, baud, args.fifo, args.usb_ms / 1000, args.stall)
        script = Script(
            speed=args.speed * (1 + args.drift_ppm / 1e6),
            duration_s=args.duration,
            baud=baud,
            waits_for_reader=not args.fifo,
            ends_with_parent=args.json,
            resets=args.reset,
            unplugs=args.unplug,
        )
        connector = (
            SerialPort(args.port, args.baud or DEFAULT_BAUD)
            if args.port
            else PseudoTerminal(args.link)
        )
        stack.callback(connector.unplug)
        on_line = partial(_set_drive, firmware) if args.control else None
        player = Player(firmware, cable, connector, script, tell, on_line)
        with suppress(KeyboardInterrupt):
            tell(
                "ready",
                port=connector.name,
                protocol=args.protocol,
                rate_hz=firmware.signal.rate_hz,
                channels=firmware.channels,
                gain=firmware.gain,
                packet_frames=firmware.packet_frames,
            )
            player.run()
        tell("finished", frames=player.frames, dropped=cable.dropped_packets, faults=faults.count)


def main() -> int:
    args = build_parser().parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        play(args)
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except (InputError, RunError, OSError) as error:
        print(f"firmware_sim: {error}", file=sys.stderr)
        return 2 if isinstance(error, InputError) else 1
    except KeyboardInterrupt:
        pass
    return 0


if __name__ == "__main__":
    sys.exit(main())

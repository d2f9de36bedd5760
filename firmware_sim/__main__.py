"""`python -m firmware_sim`: put the virtual amplifier together, and play."""

import argparse
import json
import os
import signal
import sys
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

from firmware_sim.artefacts import Stimulated
from firmware_sim.assembly import assemble
from firmware_sim.firmware import Firmware
from firmware_sim.options import build_parser
from firmware_sim.player import Player, Script
from firmware_sim.signals import Synthetic
from pydecoder.atomic import is_stream
from pydecoder.errors import InputError, RunError
from pydecoder.files import spikes_csv
from pydecoder.system import open_claimed


def _check(args: argparse.Namespace) -> None:
    if args.recording and (args.control or args.truth or args.drive or args.array):
        raise InputError(
            "--drive, --control, --truth and --array are for the synthetic muscle, not for REC"
        )
    if (args.strength or args.jitter) and args.stimulate is None:
        raise InputError("--strength and --jitter need --stimulate, with the rate of the pulses")
    if args.resample and not args.recording:
        raise InputError("--resample is for REC; give the synthetic muscle a --rate")


def _set_drive(firmware: Firmware, line: str) -> None:
    """A line is a drive, and under stimulation it may go on with a strength."""
    played = firmware.signal
    steered = [played.signal, played] if isinstance(played, Stimulated) else [played]
    with suppress(ValueError):
        levels = [float(word) for word in line.split()]
        if len(levels) <= len(steered) and all(0 <= level <= 1 for level in levels):
            for source, level in zip(steered, levels, strict=False):
                assert isinstance(source, Synthetic | Stimulated)
                source.corners = [(0, level)]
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


def _open_truth(path: str, flags: int) -> int:
    """It is emptied only once it is known that no other run is writing it."""
    descriptor = open_claimed(path, flags & ~os.O_TRUNC)
    if not is_stream(path):
        os.ftruncate(descriptor, 0)
    return descriptor


def play(args: argparse.Namespace) -> None:
    _check(args)
    tell = partial(_tell, args.json)
    with ExitStack() as stack:
        truth = stack.enter_context(
            open(args.truth or os.devnull, "w", 1, newline="", opener=_open_truth)
        )
        truth.write(spikes_csv.HEADER)
        parts = assemble(
            args, tell, lambda found: truth.writelines([spikes_csv.format_rows(found)])
        )
        firmware, cable, connector = parts.firmware, parts.cable, parts.connector
        stack.callback(connector.close)
        script = Script(
            speed=args.speed * (1 + args.drift_ppm / 1e6),
            duration_s=args.duration,
            baud=None if args.port else args.baud,
            waits_for_reader=args.fifo == 0,
            ends_with_parent=args.json,
            ends_with_input=args.attached,
            resets=args.reset,
            unplugs=args.unplug,
            drops=args.drop,
        )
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
                **({"environment": parts.environment} if parts.environment else {}),
            )
            player.run()
        tell(
            "finished",
            frames=player.frames,
            dropped=cable.dropped_packets,
            faults=parts.faults.count,
        )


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

"""Choosing the board and its connector from the command line."""

import argparse
from collections.abc import Callable
from dataclasses import dataclass

from firmware_sim.artefacts import Stimulated
from firmware_sim.boards import BOARDS, Board
from firmware_sim.cable import ByteFaults, Cable
from firmware_sim.connectors import Connector, SerialPort, SerialServer
from firmware_sim.firmware import Firmware
from firmware_sim.lab import DEVICES
from firmware_sim.lab.device import Converter, Setup
from firmware_sim.signals import Playback, Resampled, Signal, Synthetic
from pydecoder.discharges import Discharges
from pydecoder.errors import InputError
from pydecoder.live.settings import DEFAULT_BAUD
from pydecoder.live.wire import spikerbox
from pydecoder.synthetic import Muscle
from pydecoder.system import IS_WINDOWS

_SERIAL_FIFO_BYTES = 4096
_LAB_FIFO_S = 0.5
_NOT_FOR_EVERY_DEVICE = ("port", "baud", "bits", "link", "listen", "packet_ms")
_BYTE_FAULTS = ("lose", "corrupt", "extra")

OnTruth = Callable[[Discharges], None]


@dataclass(frozen=True)
class Amplifier:
    """`environment` holds the variables that a reader needs."""

    firmware: Firmware
    cable: Cable
    connector: Connector
    faults: ByteFaults
    environment: dict[str, str]


def assemble(args: argparse.Namespace, tell: Callable[..., None], on_truth: OnTruth) -> Amplifier:
    faults = ByteFaults(args.lose, args.corrupt, args.extra, args.seed)
    if args.protocol in DEVICES:
        return _lab_amplifier(args, faults, tell, on_truth)
    return _serial_board(args, faults, on_truth)


def _signal(args: argparse.Namespace, channels: int, rate_hz: float, on_truth: OnTruth) -> Signal:
    """`rate_hz` serves if neither the recording nor an option sets one."""
    if not args.recording:
        seeds = range(args.seed, args.seed + (1 if args.array else channels))
        options = {"units": args.units, "contacts": channels if args.array else None}
        muscles = [Muscle(args.rate or rate_hz, seed=seed, **options) for seed in seeds]
        return Synthetic(muscles, args.drive or [(0, 1)], on_truth)
    played = range(args.channel, args.channel + channels)
    return Playback(args.recording, args.rate, played, args.loop)


def _at_rate(signal: Signal, rate_hz: float | None) -> Signal:
    return Resampled(signal, rate_hz) if rate_hz and rate_hz != signal.rate_hz else signal


def _stimulated(signal: Signal, args: argparse.Namespace) -> Signal:
    if args.stimulate is None:
        return signal
    return Stimulated(signal, args.stimulate, args.strength or [(0, 1)], args.seed, args.jitter)


def _serial_board(args: argparse.Namespace, faults: ByteFaults, on_truth: OnTruth) -> Amplifier:
    _check_serial(args)
    name, board = None, Board(bits=16)
    if args.protocol == "spikerbox":
        usual = "NRNSBPRO" if args.bits == 14 else "MUSCLESS"
        name = None if args.board == "mute" else args.board or usual
        board = BOARDS[name or usual]

    def make_signal(channels: int) -> Signal:
        signal = _signal(args, channels, board.frame_rate_hz(channels), on_truth)
        return _stimulated(_at_rate(signal, args.resample), args)

    bits, packet_s = args.bits or board.bits, (args.packet_ms or 1) / 1000
    firmware = Firmware(
        make_signal,
        args.protocol,
        args.channels,
        name,
        bits,
        args.gain,
        packet_s,
        args.artefact,
        args.interfere,
    )
    fifo_bytes = _SERIAL_FIFO_BYTES * args.channels if args.fifo is None else args.fifo
    # A real port limits the rate by itself.
    baud = None if args.port else args.baud
    cable = Cable(faults, baud, fifo_bytes, args.usb_ms / 1000, args.stall)
    return Amplifier(firmware, cable, _serial_connector(args), faults, {})


def _serial_connector(args: argparse.Namespace) -> Connector:
    if args.port:
        return SerialPort(args.port, args.baud or DEFAULT_BAUD)
    if IS_WINDOWS and args.link:
        raise InputError("--link names a pseudo-terminal, which Windows lacks; use --listen PORT")
    if IS_WINDOWS or args.listen is not None:
        return SerialServer(args.listen or 0)
    from firmware_sim.terminal import PseudoTerminal

    return PseudoTerminal(args.link)


def _check_serial(args: argparse.Namespace) -> None:
    places = [args.link, args.port, args.listen]
    if places.count(None) < 2:
        raise InputError("give only one of --link, --port and --listen")
    if args.unplug and places.count(None) == 3:
        raise InputError(
            "--unplug needs --link or --listen, so that the port comes back under the same name"
        )
    if args.input:
        raise InputError(f"--input is for a lab amplifier, not for --protocol {args.protocol}")
    if args.protocol != "spikerbox":
        _check_board(args, [])
        return
    _check_board(args, [*BOARDS, "mute"])
    if args.bits not in (None, 10, 14):
        raise InputError("a SpikerBox has 10 or 14 bits")
    if args.channels > spikerbox.MAX_CHANNELS:
        raise InputError(f"a SpikerBox has at most {spikerbox.MAX_CHANNELS} channels")


def _check_board(args: argparse.Namespace, boards: list[str]) -> None:
    if args.board not in (None, *boards):
        choice = f"is one of {', '.join(boards)}" if boards else "does not apply"
        raise InputError(f"for --protocol {args.protocol}, --board {choice}")


def _lab_amplifier(
    args: argparse.Namespace, faults: ByteFaults, tell: Callable[..., None], on_truth: OnTruth
) -> Amplifier:
    kind = DEVICES[args.protocol]
    _check_board(args, [*kind.BOARDS])
    for name in (*_NOT_FOR_EVERY_DEVICE, *_BYTE_FAULTS):
        if getattr(args, name) and name not in kind.OPTIONS:
            option = name.replace("_", "-")
            raise InputError(f"--{option} does not apply to --protocol {args.protocol}")
    signal = _signal(args, args.channels, kind.USUAL_RATE_HZ or 10_000.0, on_truth)
    signal = _at_rate(signal, args.resample or (kind.USUAL_RATE_HZ if args.recording else None))
    signal = _stimulated(signal, args)
    rate_hz = signal.rate_hz
    if kind.RATES_HZ and rate_hz not in kind.RATES_HZ:
        rates = ", ".join(f"{rate:g}" for rate in kind.RATES_HZ)
        raise InputError(f"--protocol {args.protocol} samples at {rates} Hz, not at {rate_hz:g}")
    gain = args.gain or (kind.COUNTS_PER_MV or 0) * (signal.millivolts or 0)
    packet_s = args.packet_ms / 1000 if args.packet_ms else kind.packet_s(rate_hz)
    firmware = Converter(
        lambda _: signal,
        args.protocol,
        args.channels,
        None,
        16,
        gain,
        packet_s,
        args.artefact,
        args.interfere,
    )
    usual_bytes = round(_LAB_FIFO_S * rate_hz) * 2 * args.channels
    fifo_bytes = usual_bytes if args.fifo is None else args.fifo
    cable = Cable(ByteFaults(), None, fifo_bytes, args.usb_ms / 1000, args.stall)
    setup = Setup(
        rate_hz=rate_hz,
        tell=tell,
        channels=args.channels,
        first_input=args.input,
        packet_frames=firmware.packet_frames,
        board=args.board,
        port=args.listen,
        link=args.link,
        faults=faults,
    )
    device = kind(setup)
    return Amplifier(firmware, cable, device, faults, device.environment)

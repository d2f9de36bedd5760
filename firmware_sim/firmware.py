"""The board itself: its ADC, its packets and its answers to commands."""

import re
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import NDArray

from firmware_sim.artefacts import Disturbed
from firmware_sim.boards import ADD_ONS, BOARDS
from firmware_sim.signals import Signal
from pydecoder.errors import InputError
from pydecoder.live.wire import framed, lines, raw, spikerbox
from pydecoder.live.wire.pieces import Frames
from pydecoder.synthetic import Interference

DESCRIBE_EVERY_S = 0.1
_LONGEST_COMMAND = 64


def digitise(samples: NDArray[np.float32], gain: float, bits: int) -> Frames:
    limit = 1 << bits - 1
    return np.rint(samples.astype(np.float64) * gain).clip(-limit, limit - 1).astype(np.int32)


class Firmware:
    """`make_signal` is given the number of channels, which a shield changes on command.

    `board` is a SpikerBox type, or None for one that never answers.
    """

    def __init__(
        self,
        make_signal: Callable[[int], Signal],
        protocol: str,
        channels: int,
        board: str | None,
        bits: int,
        gain: float | None,
        packet_s: float,
        artefacts: Sequence[tuple[str, float, float]] = (),
        interference: Sequence[Interference] = (),
    ) -> None:
        self._make_signal, self._protocol, self._board = make_signal, protocol, board
        self._bits, self._packet_s = bits, packet_s
        self._command = b""
        self._artefacts, self._interference, self.gain = artefacts, interference, gain or 0.0
        self._set_channels(channels)
        self.restart()

    def restart(self) -> None:
        self._counter = self._describe_at = 0
        self._halted = False
        # An empty first line lets a reader that discards it keep every sample.
        self._prefix = {"spikerbox": b"StartUp!\r\n", "ascii": b"\r\n"}.get(self._protocol, b"")

    def packets(self, count: int, most_frames: int) -> tuple[list[bytes], int]:
        """The next `count` packets, or fewer at the signal's end, and the frames in them."""
        size = self.packet_frames
        counts = digitise(self._input.take(min(count * size, most_frames)), self.gain, self._bits)
        firsts = range(0, len(counts), size)
        return [self._packet(counts[first : first + size]) for first in firsts], len(counts)

    def hear(self, data: bytes) -> list[bytes]:
        """Obey what the host sent, and return its complete commands."""
        *commands, rest = (self._command + data).split(b"\n")
        self._command = rest[-_LONGEST_COMMAND:]
        if self._protocol == "spikerbox":
            for command in commands:
                self._obey(command.strip() + b"\n")
        return commands

    def _set_channels(self, channels: int) -> None:
        self.signal = self._make_signal(channels)
        self.gain = self.gain or self.signal.natural_gain(self._bits)
        self._input = Disturbed(
            self.signal, self._artefacts, self._interference, (1 << self._bits) / self.gain
        )
        self.channels = channels
        self.packet_frames = max(1, round(self._packet_s * self.signal.rate_hz))
        if self._protocol == "framed":
            self.packet_frames = min(self.packet_frames, framed.MAX_WORDS // channels)

    def _obey(self, command: bytes) -> None:
        board = BOARDS[self._board or "MUSCLESS"]
        if command == b"b:;\n" and self._board:
            self._prefix += spikerbox.encode_message(f"HWT:{self._board};")
        elif command == b"?:;\n" and board.tells_versions:
            self._prefix += spikerbox.encode_message(f"FWV:1.0;HWT:{self._board};HWV:1.0;")
        elif command == b"board:;\n" and board.tells_versions:
            self._prefix += spikerbox.encode_message(f"BRD:{ADD_ONS.get(self.channels, 0)};")
        elif command in (b"start:;\n", b"h:;\n") and board.pro:
            self._halted = command == b"h:;\n"
        elif re.fullmatch(rb"c:[1-6];\n", command) and board.shield:
            try:
                if int(command[2:3]) != self.channels:
                    self._set_channels(int(command[2:3]))
            except InputError:
                pass  # The recording has fewer channels, and a real shield gives no reply either.

    def _packet(self, frames: Frames) -> bytes:
        prefix, self._prefix = self._prefix, b""
        counter = self._counter
        self._counter += len(frames)
        if self._halted:
            return prefix
        if self._protocol == "spikerbox":
            return prefix + spikerbox.encode_frames(frames, 10 if self._bits <= 10 else 14)
        if self._protocol == "ascii":
            return prefix + lines.encode_frames(frames)
        if self._protocol == "raw":
            return raw.encode_frames(frames)
        if counter >= self._describe_at:
            rate_hz, millivolts = self.signal.rate_hz, self.signal.millivolts
            self._describe_at = counter + round(DESCRIBE_EVERY_S * rate_hz)
            counts_per_mv = self.gain / millivolts if millivolts else 0.0
            prefix = framed.encode_description(counter, self.channels, rate_hz, counts_per_mv)
        return prefix + framed.encode_samples(counter, frames)

"""What the lab amplifiers share. Each is a connector that dresses an ADC's samples as its own."""

import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from firmware_sim.cable import ByteFaults
from firmware_sim.firmware import Firmware
from pydecoder.live.wire.pieces import Frames

Counts = NDArray[np.int16]

_HEADER = struct.Struct("<qI")


class Converter(Firmware):
    """An ADC whose packets carry the number of their first frame, for a `Device` to take apart."""

    def _packet(self, frames: Frames) -> bytes:
        self._counter += len(frames)
        return numbered(self._counter - len(frames), frames)


def numbered(first: int, frames: Frames) -> bytes:
    return _HEADER.pack(first, len(frames)) + frames.astype("<i2").tobytes()


@dataclass(frozen=True, kw_only=True)
class Setup:
    """The signal's `channels` are wired to the inputs from `first_input` on.

    `tell` is given each happening and its details.
    """

    rate_hz: float
    tell: Callable[..., None]
    channels: int = 1
    first_input: int = 0
    packet_frames: int = 1
    board: str | None = None
    port: int | None = None
    link: str | None = None
    faults: ByteFaults = field(default_factory=ByteFaults)

    @property
    def inputs(self) -> range:
        return range(self.first_input, self.first_input + self.channels)


class Device:
    """A subclass has a `name` for its reader, and keeps `has_reader` up to date in `serve`."""

    RATES_HZ: ClassVar[Sequence[float]] = ()  # All that it has, or none if any will do.
    USUAL_RATE_HZ: ClassVar[float | None] = None
    COUNTS_PER_MV: ClassVar[float | None] = None
    BOARDS: ClassVar[Sequence[str]] = ()
    # The simulator's options that it obeys, of those that not every device can.
    OPTIONS: ClassVar[Sequence[str]] = ()

    name: str
    descriptor: int | None = None
    has_reader = False

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        # The variables that a reader needs.
        self.environment: dict[str, str] = {}
        self._latest = -1

    @staticmethod
    def packet_s(rate_hz: float) -> float:
        return 0.001

    def plug(self) -> None:
        raise NotImplementedError

    def unplug(self) -> None:
        raise NotImplementedError

    def serve(self) -> None:
        """Attend to the reader, without waiting."""
        raise NotImplementedError

    def emit(self, first: int, counts: Counts) -> None:
        """Send the frames numbered from `first`."""
        raise NotImplementedError

    def restart(self) -> None:
        """The ADC's numbers have started again."""

    def close(self) -> None:
        self.unplug()

    def is_congested(self) -> bool:
        return False

    def read(self) -> bytes:
        self.serve()
        return b""

    def write(self, data: bytes) -> int:
        at = 0
        while at < len(data) and not (self.has_reader and self.is_congested()):
            first, frames = _HEADER.unpack_from(data, at)
            counts = np.frombuffer(data, "<i2", frames * self.setup.channels, at + _HEADER.size)
            at += _HEADER.size + counts.nbytes
            if first <= self._latest:
                self.restart()
            self._latest = first
            if self.has_reader:
                self.emit(first, counts.reshape(frames, -1))
        return at

    def reader_baud(self) -> None:
        return None

    def unread_bytes(self) -> int:
        return int(self.is_congested())

    def _on_inputs(self, counts: Counts, width: int) -> Counts:
        """Frames of `width` inputs, of which the unwired ones are silent."""
        wide = np.zeros((len(counts), max(width, self.setup.inputs.stop)), "<i2")
        wide[:, self.setup.first_input : self.setup.inputs.stop] = counts
        return wide[:, :width]

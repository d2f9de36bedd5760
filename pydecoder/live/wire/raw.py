"""Interleaved little-endian int16, with nothing to mark where a sample starts."""

import numpy as np
from numpy.typing import NDArray

from pydecoder.live.wire.pieces import UNKNOWN, Frames, Gap, Piece

WINDOW_FRAMES = 64


def encode_frames(frames: Frames) -> bytes:
    return frames.astype("<i2").tobytes()


def steps(data: bytes, channels: int, offset: int = 0) -> NDArray[np.int32]:
    """Sizes of each channel's changes from frame to frame, if a frame starts at `offset`."""
    samples = np.frombuffer(data, "<i2", (len(data) - 1) // 2, offset).astype(np.int32)
    return np.abs(samples[channels:] - samples[:-channels])


def is_misaligned(data: bytes, channels: int, uses_low_byte: bool = False) -> bool:
    """Read one byte off, the restless low byte becomes the high one and the signal turns rough."""
    here = steps(data, channels)
    # An 8-bit ADC shifted into the high byte is rough in the same way, and rightly so.
    if here.max() <= 64 or not (uses_low_byte or any(data[::2])):
        return False
    return bool(np.count_nonzero(here > 6 * steps(data, channels, 1) + 64) > 0.4 * len(here))


class RawParser:
    """Judges its alignment after every window, and assumes that a slip was one lost byte."""

    certainty = UNKNOWN

    def __init__(self, channels: int, skip_bytes: int = 0) -> None:
        self._channels, self._frame_bytes = channels, 2 * channels
        self._skip_bytes = skip_bytes
        self._held = b""
        self._window = b""
        self._uses_low_byte = False

    def feed(self, data: bytes) -> list[Piece]:
        data = self._held + data
        window_bytes = WINDOW_FRAMES * self._frame_bytes
        pieces: list[Piece] = []
        at = 0
        while len(data) - at >= self._skip_bytes + self._frame_bytes:
            at, self._skip_bytes = at + self._skip_bytes, 0
            whole = (len(data) - at) // self._frame_bytes * self._frame_bytes
            taken = data[at : at + min(whole, window_bytes - len(self._window))]
            at += len(taken)
            pieces.append(np.frombuffer(taken, "<i2").reshape(-1, self._channels))
            self._window += taken
            if len(self._window) == window_bytes:
                self._uses_low_byte = self._uses_low_byte or any(self._window[::2])
                if is_misaligned(self._window, self._channels, self._uses_low_byte):
                    self._skip_bytes = self._frame_bytes - 1
                    pieces.append(Gap(1, UNKNOWN))
                self._window = b""
        self._held = data[at:]
        return pieces

    def finish(self) -> list[Piece]:
        return []

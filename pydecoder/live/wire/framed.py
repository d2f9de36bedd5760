"""Our own protocol: packets with a sample counter, a CRC and a description (docs/framed.md)."""

import math
import struct
from binascii import crc_hqx

import numpy as np

from pydecoder.live.wire.pieces import EXACT, MAX_CHANNELS, Frames, Gap, Layout, Piece, Position

VERSION = 1
SYNC = b"\xa5\x5a"
SAMPLES = VERSION << 4
DESCRIPTION = VERSION << 4 | 1
MAX_WORDS = 255
COUNTER_SPAN = 1 << 32

_HEADER = struct.Struct("<2sBBBBI")
_DESCRIPTION = struct.Struct("<If")


def encode_samples(counter: int, frames: Frames) -> bytes:
    return _packet(SAMPLES, frames.shape[1], counter, frames.astype("<i2").tobytes())


def encode_description(counter: int, channels: int, rate_hz: float, counts_per_mv: float) -> bytes:
    payload = _DESCRIPTION.pack(round(rate_hz * 1000), counts_per_mv)
    return _packet(DESCRIPTION, channels, counter, payload)


def _packet(kind: int, channels: int, counter: int, payload: bytes) -> bytes:
    words = len(payload) // 2
    check = 0xFF ^ kind ^ channels ^ words
    body = _HEADER.pack(SYNC, kind, channels, words, check, counter % COUNTER_SPAN) + payload
    return body + crc_hqx(body, 0xFFFF).to_bytes(2, "little")


class FramedParser:
    """A jump of the counter, even backwards, comes out as a gap modulo 2^32.

    Only the caller, who has a clock, can tell a long gap from a restart.
    """

    certainty = EXACT

    def __init__(self) -> None:
        self.packets = 0
        self.other_version: int | None = None
        self.next_counter: int | None = None
        self._layout: Layout | None = None
        self._held = b""

    def feed(self, data: bytes) -> list[Piece]:
        data = self._held + data
        pieces: list[Piece] = []
        run: list[bytes] = []
        run_channels = 0
        at = 0
        while True:
            start = data.find(SYNC, at)
            if start < 0:
                start = max(at, len(data) - 1)
            if len(data) - start < _HEADER.size:
                break
            _, kind, channels, words, check, counter = _HEADER.unpack_from(data, start)
            end = start + _HEADER.size + 2 * words
            at = start + 1
            # Without this check a damaged length would hold up the good packets behind it.
            if kind ^ channels ^ words ^ check != 0xFF:
                continue
            if len(data) < end + 2:
                break
            if crc_hqx(data[start:end], 0xFFFF) != data[end] | data[end + 1] << 8:
                continue
            at = end + 2
            self.packets += 1
            payload = data[start + _HEADER.size : end]
            if kind >> 4 != VERSION:
                self.other_version = kind >> 4
            elif not 1 <= channels <= MAX_CHANNELS:
                continue
            elif kind == SAMPLES and words and words % channels == 0:
                if counter != self.next_counter or channels != run_channels:
                    _end_run(run, run_channels, pieces)
                    run_channels = channels
                    if self.next_counter is None:
                        pieces.append(Position(counter, COUNTER_SPAN))
                    elif self.next_counter != counter:
                        pieces.append(Gap((counter - self.next_counter) % COUNTER_SPAN, EXACT))
                run.append(payload)
                self.next_counter = (counter + words // channels) % COUNTER_SPAN
            elif kind == DESCRIPTION and len(payload) >= _DESCRIPTION.size:
                layout = _read_description(channels, payload)
                if layout != self._layout:
                    _end_run(run, run_channels, pieces)
                    pieces.append(layout)
                    self._layout = layout
        self._held = data[start:]
        _end_run(run, run_channels, pieces)
        return pieces

    def finish(self) -> list[Piece]:
        return []


def _end_run(run: list[bytes], channels: int, pieces: list[Piece]) -> None:
    if run:
        pieces.append(np.frombuffer(b"".join(run), "<i2").reshape(-1, channels))
        run.clear()


def _read_description(channels: int, payload: bytes) -> Layout:
    rate_millihertz, counts_per_mv = _DESCRIPTION.unpack_from(payload)
    if counts_per_mv == 0 or not math.isfinite(counts_per_mv):
        return Layout(channels, rate_millihertz / 1000)
    return Layout(channels, rate_millihertz / 1000, gain=counts_per_mv, units="mV")

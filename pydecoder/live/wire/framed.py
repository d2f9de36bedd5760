"""Our own protocol: packets with a sample counter, a CRC and a description (docs/framed.md)."""

import struct
from binascii import crc_hqx

from pydecoder.live.wire.parser import COUNTER_SPAN
from pydecoder.live.wire.pieces import Frames

VERSION = 1
SYNC = b"\xa5\x5a"
SAMPLES = VERSION << 4
DESCRIPTION = VERSION << 4 | 1
MAX_WORDS = 255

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

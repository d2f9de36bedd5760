"""Telling from a sample of bytes which format they are in, and how it is laid out."""

import math
import re
from collections import Counter
from decimal import Decimal

import numpy as np

from pydecoder.live.wire import framed, spikerbox
from pydecoder.live.wire.parser import Parser
from pydecoder.live.wire.pieces import MAX_CHANNELS, Layout

PROTOCOLS = ("spikerbox", "framed", "raw", "ascii")
LEAST_BYTES = 512
# Only the newest bytes are judged, so that a boot message does not count against a board.
_JUDGED_BYTES = 8192
_LEAST_SHARE = 0.8
# Random words change by 21,845 on average.
_ROUGHEST_SIGNAL = 6_000
_NUMBER = re.compile(rb"[-+]?(?:\d{1,12}(?:\.\d{0,24})?|\.\d{1,24})(?:[eE][-+]?\d{1,2})?")


def layout_of(protocol: str, data: bytes, channels: int | None = None) -> Layout | None:
    """None unless `data` could be in `protocol`. `channels` is for `raw`, which cannot tell."""
    if protocol == "framed":
        layouts = [p for p in Parser("framed").feed(data) if isinstance(p, Layout)]
        return layouts[0] if layouts else None
    if len(data) < LEAST_BYTES:
        return None
    data = data[-_JUDGED_BYTES:]
    if protocol == "spikerbox":
        return _spikerbox_layout(data)
    if protocol == "ascii":
        return _ascii_layout(data)
    if _marked_protocol(data) or _is_text(data):
        return None
    channels = channels or _raw_channels(data)
    return Layout(channels) if _roughness(data, channels) < _ROUGHEST_SIGNAL else None


def likely_protocol(data: bytes) -> str | None:
    if len(data) < LEAST_BYTES:
        return None
    return _marked_protocol(data[-_JUDGED_BYTES:]) or ("raw" if layout_of("raw", data) else None)


def explain_mismatch(protocol: str | None, data: bytes, baud: int) -> str:
    """The likely reason why `data` is not in `protocol`, with the remedy."""
    packets = Parser("framed").native
    packets.feed(data)
    if packets.other_version is not None:
        return (
            f"the board sends version {packets.other_version} of framed, and this pydecoder reads "
            f"version {framed.VERSION}; upgrade pydecoder"
        )
    if protocol in ("framed", None) and packets.has_heard_packet:
        return "the packets are framed, but none is a description; send one every 100 ms"
    likely = likely_protocol(data)
    if likely == "raw" and protocol != "raw":
        return f"they could be raw int16: try --protocol raw, or a baud rate other than {baud}"
    if likely == "raw":
        return "they do not form a signal with that many channels; check --channels"
    if likely not in (None, protocol):
        return f"wrong protocol: they look like {likely}, so give --protocol {likely}"
    if _is_text(data):
        shown = data[-60:].decode("ascii", "replace")
        return f"they are text, but not lines of numbers: {shown!r}; check the board's firmware"
    return (
        f"they fit no known format, so the baud rate ({baud}) is probably wrong; give --baud with "
        "the board's rate, or let `pydecoder probe PORT` search for it"
    )


def _marked_protocol(data: bytes) -> str | None:
    packets = Parser("framed").native
    packets.feed(data)
    if packets.has_heard_packet:
        return "framed"
    if _ascii_layout(data):
        return "ascii"
    if layout := _spikerbox_layout(data):
        # Raw samples that stay near, say, 700 also set bit 7 in every other byte.
        pieces = Parser("spikerbox", layout).feed(data)
        runs = [piece for piece in pieces if isinstance(piece, np.ndarray)]
        travel = sum(int(np.abs(np.diff(run, axis=0)).sum()) for run in runs)
        roughness = travel / max(1, sum(run.size for run in runs))
        if 0 < roughness <= 2 * _roughness(data, layout.channels):
            return "spikerbox"
    return None


def _spikerbox_layout(data: bytes) -> Layout | None:
    octets = np.frombuffer(spikerbox.without_messages(data), np.uint8)
    starts = np.flatnonzero(octets & 0x80)
    if len(starts) < 16:
        return None
    lengths = np.diff(starts)
    usual = int(np.bincount(lengths).argmax())
    good = starts[:-1][lengths == usual]
    if usual % 2 or usual > 2 * spikerbox.MAX_CHANNELS:
        return None
    if len(good) * usual < _LEAST_SHARE * len(octets):
        return None
    return Layout(usual // 2, bits=10 if np.median(octets[good]) < 0x88 else 14)


def _ascii_layout(data: bytes) -> Layout | None:
    rows = [row + b"\n" for row in data.split(b"\n")[1:-1] if row.strip()]
    if len(rows) < 4:
        return None
    channels = Counter(len(_NUMBER.findall(row)) for row in rows).most_common(1)[0][0]
    if not 1 <= channels <= MAX_CHANNELS:
        return None
    parser = Parser("ascii", Layout(channels))
    parser.feed(b"\n")
    good = [row for row in rows if parser.native.feed(row)]
    if len(good) < _LEAST_SHARE * len(rows):
        return None
    # Fractions become whole counts, keeping room in 32 bits for a signal 1000 times as large.
    numbers = [Decimal(word.decode()) for word in _NUMBER.findall(b"".join(good))]
    decimals = max(-int(number.as_tuple().exponent) for number in numbers)
    room = math.floor(math.log10(2e6 / float(max(map(abs, numbers)) or 1)))
    return Layout(channels, bits=32, gain=10.0 ** max(0, min(decimals, room, 15)))


def _is_text(data: bytes) -> bool:
    return b"\n" in data and len(re.findall(rb"[ -~\r\n\t]", data)) > 0.98 * len(data)


def _roughness(data: bytes, channels: int) -> float:
    """The mean change from frame to frame of raw samples, at their better alignment."""
    words = (len(data) - 1) // 2
    readings = (np.frombuffer(data, "<i2", words, offset).astype(np.int32) for offset in (0, 1))
    return min(float(np.abs(each[channels:] - each[:-channels]).mean()) for each in readings)


def _raw_channels(data: bytes) -> int:
    """A guess: samples are closest to the previous ones of their own channel."""
    roughness = [_roughness(data, channels) for channels in range(1, MAX_CHANNELS + 1)]
    return next(n + 1 for n, value in enumerate(roughness) if value <= 1.2 * min(roughness))

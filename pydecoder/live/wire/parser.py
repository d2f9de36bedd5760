"""Bytes to pieces, by the parsers of csrc/wire/."""

import math
import re

import numpy as np

from pydecoder._native import core
from pydecoder.live.wire.pieces import (
    EXACT,
    LOWER_BOUND,
    UNKNOWN,
    BoardMessage,
    Gap,
    Layout,
    Note,
    Piece,
    Position,
)

COUNTER_SPAN = 1 << 32
# The best that each format can say about losses.
_CERTAINTIES = {"framed": EXACT, "spikerbox": LOWER_BOUND, "raw": UNKNOWN, "ascii": LOWER_BOUND}
_UNFIT = (
    "the numbers are now finer or larger than in the first lines, and are being spoilt; "
    "print the same decimals in every line, and start a new run"
)
_BOARD_ITEM = re.compile(rb"([A-Z]{2,8}):([ -:<-~]{0,64});")


class Parser:
    """Frames and gaps do not depend on how the bytes are cut into calls.

    `framed` needs no layout. `raw` needs the stream's `first_bytes`, which are still to be fed.
    """

    def __init__(self, protocol: str, layout: Layout | None = None, first_bytes: bytes = b""):
        layout, option = layout or Layout(1, bits=10), 0
        if protocol == "spikerbox":
            option = layout.bits
        elif protocol == "ascii":
            option = round(math.log10(layout.gain))
        elif protocol == "raw":
            option = core.is_misaligned(first_bytes, layout.channels)
        self.native = core.WireParser(protocol, layout.channels, option)
        self.certainty = _CERTAINTIES[protocol]

    def feed(self, data: bytes) -> list[Piece]:
        return as_pieces(self.native.feed(data))

    def finish(self) -> list[Piece]:
        """Give up what was held back for a look at later bytes. Feeding may go on afterwards."""
        return as_pieces(self.native.finish())


def as_pieces(found: "list[core.RawPiece]") -> list[Piece]:
    pieces: list[Piece] = []
    for kind, channels, content in found:
        if kind == "frames":
            pieces.append(np.frombuffer(content, np.int32).reshape(-1, channels))
        elif kind == "position":
            pieces.append(Position(content, COUNTER_SPAN))
        elif kind == "description":
            rate_hz, gain = content
            units = "mV" if gain else "counts"
            pieces.append(Layout(channels, rate_hz, 16, gain or 1.0, units, certainty=EXACT))
        elif kind == "unfit":
            pieces.append(Note("resolution", _UNFIT))
        elif kind == "message":
            items = _BOARD_ITEM.findall(content)
            pieces += [BoardMessage(name.decode(), value.decode()) for name, value in items]
        else:
            pieces.append(Gap(content, kind))
    return pieces

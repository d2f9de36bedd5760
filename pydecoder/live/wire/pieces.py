"""What every parser returns."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

MAX_CHANNELS = 16

# How far a count of lost samples can be trusted, best first.
EXACT, LOWER_BOUND, UNKNOWN = CERTAINTIES = ("exact", "lower_bound", "unknown")

# Whole ADC counts, one row per frame and one column per channel.
Frames = NDArray[np.signedinteger]


@dataclass(frozen=True)
class Gap:
    """Frames that are missing at this place in the stream."""

    frames: int
    certainty: str


@dataclass(frozen=True)
class Layout:
    """What a stream carries. A sample, in `units`, is its count divided by `gain`."""

    channels: int
    rate_hz: float | None = None
    bits: int = 16
    gain: float = 1.0
    units: str = "counts"


@dataclass(frozen=True)
class BoardMessage:
    name: str
    value: str


Piece = Frames | Gap | Layout | BoardMessage


class Parser(Protocol):
    """Frames and gaps do not depend on how the bytes are cut into calls."""

    # The best that this format can say about losses.
    certainty: str

    def feed(self, data: bytes) -> list[Piece]: ...

    def finish(self) -> list[Piece]:
        """Give up what was held back for a look at later bytes. Feeding may go on afterwards."""
        ...

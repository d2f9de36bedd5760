"""What every source and parser returns."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

MAX_CHANNELS = 64

# How far a count of lost samples can be trusted, best first.
EXACT, LOWER_BOUND, UNKNOWN = CERTAINTIES = ("exact", "lower_bound", "unknown")

# Whole ADC counts, one row per frame and one column per channel.
Frames = NDArray[np.signedinteger]
# Or values in the layout's units. They are rounded to counts, so that a recording holds exactly
# what was decoded; their layout needs 32 bits and a gain that loses nothing.
Values = NDArray[np.floating]
# The count that stands for a value that was not finite.
MISSING = -(2**31)


@dataclass(frozen=True)
class Gap:
    """Frames that are missing at this place in the stream.

    An exact gap that disagrees with the time that has passed is taken for a restart, so a counter's
    jump can be given modulo its span. `Gap(0, UNKNOWN)` is measured by the host's clock.
    """

    frames: int
    certainty: str


@dataclass(frozen=True)
class Position:
    """The device's count of a connection's first frame, if it counts on while disconnected."""

    count: int
    span: int


@dataclass(frozen=True)
class Layout:
    """What a stream carries. A sample, in `units`, is its count divided by `gain`.

    `numbers` are the columns' places on the wire, if only chosen channels are delivered.
    `certainty` is the best that can be said of losses, and `detail` is for people.
    """

    channels: int
    rate_hz: float | None = None
    bits: int = 16
    gain: float = 1.0
    units: str = "counts"
    numbers: tuple[int, ...] = ()
    certainty: str = field(default=UNKNOWN, compare=False)
    detail: str = field(default="", compare=False)

    @property
    def channel_numbers(self) -> tuple[int, ...]:
        return self.numbers or tuple(range(self.channels))


@dataclass(frozen=True)
class Note:
    """Becomes a status event."""

    event: str
    message: str


@dataclass(frozen=True)
class BoardMessage:
    name: str
    value: str


Piece = Frames | Values | Gap | Position | Layout | Note | BoardMessage

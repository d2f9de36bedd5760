from collections import deque
from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from pydecoder._native.decoder import Decoder

# A discharge's decoder (in the order attached) and its channel among that decoder's; its time,
# unit, amplitude and confidence; the number of its unit's grade; whether signal and fit are sound.
Found = tuple[int, int, float, int, float, float, int, bool]

class Backlog:
    """Signal that has arrived, and the decoders that it waits for. For one thread.

    `received` and `taken` count frames, gaps included, and `valid` those that came. `gaps` are the
    first frame and the length of each one that is still waiting.
    """

    received: int
    taken: int
    valid: int
    gaps: deque[tuple[int, int]]
    # A pump calls it with the discharges that it decodes short of its `wake_frame`.
    on_discharges: Callable[[list[Found]], None] | None
    def describe(self, channels: int, gain: float) -> None: ...
    def attach(self, decoder: Decoder, *columns: int) -> None:
        """From now on only this thread may use `decoder`."""

    def add(self, block: NDArray[np.signedinteger]) -> None:
        """Takes contiguous int32 frames."""

    def add_gap(self, frames: int) -> None: ...
    def newest(self, frames: int) -> bytes:
        """The last int32 frames to come: any that wait, or that the last call added."""

    def decode(self, until: int) -> None:
        """Feed the decoders up to this frame, or to the end of a gap that it falls in."""

    def flush(self) -> None: ...
    def take_discharges(self) -> list[Found]:
        """It also hands each decoder its notices."""

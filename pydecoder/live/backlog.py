"""Signal that has arrived but is not decoded yet."""

from collections import deque

import numpy as np
from numpy.typing import NDArray

from pydecoder.live.wire.pieces import MISSING, Frames, Gap


def length_of(piece: Frames | Gap) -> int:
    return piece.frames if isinstance(piece, Gap) else len(piece)


def shortened(piece: Frames | Gap, frames: int) -> Frames | Gap:
    return Gap(frames, piece.certainty) if isinstance(piece, Gap) else piece[:frames]


class Backlog:
    """`received` and `taken` count frames, gaps included. `valid` counts those that came."""

    def __init__(self) -> None:
        self.received = self.taken = self.valid = 0
        self._pieces: deque[Frames | Gap] = deque()

    def add(self, piece: Frames | Gap) -> None:
        self._pieces.append(piece)
        if isinstance(piece, Gap):
            self.received += piece.frames
        else:
            self.received += len(piece)
            self.valid += len(piece)

    def take(self, most: int) -> Frames | Gap:
        """The oldest frames, up to `most`, or a whole gap."""
        piece = self._pieces.popleft()
        if isinstance(piece, np.ndarray) and len(piece) > most:
            self._pieces.appendleft(piece[most:])
            piece = piece[:most]
        self.taken += length_of(piece)
        return piece

    def opening(self, column: int, frames: int, longest_gap: int) -> NDArray[np.float64]:
        """A copy of a column's first `frames` valid counts, with NaN for gaps between them."""
        parts = []
        for piece in self._pieces:
            if frames <= 0:
                break
            if isinstance(piece, Gap):
                parts.append(np.full(min(piece.frames, longest_gap), np.nan))
            else:
                parts.append(piece[:frames, column])
                frames -= len(piece)
        counts = np.concatenate(parts, dtype=np.float64)
        return np.where(counts == MISSING, np.nan, counts)

"""Runs the live decoder over a stretch several times, from a cold start."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pydecoder.conditioning import Samples
from pydecoder.decoder import BLANKING, Decoder, Notice, name_all
from pydecoder.model import Model

_PASSES = 3
# A short stretch is run more often, since units are found at a certain pace.
_LEAST_TOTAL_S = 15.0


@dataclass(frozen=True)
class Rehearsal:
    """`proven` are the ids that the decoder admitted by itself. `faults` holds each sample's: an
    index into BLANKING, or -1."""

    model: Model
    proven: set[int]
    faults: NDArray[np.int8]

    def share(self, *kinds: str) -> float:
        return float(np.isin(self.faults, [BLANKING.index(kind) for kind in kinds]).mean())


def rehearse(frames: Samples, rate_hz: float, progress: Callable[[float], None]) -> Rehearsal:
    decoder = Decoder(None, rate=rate_hz, channels=frames.shape[1])
    passes = max(_PASSES, min(round(_LEAST_TOTAL_S * rate_hz / len(frames)), 2 * _PASSES))
    faults = np.full(len(frames), -1, np.int8)
    for number in range(passes):
        decoder.process(frames)
        decoder.flush()
        _mark_faults(faults, decoder.take_notices(), rate_hz, number * len(frames))
        progress((number + 1) / (passes + 1))
    proven = set(decoder.unit_ids.tolist())
    name_all(decoder)
    return Rehearsal(replace(decoder.adapted_model(), effort=None), proven, faults)


def _mark_faults(
    faults: NDArray[np.int8], notices: list[Notice], rate_hz: float, origin: int
) -> None:
    """A fault that was open at the end of the pass before is still open."""
    start, kind = 0, faults[-1]
    for notice in notices:
        if notice.kind in (*BLANKING, "signal_ok"):
            at = max(round(notice.time_s * rate_hz) - origin, start)
            faults[start:at] = kind
            start, kind = (
                at,
                np.int8(BLANKING.index(notice.kind) if notice.kind in BLANKING else -1),
            )
    faults[start:] = kind

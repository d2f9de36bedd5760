"""Runs the live decoder over a stretch several times, from a cold start."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from pydecoder.conditioning import Samples
from pydecoder.decoder import BLANKING, Decoder, Notice, name_all
from pydecoder.model import Model

_PASSES = 4
# A short stretch is run more often, since units are found at a certain pace.
_LEAST_TOTAL_S = 15.0
_PIECE_S = 1.0
_PAUSE_S = 0.06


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
    pairs = max(_PASSES, min(_LEAST_TOTAL_S * rate_hz / len(frames), 2 * _PASSES)) // 2
    pieces = np.array_split(frames, max(1, round(len(frames) / rate_hz / _PIECE_S)))
    faults = np.zeros(0, np.int8)
    for number in range(int(pairs)):
        # The way back is taken in pieces, so that a potential that drifts never jumps, and the
        # templates end as the stretch begins.
        for piece in [frames, *reversed(pieces)]:
            decoder.process(piece)
            decoder.flush()
            if not len(faults):
                faults = _faults_of(decoder.take_notices(), rate_hz, len(frames))
            decoder.skip(round(_PAUSE_S * rate_hz))
        progress((number + 1) / (pairs + 1))
    proven = set(decoder.unit_ids.tolist())
    name_all(decoder)
    return Rehearsal(replace(decoder.adapted_model(), effort=None), proven, faults)


def _faults_of(notices: list[Notice], rate_hz: float, length: int) -> NDArray[np.int8]:
    faults = np.full(length, -1, np.int8)
    changes = [notice for notice in notices if notice.kind in (*BLANKING, "signal_ok")]
    starts = [round(notice.time_s * rate_hz) for notice in changes]
    for notice, start, stop in zip(changes, starts, [*starts[1:], length], strict=False):
        if notice.kind in BLANKING:
            faults[start:stop] = BLANKING.index(notice.kind)
    return faults

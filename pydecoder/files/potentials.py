"""Each unit's potential in the unfiltered signal, for files that carry templates."""

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges, between, times_by_unit
from pydecoder.files.recording import Recording, Samples
from pydecoder.templates import fit_templates

_HALF_WIDTH_S = 0.02
_PIECE_S = 5.0
_ENOUGH_DISCHARGES = 100
_MAX_PIECES = 32


def raw_templates(recording: Recording, discharges: Discharges) -> dict[int, NDArray[np.float64]]:
    """Templates centred on the discharge time, fitted to a bounded sample of the recording."""
    half = round(_HALF_WIDTH_S * recording.rate_hz)
    samples, marks = excerpt(recording, discharges)
    return fit_templates(samples, recording.rate_hz, marks, half, half)


def excerpt(
    recording: Recording, discharges: Discharges, wanted: Discharges | None = None
) -> tuple[Samples, Discharges]:
    """Pieces with enough of each `wanted` unit, end to end, and their discharges timed to suit."""
    rate_hz = recording.rate_hz
    size = max(1, round(_PIECE_S * rate_hz))
    inside = between(discharges, 0, recording.duration_s)
    chosen = inside if wanted is None else between(wanted, 0, recording.duration_s)
    piece_of = (inside["time_s"] * rate_hz // size).astype(np.int64)
    signals, marks = [np.empty(0, np.float32)], [inside[:0]]
    for position, piece in enumerate(_choose_pieces(chosen, rate_hz, size)):
        signals.append(recording.read(piece * size, (piece + 1) * size))
        own = inside[piece_of == piece]
        own["time_s"] += (position - piece) * size / rate_hz
        marks.append(own)
    return np.concatenate(signals), np.concatenate(marks)


def _choose_pieces(discharges: Discharges, rate_hz: float, size: int) -> list[int]:
    """Each unit in turn adds its busiest pieces, so that a late recruit is covered too."""
    chosen: set[int] = set()
    trains = [
        np.unique((times * rate_hz // size).astype(np.int64), return_counts=True)
        for times in times_by_unit(discharges).values()
    ]
    for enough in (1, _ENOUGH_DISCHARGES):
        for pieces, counts in trains:
            for piece in pieces[np.argsort(-counts, kind="stable")].tolist():
                covered = counts[np.isin(pieces, list(chosen))].sum()
                if covered >= enough or len(chosen) >= _MAX_PIECES:
                    break
                chosen.add(piece)
    return sorted(chosen)

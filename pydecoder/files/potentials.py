"""Each unit's potential in the unfiltered signal, for files that carry templates."""

import numpy as np
from numpy.typing import NDArray

from pydecoder.discharges import Discharges, times_by_unit
from pydecoder.files.recording import Recording
from pydecoder.templates import fit_templates

_HALF_WIDTH_S = 0.02
_PIECE_S = 5.0
_ENOUGH_DISCHARGES = 100
_MAX_PIECES = 32


def raw_templates(recording: Recording, discharges: Discharges) -> dict[int, NDArray[np.float64]]:
    """Templates centred on the discharge time, fitted to a bounded sample of the recording."""
    rate_hz = recording.rate_hz
    half, size = round(_HALF_WIDTH_S * rate_hz), max(1, round(_PIECE_S * rate_hz))
    times = discharges["time_s"]
    inside = discharges[(times >= 0) & (times < recording.duration_s)]
    piece_of = (inside["time_s"] * rate_hz // size).astype(np.int64)
    signals, marks = [], []
    for position, piece in enumerate(_choose_pieces(inside, rate_hz, size)):
        signals.append(recording.read(piece * size, (piece + 1) * size))
        own = inside[piece_of == piece]
        own["time_s"] += (position - piece) * size / rate_hz
        marks.append(own)
    if not signals:
        return {}
    return fit_templates(np.concatenate(signals), rate_hz, np.concatenate(marks), half, half)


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

import numpy as np
from numpy.typing import NDArray

RESOLVE_MAX_TEMPLATES: int
RESOLVE_MAX_EXHAUSTIVE: int
RESOLVE_MIN_SAMPLES: int
RESOLVE_MAX_SAMPLES: int

def resolve_overlap(
    waveform: NDArray[np.float64],
    templates: NDArray[np.float64],
    method: int,
    known: bool,
    exhaustive: bool,
    destructive: bool,
    budget: int,
) -> tuple[list[float], list[float], float, int] | None:
    """Shifts, gains, unexplained share and steps; None for a non-finite value or flat template."""

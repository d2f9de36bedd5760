import numpy as np
from numpy.typing import NDArray

class HoughWindow:
    """Ascending spike times, in seconds from the start of a window."""

    def __init__(self, times: NDArray[np.float64]) -> None: ...
    def search(self, shortest: float, longest: float) -> tuple[float, float, float, list[int]]:
        """The best train's interval, variation, evidence and members."""

    def peaks(self) -> list[tuple[float, float, float]]:
        """The last search's hypotheses: interval, an expected firing time, and strength."""

    def row(self, duration: float, interval: float) -> list[float]:
        """The accumulator at one interval, normalised and filtered, by offset."""

"""The amplifier's sample clock as seen from the host: its true rate, and how late data is."""

import math
from collections import deque

import numpy as np

# Signal older than this, or a silence longer, makes rates stale.
STALE_AFTER_S = 0.1
_WINDOW_S = 0.2
_REMEMBERED_WINDOWS = 300
_LEAST_WINDOWS = 10
_LEAST_PROGRESS_S = 0.005


class DeviceClock:
    """Arrivals are only ever delayed, so the earliest ones show where the device's clock stands.

    A delay that stops shrinking is taken for drift or an uncounted loss, not for a backlog.
    """

    def __init__(self, rate_hz: float) -> None:
        self._rate_hz = rate_hz
        # The host's time at which the signal's time zero would have arrived without delay.
        self.origin = math.inf
        self._arrived_at = -math.inf
        self._window_start = self._window_least = self._previous_least = math.inf
        self._window_frames = 0
        self._history: deque[tuple[int, float]] = deque(maxlen=_REMEMBERED_WINDOWS)
        self._after_silence = False

    def arrive(self, now: float, frames: int) -> float:
        """Note that `frames` have come in all. Returns the seconds that a silence left missing."""
        offset = now - frames / self._rate_hz
        if now - self._arrived_at > STALE_AFTER_S:
            self._window_start, self._window_least, self._previous_least = now, math.inf, offset
            self._after_silence = True
            self._history.clear()
        self._arrived_at = now
        self.origin = min(self.origin, offset)
        if offset < self._window_least:
            self._window_least, self._window_frames = offset, frames
        return self._end_window(now) if now - self._window_start >= _WINDOW_S else 0.0

    def age_s(self, now: float, time_s: float) -> float:
        """How long ago the sample at `time_s` would have arrived on an idle link."""
        return max(0.0, now - self.origin - time_s)

    def forget_rate(self) -> None:
        self._history.clear()
        self._window_least = math.inf

    def measured_rate_hz(self) -> float | None:
        """Frames per second of the host's clock, over the last 2 to 60 s of unbroken signal."""
        if len(self._history) < _LEAST_WINDOWS:
            return None
        frames, offsets = np.array(self._history).T
        half = len(frames) // 2
        # The median of long slopes ignores windows in which the host was busy throughout.
        spans = np.maximum(frames[-half:] - frames[:half], 1)
        period_s = 1 / self._rate_hz + np.median((offsets[-half:] - offsets[:half]) / spans)
        return float(1 / period_s) if period_s > 0 else None

    def _end_window(self, now: float) -> float:
        least, missing_s = self._window_least, 0.0
        self._history.append((self._window_frames, least))
        if least > self._previous_least - _LEAST_PROGRESS_S:
            missing_s = least - self.origin if self._after_silence else 0.0
            self.origin, self._after_silence = least, False
        self._window_start, self._window_least, self._previous_least = now, math.inf, least
        return missing_s

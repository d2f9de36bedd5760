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
# The most that a stream may run slow, as a share of time, before that counts as a backlog. Without
# a counter, a wrong rate and lost frames slow it as well as drift does.
_MOST_DRIFT, _MOST_UNCOUNTED_DRIFT = 0.02, 0.2
_DRIFT_ERROR = 1e-4


class DeviceClock:
    """Arrivals are only ever delayed, so the earliest ones show where the device's clock stands.

    A delay that grows slowly is drift. In a `counted` stream any other is a backlog, for as long
    as it lasts. In the rest, one that a silence leaves behind for good is a loss.
    """

    def __init__(self, rate_hz: float, counted: bool = False) -> None:
        self._rate_hz, self._counted = rate_hz, counted
        self._drift = 0.0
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
            if self._counted and self.origin < math.inf:
                self.origin += self._drift * (now - self._window_start)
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

    def start_afresh(self) -> None:
        """Call on a new connection, which holds nothing old."""
        self.origin = math.inf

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
        late_s, elapsed_s = least - self.origin, now - self._window_start
        if self._counted and late_s > STALE_AFTER_S / 2:
            self.origin += (self._drift + _DRIFT_ERROR) * elapsed_s
        elif self._counted:
            self.origin += min(late_s, _MOST_DRIFT * elapsed_s)
            if measured_hz := self.measured_rate_hz():
                self._drift = min(max(1 - measured_hz / self._rate_hz, 0.0), _MOST_DRIFT)
        elif least > self._previous_least - _LEAST_PROGRESS_S:
            missing_s = late_s if self._after_silence else 0.0
            self.origin += missing_s or min(late_s, _MOST_UNCOUNTED_DRIFT * elapsed_s)
            self._after_silence = False
        self._window_start, self._window_least, self._previous_least = now, math.inf, least
        return missing_s

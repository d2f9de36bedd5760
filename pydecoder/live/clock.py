"""The amplifier's sample clock as seen from the host, and the limits by which it is judged."""

from pydecoder._native.core import MOST_PACE_ERROR, STALE_AFTER_S, DeviceClock, is_restart

__all__ = ["MOST_PACE_ERROR", "STALE_AFTER_S", "DeviceClock", "is_restart"]

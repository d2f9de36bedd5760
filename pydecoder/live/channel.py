"""One channel's decoder, and what a live run keeps track of beside it."""

import math
from collections import Counter, deque

from pydecoder.decoder import Decoder, Notice
from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.events import ChannelHealth
from pydecoder.live.settings import RunSettings
from pydecoder.model import Model

# A unit of a loaded model is reported as unmatched if it fires under this share of its usual rate.
UNMATCHED_SHARE = 0.2
# With more than this share of the last 100 ms blanked, too many discharges are missed to trust.
MOST_BLANKED_SHARE = 0.1
# A rate takes two discharges, so at the start and after a long blank the drive reads too low.
SETTLING_S = 0.3


class Channel:
    def __init__(
        self, number: int, model: Model, rate_hz: float, scale: float, settings: RunSettings
    ) -> None:
        self.number = number
        self.decoder = Decoder(
            model,
            rate=rate_hz,
            scale=scale,
            channel=number,
            frozen=settings.frozen,
            delay_ms=settings.delay_ms,
        )
        self.discharges: Counter[int] = Counter()
        self._blanked: deque[tuple[float, float]] = deque([(0.0, 0.0)])
        self._artefact_at_s = -math.inf
        self._disturbed = False
        self._reviewed_s, self._settled_at_s = 0.0, SETTLING_S

    def review(self, time_s: float) -> list[Notice]:
        """Call as decoding reaches `time_s`. The clean moments between faults earn no trust."""
        notices = self.decoder.take_notices()
        if any(notice.kind in ("artefact", "clipping") for notice in notices):
            self._artefact_at_s = time_s
        blanked = self._blanked
        blanked_s = self.decoder.status.blanked_s
        has_grown = blanked_s > blanked[-1][1]
        blanked.append((time_s, blanked_s))
        while blanked[1][0] < time_s - 0.99 * STALE_AFTER_S:
            blanked.popleft()
        recently_blanked_s = blanked_s - blanked[0][1]
        if has_grown and recently_blanked_s > 0.9 * STALE_AFTER_S:
            self._settled_at_s = time_s + SETTLING_S
        self._reviewed_s = time_s
        self._disturbed = (
            recently_blanked_s > MOST_BLANKED_SHARE * STALE_AFTER_S
            or time_s - self._artefact_at_s < 0.99 * STALE_AFTER_S
        )
        return notices

    def is_trusted(self) -> bool:
        status = self.decoder.status
        return status.signal_ok and status.fit_ok and not self._disturbed

    def has_live_rates(self) -> bool:
        return self._reviewed_s >= self._settled_at_s and self.is_trusted()

    def health(self) -> ChannelHealth:
        status = self.decoder.status
        return ChannelHealth(
            self.number,
            tuple(self.decoder.unit_ids.tolist()),
            status.signal_ok and not self._disturbed,
            status.fit_ok,
            status.recent_unexplained,
            status.blanked_s,
        )

    def unmatched_units(self, seen_s: float) -> list[int]:
        units = self.decoder.model.units
        return [u.id for u in units if self.discharges[u.id] < UNMATCHED_SHARE * seen_s / u.t0_s]

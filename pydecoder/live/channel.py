"""One channel's decoder, and the rule for when its output can be trusted."""

import math
from collections import Counter, deque

from pydecoder._native.core import Gauges
from pydecoder.decoder import Decoder, Notice
from pydecoder.grades import GRADE_NAMES
from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.events import ChannelHealth
from pydecoder.live.settings import RunSettings
from pydecoder.model import Model

# A unit of a loaded model is reported as unmatched if it fires under this share of its usual rate.
UNMATCHED_SHARE = 0.2
# With more than this share of the last 100 ms blanked, too many discharges are missed to trust.
MOST_BLANKED_SHARE = 0.1
# Blanks of recognised stimulation are short and regular, so rates hold until they pass this share.
MOST_STIMULATED_SHARE = 0.4
# A rate takes two discharges, so at the start and after a long blank the drive reads too low.
SETTLING_S = 0.3
_RECENT_S = 0.99 * STALE_AFTER_S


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
        self.gauges = Gauges(self.decoder._native, GRADE_NAMES)
        self.has_force = model.force is not None
        self.discharges: Counter[int] = Counter()
        # Times, each with the seconds blanked until then by faults and by stimulation.
        self._blanked: deque[tuple[float, float, float]] = deque([(0.0, 0.0, 0.0)])
        self._artefact_at_s = -math.inf
        self.is_disturbed = self._is_settled = self._is_crowded_out = False
        self._settled_at_s = SETTLING_S

    def review(self, time_s: float) -> list[Notice]:
        """Call as decoding reaches `time_s`. The clean moments between faults earn no trust."""
        gauges, blanked = self.gauges, self._blanked
        gauges.read()
        notices = self.decoder.take_notices() if gauges.has_notices else []
        if notices and any(notice.kind in ("artefact", "clipping") for notice in notices):
            self._artefact_at_s = time_s
        stimulated_s = gauges.stimulation_blanked_s
        blanked_s = gauges.blanked_s - stimulated_s
        has_grown = blanked_s > blanked[-1][1]
        blanked.append((time_s, blanked_s, stimulated_s))
        while blanked[1][0] < time_s - _RECENT_S:
            blanked.popleft()
        recently_blanked_s = blanked_s - blanked[0][1]
        if has_grown and recently_blanked_s > 0.9 * STALE_AFTER_S:
            self._settled_at_s = time_s + SETTLING_S
        self._is_settled = time_s >= self._settled_at_s
        self.is_disturbed = (
            recently_blanked_s > MOST_BLANKED_SHARE * STALE_AFTER_S
            or time_s - self._artefact_at_s < _RECENT_S
        )
        span_s = max(time_s - blanked[0][0], STALE_AFTER_S)
        self._is_crowded_out = stimulated_s - blanked[0][2] > MOST_STIMULATED_SHARE * span_s
        return notices

    def has_live_rates(self) -> bool:
        told_apart = self.gauges.fit_ok and self._is_settled and not self._is_crowded_out
        return told_apart and self.has_valid_effort()

    def has_valid_effort(self) -> bool:
        return self.gauges.effort_valid and not self.is_disturbed

    def health(self) -> ChannelHealth:
        gauges = self.gauges
        gauges.read()
        return ChannelHealth(
            self.number,
            tuple(gauges.rates_hz),
            gauges.signal_ok and not self.is_disturbed,
            gauges.fit_ok,
            gauges.unexplained,
            gauges.blanked_s,
        )

    def unmatched_units(self, seen_s: float) -> list[int]:
        units = self.decoder.model.units
        return [u.id for u in units if self.discharges[u.id] < UNMATCHED_SHARE * seen_s / u.t0_s]

"""The decoder of one channel, or of several jointly, and the rule for when to trust its output."""

import math
from collections import Counter, deque
from dataclasses import replace

from pydecoder._native.core import Gauges
from pydecoder.decoder import Decoder, Notice, renumbered
from pydecoder.errors import InputError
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
MOST_STIMULATED_SHARE = 0.36
# A rate takes two discharges, so at the start and after a long blank the drive reads too low.
SETTLING_S = 0.3
_RECENT_S = 0.99 * STALE_AFTER_S


class Channel:
    """Channels that are decoded jointly go by the first of their `numbers`."""

    def __init__(
        self,
        numbers: tuple[int, ...],
        model: Model | None,
        rate_hz: float,
        signal_units: str,
        settings: RunSettings,
    ) -> None:
        self.numbers, self.number = numbers, numbers[0]
        self._model_units = model.signal_units if model else signal_units
        self._scale = settings.scale or (model.scale_from(signal_units) if model else 1.0)
        self.decoder = Decoder(
            model,
            rate=rate_hz,
            scale=self._scale,
            channels=len(numbers),
            frozen=settings.frozen,
            delay_ms=settings.delay_ms,
        )
        self.gauges = Gauges(self.decoder._native, GRADE_NAMES)
        self.has_force = self.decoder.model.force is not None
        self._unit_channels = {unit.id: numbers[unit.channel] for unit in self.decoder.model.units}
        self._set_aside: set[int] = set()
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
        notices = self.take_notices() if gauges.has_notices else []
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

    def take_notices(self) -> list[Notice]:
        decoder = self.decoder
        for unit, place in zip(decoder.unit_ids.tolist(), decoder.unit_channels, strict=True):
            self._unit_channels[unit] = self.numbers[place]
        notices = [renumbered(notice, self.numbers) for notice in decoder.take_notices()]
        for notice in notices:
            if notice.kind == "channel_restored":
                self._set_aside.discard(notice.channel)
            elif notice.channel is not None:
                self._set_aside.add(notice.channel)
        return notices

    def channel_of(self, unit: int | None) -> int:
        return self.number if unit is None else self._unit_channels.get(unit, self.number)

    def mark_effort(self) -> None:
        if self.has_force:
            raise InputError("effort was not marked: the model's force map rests on its own scale")
        self.decoder.mark_effort()

    def adapted_model(self) -> Model:
        model = self.decoder.adapted_model()
        if model.signal_units == self._model_units:
            return model
        return replace(model, signal_units=self._model_units)

    def has_live_rates(self) -> bool:
        told_apart = self.gauges.fit_ok and self._is_settled and not self._is_crowded_out
        if told_apart and not self.gauges.effort_valid and not self.gauges.has_effort_scale():
            # Rates need no mark of effort.
            return self.gauges.signal_ok and not self.is_disturbed
        return told_apart and self.has_valid_effort()

    def has_valid_effort(self) -> bool:
        return self.gauges.effort_valid and not self.is_disturbed

    def health(self) -> ChannelHealth:
        gauges = self.gauges
        gauges.read()
        status = self.decoder.status
        return ChannelHealth(
            self.number,
            tuple(gauges.rates_hz),
            gauges.signal_ok and not self.is_disturbed,
            gauges.fit_ok,
            gauges.unexplained,
            gauges.blanked_s,
            gauges.has_effort_scale(),
            tuple(sorted(self._set_aside)),
            status.mains_hz,
            status.mains_rms / abs(self._scale),
        )

    def unmatched_units(self, seen_s: float) -> list[int]:
        units = self.decoder.model.units
        return [u.id for u in units if self.discharges[u.id] < UNMATCHED_SHARE * seen_s / u.t0_s]

"""Turns a run's progress into events. The rule for when the link is live stands here."""

import math
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from pydecoder.decoder import Notice
from pydecoder.grades import GRADE_NAMES
from pydecoder.live.channel import Channel
from pydecoder.live.checks import Checks
from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.decoding import Decoding
from pydecoder.live.events import Discharge, Event, Rates, Status, new_discharge, new_rates
from pydecoder.live.link import Link
from pydecoder.live.sinks.base import Sink
from pydecoder.live.wire.pieces import Gap

if TYPE_CHECKING:
    from pydecoder._native.core import Found

RATES_EVERY_S = 0.02
STATUS_EVERY_S = 1.0
# Signal that was held while its stream was recognised says nothing of how fast it comes.
_FIRST_TIMING_S = 0.2

LOSS_WORDS = {"exact": "exactly", "lower_bound": "at least", "unknown": "an estimated"}
_FLOWING_STATES = ("placing", "calibrating", "catching_up", "live")
_STATE_MESSAGES = {
    "no_signal": f"no valid signal for {1000 * STALE_AFTER_S:.0f} ms; rates are stale",
    "catching_up": "decoding signal that is already old; rates are stale",
    "live": "decoding live",
}


class Reporter:
    """The states are waiting, no_signal, disconnected, ended, and those in which signal flows."""

    def __init__(self, link: Link, decoding: Decoding, sinks: Sequence[Sink]) -> None:
        self.state = "waiting"
        self.next_rates_frame = 1
        self._link, self._timeline, self._decoding = link, link.timeline, decoding
        self._backlog, self._channels = decoding.backlog, decoding.channels
        self._sinks = sinks
        self._discharge_sinks = [sink for sink in sinks if sink.wants_discharges]
        self._events: list[Event] = []
        self._rates_at = self._status_at = time.monotonic()
        self._gap_reported_s = -math.inf
        self._unbroken_since = self._timed_at = math.inf
        self._checks = Checks(link, decoding, self.status)

    @property
    def received_s(self) -> float:
        return self._backlog.received / (self._timeline.rate_hz or 1)

    def connect(self, description: str) -> None:
        self._timed_at = self._timeline.read_at + _FIRST_TIMING_S
        self._checks.begin()
        self._plan_rates(0)
        self.status("connected", description)

    def started_cold(self) -> None:
        if self.state == "placing":
            self.state = "catching_up"
        self.status("cold_start", "starting with no model; units are admitted as they fire")

    def calibrated(self) -> None:
        self.state = "catching_up"
        for channel in self._channels:
            count = len(channel.decoder.model.units)
            message = f"calibration found {count} unit(s)"
            if not count:
                message += "; units will be admitted as they start to fire"
            self.status("calibrated", message, channel.number)

    def discharges(self, found: "list[Found]") -> None:
        self._events += self._as_events(found)

    def send_discharges(self, found: "list[Found]") -> None:
        """The shortest way out, for the ones that come between two reports."""
        events = self._as_events(found)
        for sink in self._discharge_sinks:
            sink.send(events)

    def gap(self, gap: Gap) -> None:
        """On a noisy line, short gaps are announced once in 20 ms; all are counted."""
        start_s, length_s = self.received_s, gap.frames / self._timeline.rate_hz
        if start_s and start_s + length_s - self._gap_reported_s >= RATES_EVERY_S:
            self._gap_reported_s = start_s
            message = f"{LOSS_WORDS[gap.certainty]} {gap.frames} sample(s) lost"
            self.status("gap", message, time_s=start_s)

    def rates(self, frame: int) -> None:
        """The decoders have reached `frame`."""
        self._plan_rates(frame)
        now, time_s = time.monotonic(), frame / self._timeline.rate_hz
        self._rates_at = now
        notices = [channel.review(time_s) for channel in self._channels]
        self._update_state(now, time_s)
        is_live = self._is_link_live()
        for channel, its_notices in zip(self._channels, notices, strict=True):
            if its_notices:
                self._announce(channel, its_notices)
            gauges = channel.gauges
            stale = not (is_live and channel.has_live_rates())
            is_valid = is_live and channel.has_valid_effort()
            self._events.append(
                new_rates(
                    time_s,
                    channel.number,
                    gauges.rates_hz,
                    0.0 if stale else gauges.drive_hz,
                    stale,
                    now,
                    gauges.effort if is_valid else 0.0,
                    is_valid,
                    (gauges.force if is_valid else 0.0) if channel.has_force else None,
                    gauges.grades,
                )
            )

    def end_pass(self) -> bool:
        """Keep rates and status coming whatever the signal does. Returns whether any were sent."""
        timeline, backlog = self._timeline, self._backlog
        now = timeline.read_at
        unheard = not self._link.connected or now - timeline.valid_at > STALE_AFTER_S
        undecoded = backlog.received >= self.next_rates_frame
        if undecoded or ((unheard or not backlog.valid) and now - self._rates_at >= RATES_EVERY_S):
            if undecoded:
                self._plan_rates(backlog.received)
            self._rates_at = max(self._rates_at + RATES_EVERY_S, now - RATES_EVERY_S / 2)
            self._update_state(now, backlog.taken / (timeline.rate_hz or 1))
            self._no_rates()
        if now - self._status_at >= STATUS_EVERY_S:
            self._status_at = now
            self._checks.each_second(now - self._unbroken_since)
            self.status("report", "")
        has_sent = self._send()
        if backlog.taken >= self._checks.next_comparison_frame:
            self._checks.compare_channels()
        return has_sent

    def end(self) -> None:
        self.state = "ended"
        for channel in self._channels:
            self._announce(channel, channel.take_notices())
        self._checks.at_the_end()
        self._no_rates()
        self._send()
        # The last status must count what the outputs have had to abandon.
        for sink in self._sinks:
            sink.drain()
        counts = [count for channel in self._channels for count in channel.discharges.values()]
        message = f"{sum(counts)} discharges from {len(counts)} unit(s)"
        self.status("ended", message if self._channels else "ended before decoding began")
        self._send()

    def status(
        self,
        event: str,
        message: str,
        channel: int | None = None,
        unit: int | None = None,
        time_s: float | None = None,
        **other_units: int | None,
    ) -> None:
        timeline, now = self._timeline, time.monotonic()
        if event == "disconnected":
            self.state, self._unbroken_since = event, math.inf
        healths = tuple(each.health() for each in self._channels)
        decoded_s = self._backlog.taken / (timeline.rate_hz or 1)
        flowing = self.state in _FLOWING_STATES
        self._events.append(
            Status(
                time_s=self.received_s if time_s is None else time_s,
                event=event,
                message=message,
                channel=channel,
                unit=unit,
                state=self.state,
                stale=not self._is_link_live()
                or not all(c.has_live_rates() for c in self._channels),
                lost_samples=timeline.lost_frames,
                loss=timeline.certainty,
                dropped=sum(sink.dropped for sink in self._sinks),
                backlog_s=timeline.clock.age_s(now, decoded_s) if flowing else 0.0,
                rate_hz=timeline.rate_hz,
                measured_rate_hz=timeline.clock.measured_rate_hz(),
                channels=healths,
                clock_s=now,
                joined=group if len(group := self._decoding.groups[0]) > 1 else (),
                **other_units,
            )
        )

    def _as_events(self, found: "list[Found]") -> list[Discharge]:
        now, clock, events = time.monotonic(), self._timeline.clock, []
        for index, place, time_s, unit, amplitude, confidence, grade, is_sound in found:
            channel, age_s = self._channels[index], clock.age_s(now, time_s)
            channel.discharges[unit] += 1
            is_late = age_s > STALE_AFTER_S or clock.is_off_pace
            stale = is_late or channel.is_disturbed or not is_sound
            fields = (
                time_s,
                unit,
                channel.numbers[place],
                amplitude,
                confidence,
                age_s,
                stale,
                now,
            )
            events.append(new_discharge(*fields, GRADE_NAMES[grade]))
        if self._checks.unchecked is not None:
            self._checks.unchecked += events
        return events

    def _is_link_live(self) -> bool:
        timeline = self._timeline
        keeps_pace = timeline.read_at >= self._timed_at and not timeline.clock.is_off_pace
        return self.state == "live" and keeps_pace

    def _send(self) -> bool:
        if not self._events:
            return False
        events, self._events = self._events, []
        for sink in self._sinks:
            sink.send(events)
        return True

    def _plan_rates(self, after_frame: int) -> None:
        period = RATES_EVERY_S * self._timeline.rate_hz
        self.next_rates_frame = round((math.floor((after_frame + 0.5) / period) + 1) * period)

    def _update_state(self, now: float, decoded_s: float) -> None:
        timeline = self._timeline
        if not self._link.connected:
            state = "disconnected"
        elif not self._backlog.valid:
            state = "waiting"
        elif timeline.read_at - timeline.valid_at > STALE_AFTER_S:
            state = "no_signal"
        elif not self._channels:
            state = "placing" if self._decoding.is_placing else "calibrating"
        elif timeline.clock.age_s(now, decoded_s) > STALE_AFTER_S:
            state = "catching_up"
        else:
            state = "live"
        if state != self.state and self.state != "ended":
            self.state = state
            self._unbroken_since = (
                min(now, self._unbroken_since) if state in _FLOWING_STATES else math.inf
            )
            if state in _STATE_MESSAGES:
                self.status(state, _STATE_MESSAGES[state])

    def _no_rates(self) -> None:
        now = time.monotonic()
        channels = {channel.number: channel for channel in self._channels}
        for number, *_ in self._decoding.groups:
            grades, force = {}, None
            if channel := channels.get(number):
                channel.gauges.read()
                grades, force = channel.gauges.grades, 0.0 if channel.has_force else None
            zeros = dict.fromkeys(grades, 0.0)
            self._events.append(
                Rates(self.received_s, number, zeros, 0.0, True, now, force=force, grades=grades)
            )

    def _announce(self, channel: Channel, notices: list[Notice]) -> None:
        # Of a burst of like notices only the last is kept, and gaps were announced on arrival.
        latest = {(n.kind, n.unit, n.channel): n for n in notices if n.kind != "gap"}
        for notice in sorted(latest.values(), key=lambda notice: notice.time_s):
            if notice.unit is not None and notice.survivor is not None:
                channel.discharges[notice.survivor] += channel.discharges.pop(notice.unit, 0)
            self.status(
                notice.kind,
                notice.message,
                channel.channel_of(notice.unit) if notice.channel is None else notice.channel,
                notice.unit,
                notice.time_s,
                survivor=notice.survivor,
            )

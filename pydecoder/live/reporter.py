"""Turns a run's progress into events. The rule for when rates are stale lives here."""

import math
import time
from collections.abc import Sequence

from pydecoder.decoder import Notice
from pydecoder.live.channel import Channel
from pydecoder.live.clock import MOST_PACE_ERROR, STALE_AFTER_S
from pydecoder.live.decoding import Decoding
from pydecoder.live.events import Discharge, Event, Rates, Status
from pydecoder.live.link import Link
from pydecoder.live.sinks.base import Sink
from pydecoder.live.sources import is_serial
from pydecoder.live.wire.pieces import Gap

RATES_EVERY_S = 0.02
STATUS_EVERY_S = 1.0
RATE_TOLERANCE = 0.003
# A loaded model's units are judged after this much signal, or at the end of a shorter run.
MATCH_CHECK_S, LEAST_MATCH_CHECK_S = 10.0, 2.0
_RATE_CHECK_S = 5.0

LOSS_WORDS = {"exact": "exactly", "lower_bound": "at least", "unknown": "an estimated"}
_FLOWING_STATES = ("calibrating", "catching_up", "live")
_STATE_MESSAGES = {
    "no_signal": f"no valid signal for {1000 * STALE_AFTER_S:.0f} ms; rates are stale",
    "catching_up": "decoding signal that is already old; rates are stale",
    "live": "decoding live",
}


class Reporter:
    """The states are waiting, calibrating, catching_up, live, no_signal, disconnected and ended."""

    def __init__(self, link: Link, decoding: Decoding, sinks: Sequence[Sink]) -> None:
        self.state = "waiting"
        self.next_rates_frame = 1
        self._link, self._timeline, self._decoding = link, link.timeline, decoding
        self._backlog, self._channels = decoding.backlog, decoding.channels
        self._sinks = sinks
        self._events: list[Event] = []
        self._rates_at = self._status_at = time.monotonic()
        self._gap_reported_s = -math.inf
        self._unbroken_since = math.inf
        self._rate_tolerance, self._match_pending = RATE_TOLERANCE, False

    @property
    def received_s(self) -> float:
        return self._backlog.received / (self._timeline.rate_hz or 1)

    def connect(self, description: str) -> None:
        self._match_pending = bool(self._channels)
        self._plan_rates(0)
        self.status("connected", description)

    def calibrated(self) -> None:
        self.state = "catching_up"
        for channel in self._channels:
            count = len(channel.decoder.model.units)
            message = f"calibration found {count} unit(s)"
            if not count:
                message += "; units will be admitted as they start to fire"
            self.status("calibrated", message, channel.number)

    def discharges(self, found: list[tuple[int, float, int, float, float]]) -> None:
        now, clock = time.monotonic(), self._timeline.clock
        for index, time_s, unit, amplitude, confidence in found:
            channel, age_s = self._channels[index], clock.age_s(now, time_s)
            stale = age_s > STALE_AFTER_S or clock.is_off_pace or not channel.is_trusted()
            channel.discharges[unit] += 1
            self._events.append(
                Discharge(time_s, unit, channel.number, amplitude, confidence, age_s, stale, now)
            )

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
        for channel, its_notices in zip(self._channels, notices, strict=True):
            self._announce(channel, its_notices)
            decoder = channel.decoder
            stale = not self._is_link_live() or not channel.has_live_rates()
            rates = dict(zip(decoder.unit_ids.tolist(), decoder.rates_hz.tolist(), strict=True))
            drive = 0.0 if stale else sum(rates.values(), 0.0)
            self._events.append(Rates(time_s, channel.number, rates, drive, stale, now))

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
            self._check_rate(now)
            self._check_match(MATCH_CHECK_S)
            self.status("report", "")
        return self._send()

    def end(self) -> None:
        self.state = "ended"
        for channel in self._channels:
            self._announce(channel, channel.decoder.take_notices())
        self._check_match(LEAST_MATCH_CHECK_S)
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
            )
        )

    def _is_link_live(self) -> bool:
        return self.state == "live" and not self._timeline.clock.is_off_pace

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
            state = "calibrating"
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
        units = {channel.number: channel.decoder.unit_ids.tolist() for channel in self._channels}
        for number in self._decoding.numbers:
            zeros = dict.fromkeys(units.get(number, ()), 0.0)
            self._events.append(Rates(self.received_s, number, zeros, 0.0, True, now))

    def _announce(self, channel: Channel, notices: list[Notice]) -> None:
        # Of a burst of like notices only the last is kept, and gaps were announced on arrival.
        latest = {(n.kind, n.unit): n for n in notices if n.kind != "gap"}
        for notice in sorted(latest.values(), key=lambda notice: notice.time_s):
            self.status(notice.kind, notice.message, channel.number, notice.unit, notice.time_s)

    def _check_rate(self, now: float) -> None:
        stated, measured = self._timeline.rate_hz, self._timeline.clock.measured_rate_hz()
        error = abs(measured / stated - 1) if measured else 0.0
        is_far = error > MOST_PACE_ERROR and self._timeline.clock.is_off_pace
        is_sure = is_far or now - self._unbroken_since >= _RATE_CHECK_S
        if is_sure and error > self._rate_tolerance:
            self._rate_tolerance = math.inf if error > MOST_PACE_ERROR else MOST_PACE_ERROR
            message = f"samples arrive at {measured:.0f} Hz but are timed at {stated:g} Hz"
            message += ", so rates are stale" * is_far + "; give --rate with the true rate"
            if is_serial(self._link.settings.protocol):
                message += ", or check that the baud rate is the board's and high enough"
            self.status("rate_mismatch", message)

    def _check_match(self, least_s: float) -> None:
        if not self._match_pending:
            return
        decoded_s = self._backlog.taken / self._timeline.rate_hz
        seen_s = [decoded_s - channel.decoder.status.blanked_s for channel in self._channels]
        if max(seen_s) >= least_s:
            self._match_pending = False
            for channel, seconds in zip(self._channels, seen_s, strict=True):
                for unit in channel.unmatched_units(seconds) if seconds >= least_s / 2 else []:
                    message = (
                        f"unit {unit} matched {channel.discharges[unit]} time(s) in {seconds:.0f} "
                        "s: it is silent, or the electrode has moved"
                    )
                    self.status("unit_unmatched", message, channel.number, unit)

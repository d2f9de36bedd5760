"""Slow checks of a live run, each of which may end in a status event."""

import math
from collections.abc import Callable

from pydecoder.live.clock import MOST_PACE_ERROR
from pydecoder.live.decoding import Decoding
from pydecoder.live.events import Discharge, as_records
from pydecoder.live.link import Link
from pydecoder.live.sources import is_serial
from pydecoder.shared_units import PERIOD_S, SharedUnit, SharedUnitFinder

RATE_TOLERANCE = 0.003
# A loaded model's units are judged after this much signal, or at the end of a shorter run.
MATCH_CHECK_S, LEAST_MATCH_CHECK_S = 10.0, 2.0
_RATE_CHECK_S = 5.0
# Comparing two channels takes half a millisecond, so they take turns, at least and at most this
# far apart.
_COMPARE_EVERY_S = (0.02, 0.5)
_ROUND_S = 15.0


class Checks:
    """`tell` takes the arguments of `Reporter.status`."""

    def __init__(self, link: Link, decoding: Decoding, tell: Callable[..., None]) -> None:
        self._link, self._decoding, self._tell = link, decoding, tell
        self._rate_tolerance, self._is_match_pending = RATE_TOLERANCE, False
        self._finder: SharedUnitFinder | None = None
        # With several channels, every discharge is to be added here.
        self.unchecked: list[Discharge] | None = None
        self.next_comparison_frame = math.inf

    def begin(self) -> None:
        """Call when the stream's layout is known."""
        self._is_match_pending = bool(self._decoding.channels)
        if pairs := math.comb(len(self._decoding.groups), 2):
            every_s = min(max(_ROUND_S / pairs, _COMPARE_EVERY_S[0]), _COMPARE_EVERY_S[1])
            self._finder = SharedUnitFinder(max(PERIOD_S, (pairs + 2) * every_s))
            self._compare_every = round(every_s * self._link.timeline.rate_hz)
            self.next_comparison_frame, self.unchecked = 0, []

    def each_second(self, unbroken_s: float) -> None:
        self._check_rate(unbroken_s)
        self._check_match(MATCH_CHECK_S)

    def at_the_end(self) -> None:
        self._check_match(LEAST_MATCH_CHECK_S)
        if self._finder is not None:
            self.compare_channels()
            self._tell_of(self._finder.finish())

    def compare_channels(self) -> None:
        if self._finder is not None:
            self.next_comparison_frame = self._decoding.backlog.taken + self._compare_every
            records, self.unchecked = as_records(self.unchecked or []), []
            self._tell_of(self._finder.add(records[records["time_s"].argsort()]))

    def _tell_of(self, pairs: list[SharedUnit]) -> None:
        for pair in pairs:
            message = f"{pair.message}; --joint would decode it once"
            twin = {"other_channel": pair.other_channel, "other_unit": pair.other_unit}
            self._tell("shared_unit", message, pair.channel, pair.unit, **twin)

    def _check_rate(self, unbroken_s: float) -> None:
        timeline = self._link.timeline
        stated, measured = timeline.rate_hz, timeline.clock.measured_rate_hz()
        error = abs(measured / stated - 1) if measured else 0.0
        is_far = error > MOST_PACE_ERROR and timeline.clock.is_off_pace
        if error > self._rate_tolerance and (is_far or unbroken_s >= _RATE_CHECK_S):
            self._rate_tolerance = math.inf if error > MOST_PACE_ERROR else MOST_PACE_ERROR
            message = f"samples arrive at {measured:.0f} Hz but are timed at {stated:g} Hz"
            message += ", so rates are stale" * is_far + "; give --rate with the true rate"
            if is_serial(self._link.settings.protocol):
                message += ", or check that the baud rate is the board's and high enough"
            self._tell("rate_mismatch", message)

    def _check_match(self, least_s: float) -> None:
        if not self._is_match_pending:
            return
        channels = self._decoding.channels
        decoded_s = self._decoding.backlog.taken / self._link.timeline.rate_hz
        seen_s = [decoded_s - channel.decoder.status.blanked_s for channel in channels]
        if max(seen_s) >= least_s:
            self._is_match_pending = False
            for channel, seconds in zip(channels, seen_s, strict=True):
                for unit in channel.unmatched_units(seconds) if seconds >= least_s / 2 else []:
                    message = (
                        f"unit {unit} matched {channel.discharges[unit]} time(s) in {seconds:.0f} "
                        "s: it is silent, or the electrode has moved"
                    )
                    self._tell("unit_unmatched", message, channel.channel_of(unit), unit)

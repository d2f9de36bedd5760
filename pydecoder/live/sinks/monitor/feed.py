"""The last few seconds of a run, and the part of them that a page has yet to see."""

import base64
import math
import time
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from pydecoder.conditioning import unwhitened
from pydecoder.live.events import Discharge, Event, Rates, Status
from pydecoder.live.wire.pieces import MISSING, Frames, Gap, Layout
from pydecoder.model import Model

# A page that has fallen further behind skips signal, so that a slow link stays up to date.
SIGNAL_S = 0.6
_LATENCY_S = 10.0
_DISTANT_SHARE = 0.2
_UNTOLD = {"report", "signal_ok"}

Value = TypeVar("Value")


class Signal(NamedTuple):
    first_frame: int
    pieces: Sequence[Frames | Gap]


class Tracked(NamedTuple):
    """`scale` is the model's units in one unit of the signal."""

    channel: int
    model: Model
    scale: float


Item = Event | Layout | Signal | Tracked


class Recent(Generic[Value]):
    """The newest values, each under the number of the update that brought it."""

    def __init__(self, most: int) -> None:
        self.entries: deque[tuple[int, Value]] = deque(maxlen=most)

    def add(self, update: int, value: Value) -> None:
        self.entries.append((update, value))

    def since(self, seen: int) -> list[Value]:
        values = []
        for update, value in reversed(self.entries):
            if update <= seen:
                break
            values.append(value)
        return values[::-1]


class ChannelFeed:
    def __init__(self, rates: Rates) -> None:
        self.rates = rates
        self.discharges: Recent[Discharge] = Recent(4096)
        self.efforts: Recent[tuple[float, float]] = Recent(600)
        self.models: Recent[Tracked] = Recent(1)
        self.ages: deque[Discharge] = deque(maxlen=500)


class Feed:
    """Its memory is fixed, however long the run and whatever the pages do."""

    def __init__(self) -> None:
        self.update = 0
        self._layout: Layout | None = None
        self._status: Status | None = None
        self._channels: dict[int, ChannelFeed] = {}
        self._signal: Recent[tuple[int, Frames]] = Recent(4096)
        self._gaps: Recent[tuple[int, int]] = Recent(256)
        self._messages: Recent[Status] = Recent(50)

    def add(self, items: Sequence[Item]) -> None:
        self.update += 1
        for item in items:
            if isinstance(item, Layout):
                self._layout = item
                # Until now, rates stood for a channel that may not be among the chosen.
                self._channels.clear()
            elif isinstance(item, Signal):
                self._add_signal(item)
            elif isinstance(item, Status):
                self._status = item
                if item.event not in _UNTOLD:
                    self._messages.add(self.update, item)
            elif isinstance(item, Rates):
                if item.channel not in self._channels:
                    self._channels[item.channel] = ChannelFeed(item)
                channel = self._channels[item.channel]
                channel.rates = item
                if item.effort_valid:
                    channel.efforts.add(self.update, (item.time_s, _finite(item.effort)))
            elif (group := self._group(item.channel)) in self._channels:
                self._add_decoded(item, self._channels[group])

    @property
    def _joined(self) -> tuple[int, ...]:
        return self._status.joined if self._status else ()

    def _group(self, number: int) -> int:
        """Channels that are decoded jointly share the first one's units and rates."""
        return self._joined[0] if self._joined else number

    def _add_decoded(self, item: Discharge | Tracked, channel: ChannelFeed) -> None:
        if isinstance(item, Tracked):
            channel.models.add(self.update, item)
        else:
            channel.discharges.add(self.update, item)
            if self._status is not None and self._status.state == "live":
                channel.ages.append(item)

    def _add_signal(self, signal: Signal) -> None:
        frame = signal.first_frame
        for piece in signal.pieces:
            if isinstance(piece, Gap):
                self._gaps.add(self.update, (frame, frame + piece.frames))
                frame += piece.frames
            elif len(piece):
                self._signal.add(self.update, (frame, piece))
                frame += len(piece)
        kept = self._signal.entries
        oldest = frame - SIGNAL_S * ((self._layout and self._layout.rate_hz) or 0)
        while len(kept) > 1 and kept[1][1][0] <= oldest:
            kept.popleft()

    def since(self, seen: int, number: int | None) -> dict[str, Any]:
        """What came after update `seen`, for channel `number` or else the first."""
        numbers = sorted(self._joined or self._channels)
        if number not in numbers:
            number = min(numbers, default=None)
        group = None if number is None else self._group(number)
        news: dict[str, Any] = {
            "update": self.update,
            "channel": number,
            "channels": numbers,
            "joint": bool(self._joined),
            "status": self._status and _describe_status(self._status, group),
            "messages": [
                {"time_s": each.time_s, "event": each.event, "channel": each.channel}
                | {"text": each.message}
                for each in self._messages.since(seen)
            ],
        }
        if number is not None and group in self._channels:
            news |= _describe_channel(self._channels[group], seen)
            for tracked in self._channels[group].models.since(seen):
                news["templates"] = _describe_templates(tracked, self._joined or (number,), number)
            if self._layout is not None and number in self._layout.channel_numbers:
                news["signal"] = self._describe_signal(self._layout, number, seen)
        return news

    def _describe_signal(self, layout: Layout, number: int, seen: int) -> dict[str, Any]:
        column, stretches, clipped = layout.channel_numbers.index(number), [], False
        for first, counts in _joined(self._signal.since(seen), column):
            values = np.where(counts == MISSING, np.nan, counts.astype(np.float64))
            clipped |= bool((np.abs(values) >= 2 ** (layout.bits - 1) - 1).any())
            encoded = base64.b64encode((values / layout.gain).astype("<f4").tobytes())
            stretches.append((first, encoded.decode()))
        return {
            "rate_hz": layout.rate_hz,
            "units": layout.units,
            "detail": layout.detail,
            "stretches": stretches,
            "gaps": self._gaps.since(seen),
            "clipped": clipped,
        }


def _joined(blocks: list[tuple[int, Frames]], column: int) -> Iterator[tuple[int, Frames]]:
    """One column of each unbroken run of blocks, with its first frame."""
    start = 0
    for stop, (first, block) in enumerate(blocks, 1):
        if stop == len(blocks) or blocks[stop][0] != first + len(block):
            yield blocks[start][0], np.concatenate([b[:, column] for _, b in blocks[start:stop]])
            start = stop


def _describe_status(status: Status, number: int | None) -> dict[str, Any]:
    described = {
        name: getattr(status, name) for name in ("state", "lost_samples", "loss", "dropped")
    }
    for health in status.channels:
        if health.channel == number:
            described |= {"signal_ok": health.signal_ok, "fit_ok": health.fit_ok}
            described["unexplained"] = _finite(health.unexplained)
            described |= {"effort_marked": health.effort_marked, "set_aside": health.set_aside}
            described |= {"mains_hz": health.mains_hz, "mains_rms": _finite(health.mains_rms)}
    return described


def _describe_channel(channel: ChannelFeed, seen: int) -> dict[str, Any]:
    rates, now = channel.rates, time.monotonic()
    ages_s = sorted(each.age_s for each in channel.ages if now - each.clock_s < _LATENCY_S)
    return {
        "rates": {
            "age_s": now - rates.clock_s,
            "time_s": rates.time_s,
            "stale": rates.stale,
            "rates_hz": rates.rates_hz,
            "grades": rates.grades,
            "effort_valid": rates.effort_valid,
            "force": rates.force and _finite(rates.force),
        },
        "latency_s": ages_s and [ages_s[int(share * len(ages_s))] for share in (0.5, 0.99)],
        "discharges": [(each.time_s, each.unit) for each in channel.discharges.since(seen)],
        "efforts": channel.efforts.since(seen),
    }


def _describe_templates(tracked: Tracked, numbers: tuple[int, ...], shown: int) -> dict[str, Any]:
    """Each unit on its own channel. The `distant` ones hardly show on the channel `shown`."""
    model, row = tracked.model, numbers.index(shown)
    pairs = list(zip(model.units, unwhitened(model) / tracked.scale, strict=True))
    return {
        "rate_hz": model.working_rate_hz,
        "anchor": model.anchor,
        "highpass_hz": model.highpass_hz,
        "force_units": model.force and model.force.units,
        "units": {
            unit.id: [_finite(float(f"{value:.4g}")) for value in rows[unit.channel]]
            for unit, rows in pairs
        },
        "channels": {unit.id: numbers[unit.channel] for unit in model.units},
        "distant": [
            unit.id
            for unit, rows in pairs
            if np.ptp(rows[row]) < _DISTANT_SHARE * np.ptp(rows[unit.channel])
        ],
    }


def _finite(value: float) -> float:
    """JSON has no word for the others."""
    return value if math.isfinite(value) else 0.0

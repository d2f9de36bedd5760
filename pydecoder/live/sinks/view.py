"""What a person sees on standard error: a live panel on a terminal, plain lines elsewhere."""

import os
import time
from collections import Counter, deque
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from pydecoder.live.events import ChannelHealth, Discharge, Event, Rates, Status, as_delivered
from pydecoder.live.reporter import LOSS_WORDS
from pydecoder.live.sinks.delivery import EventCourier
from pydecoder.live.sinks.writing import WholeWriter
from pydecoder.system import obeys_escapes

RASTER_S = 2.0
_FULL_BAR_HZ = 30
_BAR_WIDTH = 10
_FULL_BAR_EFFORT, _EFFORT_BAR_WIDTH = 3, 30
# These can come many times a second. Each is printed once in this long, and none is lost to
# the other outputs.
_REPEAT_S = 5.0
_FREQUENT = {"gap", "flat", "clipping", "artefact", "overload", "slots_full", "catching_up"}
_FREQUENT |= {"stimulation_started", "stimulation_stopped", "tall_unexplained"}
_FREQUENT |= {"mains", "noise", "interference", "no_units", "effort_restored"}
_UNPRINTED = {"report", "started"}
_GREEN, _YELLOW, _RED = "32", "33", "31"
_STATE_COLOURS = {"live": _GREEN, "no_signal": _RED, "disconnected": _RED}


def describe_losses(status: Status) -> str:
    if status.loss == "unknown":
        return f"unknown ({status.lost_samples} samples noticed)"
    return f"{LOSS_WORDS[status.loss]} {status.lost_samples} samples"


def _as_line(status: Status) -> str:
    text = status.message
    if status.channel is not None and len(status.channels) > 1:
        text = f"channel {status.channel}: {text}"
    if status.event == "ended":
        text += f"; lost: {describe_losses(status)}; dropped events: {status.dropped}"
    return f"{status.time_s:8.2f} s  {text}"


def _draw_effort(rates: Rates, health: ChannelHealth, how_to_mark: str) -> tuple[str, str]:
    if not health.effort_marked:
        return f"effort NOT MARKED   {how_to_mark}", _YELLOW
    if not rates.effort_valid:
        return "effort NOT VALID", _YELLOW
    bar = "#" * round(_EFFORT_BAR_WIDTH * min(rates.effort / _FULL_BAR_EFFORT, 1))
    force = "" if rates.force is None else f"   force {rates.force:.3g}"
    return f"effort {rates.effort:4.2f} [{bar:{_EFFORT_BAR_WIDTH}}]{force}", ""


class Log(EventCourier):
    """One line for each thing worth telling. A reader that stalls or leaves does no harm."""

    batch = 4096
    parting_s = 0.5
    is_a_view, wants_discharges = True, False

    def __init__(self, descriptor: int = 2) -> None:
        self._writer = WholeWriter(descriptor)
        self._printed_at: dict[tuple[str, int | None], float] = {}
        self._open_faults: set[int | None] = set()
        self._state_printed = ""
        super().__init__()

    def send(self, events: Sequence[Event]) -> None:
        self.post([event for event in events if event.type == "status"])

    def deliver(self, items: list[Event]) -> None:
        self._write("".join(line + "\n" for line in self._lines(items)))

    def _write(self, text: str) -> None:
        with suppress(OSError):
            self._writer.write(text.encode(errors="replace"))

    def _lines(self, events: list[Event]) -> list[str]:
        return [_as_line(e) for e in events if isinstance(e, Status) and self._is_news(e)]

    def _is_news(self, status: Status) -> bool:
        event, key = status.event, (status.event, status.channel)
        if event == "signal_ok":
            news = status.channel in self._open_faults
            self._open_faults.discard(status.channel)
            return news
        if event == "ended":
            return status.time_s > 0
        if event in _UNPRINTED or (event == "live" and self._state_printed == "live"):
            return False
        if event in _FREQUENT:
            if status.clock_s - self._printed_at.get(key, -np.inf) < _REPEAT_S:
                return False
            self._printed_at[key] = status.clock_s
        if event in ("flat", "clipping"):
            self._open_faults.add(status.channel)
        if event == status.state:
            self._state_printed = event
        return True


class Panel(Log):
    """Redrawn in place under the log's lines, so the terminal needs no restoring after a kill."""

    period_s = 0.1
    wants_discharges = True
    send = EventCourier.send

    def __init__(self, descriptor: int = 2, how_to_mark: str = "") -> None:
        self._how_to_mark = how_to_mark
        self._status: Status | None = None
        self._rates: dict[int, Rates] = {}
        self._recent: deque[Discharge] = deque(maxlen=4096)
        self._ages_s: deque[float] = deque(maxlen=500)
        self._counts: Counter[tuple[int | None, int | None]] = Counter()
        self._height = 0
        self._coloured = not os.environ.get("NO_COLOR")
        super().__init__(descriptor)

    def deliver(self, items: list[Event]) -> None:
        for event in items:
            if isinstance(event, Rates):
                self._rates[event.channel] = event
            elif isinstance(event, Status):
                self._status = event
                if event.survivor is not None:
                    merged = self._counts.pop((self._group(event.channel), event.unit), 0)
                    self._counts[self._group(event.channel), event.survivor] += merged
            else:
                self._recent.append(event)
                self._counts[self._group(event.channel), event.unit] += 1
                if self._status is not None and self._status.state == "live":
                    self._ages_s.append(event.age_s)
        columns, rows = 80, 24
        with suppress(OSError, ValueError):
            size = os.get_terminal_size(self._writer.descriptor)
            columns, rows = size.columns or columns, size.lines or rows
        panel = self.draw(columns - 1, rows - 1)
        up = f"\r\x1b[{self._height}A" if self._height else ""
        self._height = len(panel)
        self._write(
            up + "".join(f"{line}\x1b[K\n" for line in self._lines(items) + panel) + "\x1b[J"
        )

    def _group(self, channel: int | None) -> int | None:
        """The channel under which this one's rates and health come."""
        return self._status.joined[0] if self._status and self._status.joined else channel

    def draw(self, width: int, height: int) -> list[str]:
        status = self._status
        if status is None:
            return []
        now_s = max((rates.time_s for rates in self._rates.values()), default=0.0)
        while self._recent and self._recent[0].time_s < now_s - RASTER_S:
            self._recent.popleft()
        state = status.state.replace("_", " ").upper()
        rate = f"   {status.measured_rate_hz:.0f} Hz measured" if status.measured_rate_hz else ""
        latency = "no discharges yet"
        if self._ages_s:
            median, p99 = 1000 * np.percentile(self._ages_s, [50, 99])
            latency = f"median {median:.1f} ms, p99 {p99:.1f} ms"
        lines = [
            ("", ""),
            (f"{state}   {now_s:.1f} s{rate}", _STATE_COLOURS.get(status.state, _YELLOW)),
            (f"lost: {describe_losses(status)}   dropped events: {status.dropped}", ""),
            (f"port to event: {latency}   backlog: {1000 * status.backlog_s:.0f} ms", ""),
        ]
        share = (height - len(lines)) // max(1, len(status.channels))
        for health in status.channels:
            lines += self._draw_channel(health, now_s, width, share)
        return [self._paint(text[:width], colour) for text, colour in lines[:height]]

    def _draw_channel(
        self, health: ChannelHealth, now_s: float, width: int, height: int
    ) -> list[tuple[str, str]]:
        if health.channel not in self._rates:
            return []
        rates = as_delivered(self._rates[health.channel], time.monotonic())
        heard = self._status is not None and self._status.state not in ("no_signal", "disconnected")
        signal = "ok" if health.signal_ok and heard else "BAD"
        drive = "STALE" if rates.stale else f"{rates.drive_hz:5.1f} Hz"
        joined = self._status.joined if self._status else ()
        name = f"{len(joined)} channels" if joined else f"channel {health.channel}"
        summary = (
            f"{name}   drive {drive}   signal {signal}   "
            f"fit {'ok' if health.fit_ok else 'BAD'}   unexplained {health.unexplained:.0%}"
        )
        if health.mains_hz:
            summary += f"   mains {health.mains_rms:.3g}"
        columns = max(1, width - 30 - _BAR_WIDTH)
        rasters = {unit: [" "] * columns for unit in rates.rates_hz}
        for discharge in self._recent:
            column = columns - 1 - int((now_s - discharge.time_s) / RASTER_S * columns)
            is_own = self._group(discharge.channel) == health.channel
            if is_own and discharge.unit in rasters and column >= 0:
                rasters[discharge.unit][min(column, columns - 1)] = "|"
        table = [f"unit grade     count    Hz {'':{_BAR_WIDTH}}  last {RASTER_S:g} s"] * bool(
            rasters
        )
        for unit, rate_hz in sorted(rates.rates_hz.items()):
            bar = "#" * min(_BAR_WIDTH, round(_BAR_WIDTH * rate_hz / _FULL_BAR_HZ))
            count, raster = self._counts[health.channel, unit], "".join(rasters[unit])
            grade = rates.grades.get(unit, "")
            table.append(
                f"{unit:4} {grade:8} {count:6} {rate_hz:5.1f} {bar:{_BAR_WIDTH}}  {raster}"
            )
        heading = [
            (summary, _YELLOW if rates.stale else ""),
            _draw_effort(rates, health, self._how_to_mark),
        ]
        if health.set_aside:
            heading.append((f"set aside: channel {', '.join(map(str, health.set_aside))}", _YELLOW))
        del heading[max(1, height) :]
        room = height - len(heading)
        if len(table) > room:
            shown = table[: max(0, room - 1)]
            table = [*shown, f"and {len(rasters) - len(shown[1:])} more unit(s)"] * (room > 0)
        return [*heading, *((row, "") for row in table)]

    def _paint(self, text: str, colour: str) -> str:
        return f"\x1b[1;{colour}m{text}\x1b[0m" if colour and self._coloured else text


def for_people(share_terminal: bool = False, how_to_mark: str = "") -> Log:
    """`share_terminal` means that other text is printed there too, which a panel would garble."""
    return Panel(how_to_mark=how_to_mark) if obeys_escapes(2) and not share_terminal else Log()

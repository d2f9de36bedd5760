"""Where the time goes between a sample and its event."""

import math
import time
from array import array
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pydecoder.decoder import Decoder
from pydecoder.errors import InputError, RunError
from pydecoder.live.events import Discharge, Event, Status
from pydecoder.live.iterator import Stream
from pydecoder.live.settings import LinkSettings, RunSettings
from pydecoder.live.simulator import Simulator
from pydecoder.live.sinks.base import Sink
from pydecoder.model import Model

DEADLINE_MS = 20.0
# While a stream is being recognised, its bytes are held back.
SETTLING_S = 0.25

Series = NDArray[np.float64]


@dataclass(frozen=True)
class Wire:
    """A simulator's schedule: it began at `origin` on our clock, and sends whole packets."""

    origin: float
    packet_frames: int
    speed: float = 1.0

    @classmethod
    def of(cls, simulator: Simulator, speed: float = 1.0) -> "Wire":
        origin = simulator.wait_for("started")["clock_s"]
        return cls(origin, simulator.ready["packet_frames"], speed)

    def packet_end(self, frames: Series) -> Series:
        return (frames // self.packet_frames + 1) * self.packet_frames

    def sent_at(self, frames: Series, rate_hz: float) -> Series:
        return self.origin + self.packet_end(frames) / rate_hz / self.speed


@dataclass(frozen=True)
class Measurement:
    """`stages` hold milliseconds for each discharge, and `reads` for each read of the port."""

    times_s: Series
    stages: dict[str, Series]
    reads: dict[str, Series]
    last_status: Status

    @property
    def total_ms(self) -> Series:
        return self.stages["total"]

    def summary(self, deadline_ms: float = DEADLINE_MS) -> dict[str, Any]:
        status = self.last_status
        return {
            "version": 1,
            "measured_from": "wire" if "transport" in self.stages else "port",
            "discharges": len(self.times_s),
            "deadline_ms": deadline_ms,
            "missed_deadlines": int(np.count_nonzero(self.total_ms > deadline_ms)),
            "per_discharge_ms": {name: spread(values) for name, values in self.stages.items()},
            "per_read_ms": {name: spread(values) for name, values in self.reads.items()},
            "stated_rate_hz": status.rate_hz,
            "measured_rate_hz": status.measured_rate_hz and round(status.measured_rate_hz, 2),
            "lost_samples": status.lost_samples,
            "loss": status.loss,
        }


def spread(values: Series) -> dict[str, float | None]:
    figures = np.percentile(values, [50, 99, 100]).round(3).tolist() if len(values) else [None] * 3
    return dict(zip(("median", "p99", "max"), figures, strict=True))


class Stopwatch:
    """Runs a stream, and notes when each read happens and when each discharge reaches us."""

    def __init__(self) -> None:
        self.discharges: list[Discharge] = []
        self.decoded_s = 0.0
        self._arrivals = array("d")
        self._reads = array("d")
        self._live_from_s: float | None = None
        self._status: Status | None = None
        self._stopping = False
        self._delay_ms: float | None = None

    def stop(self) -> None:
        self._stopping = True

    def run(
        self,
        link: LinkSettings,
        settings: RunSettings,
        sinks: Sequence[Sink] = (),
        live_s: float = math.inf,
        mark_at_s: float = math.inf,
    ) -> None:
        """Ends with the stream, after `live_s` of live decoding, or when the signal is gone.

        Effort is marked when the signal reaches `mark_at_s`.
        """
        self._delay_ms = settings.delay_ms
        with Stream(link, settings, sinks, self.note_read) as events:
            for event in events:
                self.note_event(event, time.monotonic())
                if event.time_s >= mark_at_s:
                    events.mark_effort(wait=False)
                    mark_at_s = math.inf
                if self._stopping or event.time_s - live_s >= (self._live_from_s or math.inf):
                    break

    @property
    def went_live(self) -> bool:
        return self._live_from_s is not None

    def note_read(self, frames: int, read_at: float, done_at: float) -> None:
        self._reads.extend((frames, read_at, done_at))

    def note_event(self, event: Event, now: float) -> None:
        if isinstance(event, Discharge):
            self._arrivals.append(now)
            self.discharges.append(event)
        elif isinstance(event, Status):
            self._follow(event)
        self.decoded_s = max(self.decoded_s, event.time_s)

    def _follow(self, status: Status) -> None:
        if status.event == "no_data" and not status.time_s:
            raise InputError(status.message)
        if status.state == "live" and self._live_from_s is None:
            self._live_from_s = status.time_s + SETTLING_S
        if self._status is not None and status.event == self._status.event == "report":
            self._stopping |= {status.state, self._status.state} <= {"no_signal", "disconnected"}
        self._status = status

    def measurement(self, wire: Wire | None) -> Measurement:
        """Covers everything from shortly after decoding first went live."""
        frames, read_at, done_at = np.array(self._reads).reshape(-1, 3).T
        if self._status is None or self._live_from_s is None or len(frames) < 2:
            raise RunError("decoding never went live, so there is nothing to time; run for longer")
        rate_hz = self._status.rate_hz
        times_s = np.array([discharge.time_s for discharge in self.discharges])
        made_at = np.array([discharge.clock_s for discharge in self.discharges])
        # The last few are decided by the end of the run, not by later samples.
        timed = (times_s >= self._live_from_s) & (made_at <= done_at[-1])
        times_s, made_at, arrived_at = (
            times_s[timed],
            made_at[timed],
            np.array(self._arrivals)[timed],
        )
        own_frames = np.floor(times_s * rate_hz)
        own_read = read_at[np.searchsorted(frames, own_frames, "right")]
        deciding = np.searchsorted(read_at, made_at, "right") - 1
        computing = arrived_at - read_at[deciding]
        if wire is None:
            total = arrived_at - own_read
            stages = {"algorithm": total - computing}
        else:
            total = arrived_at - wire.sent_at(own_frames, rate_hz)
            # A read may bring more signal than the decision needed; that part waited in a buffer.
            delay_s = Decoder(
                Model(rate_hz, 1.0, np.ones(1, np.float32)), delay_ms=self._delay_ms
            ).delay_s
            algorithm = np.minimum(frames[deciding] / rate_hz - times_s, delay_s)
            # The total starts when a packet is sent, and the signal in the rest of it is there too.
            in_packet_s = wire.packet_end(own_frames) / rate_hz - times_s
            algorithm = np.maximum(algorithm - in_packet_s, 0)
            stages = {"transport": total - algorithm - computing, "algorithm": algorithm}
        stages |= {"computing": computing, "total": total}
        live = frames[1:] >= self._live_from_s * rate_hz
        reads = {
            "interval": np.diff(read_at)[live],
            "burst": np.diff(frames)[live] / rate_hz,
            "backlog": _backlog_s(frames, read_at)[live],
            "computing": (done_at - read_at)[1:][live],
        }
        return Measurement(times_s, _in_ms(stages), _in_ms(reads), self._status)


def _backlog_s(frames: Series, read_at: Series) -> Series:
    """How much later each read's oldest frame came than the promptest frames of the run did."""
    half = len(frames) // 2
    slopes = (read_at[-half:] - read_at[:half]) / (frames[-half:] - frames[:half])
    period_s = np.median(slopes)
    origin = (read_at - frames * period_s).min()
    return read_at[1:] - origin - (frames[:-1] + 1) * period_s


def _in_ms(series: dict[str, Series]) -> dict[str, Series]:
    return {name: 1000 * values for name, values in series.items()}

"""The live loop: it joins a source, decoders and sinks, and knows none of their kinds."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pydecoder.errors import RunError
from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.decoding import Decoding
from pydecoder.live.link import Link
from pydecoder.live.marks import Marks
from pydecoder.live.realtime import request_realtime
from pydecoder.live.reporter import RATES_EVERY_S, Reporter
from pydecoder.live.settings import LinkSettings, RunSettings
from pydecoder.live.sinks.base import Sink
from pydecoder.live.timeline import Arrival
from pydecoder.live.wire.pieces import Frames, Gap, Layout, Note

# Each pass decodes what is new and at most this much more, and then reads the source again.
CATCH_UP_S = 0.25
_READ_TIMEOUT_S = 0.01
_MODELS_EVERY_S = 1.0
_NEVER = 2**62

# Told, for each read that brought frames: the frames so far, when they were read, and when
# their events had been handed to the sinks.
Observer = Callable[[int, float, float], None]


class Session:
    """Opens the source at once, and closes it and the `sinks` when `run` returns or fails."""

    def __init__(
        self,
        link: LinkSettings,
        settings: RunSettings,
        sinks: Sequence[Sink],
        observer: Observer | None = None,
    ) -> None:
        self.settings = settings
        self._sinks, self._observer = sinks, observer
        self._signal_sinks = [sink for sink in sinks if sink.wants_signal]
        self._model_sinks = [sink for sink in sinks if sink.wants_models]
        self._model_turns, self._model_shared_at = itertools.count(), -math.inf
        self._stopping = self._input_over = False
        self._last_frame = _NEVER
        usual_rate = settings.models[0].rate_hz if settings.models else None
        link = replace(link, usual_rate=usual_rate, eager=settings.delay_ms is not None)
        with ExitStack() as stack:
            for sink in sinks:
                stack.callback(sink.close)
            self.link = Link(link)
            stack.callback(self.link.close)
            self._decoding = Decoding(settings)
            stack.callback(self._decoding.close)
            self._resources = stack.pop_all()
        self._timeline, self._backlog = self.link.timeline, self._decoding.backlog
        self._channels = self._decoding.channels
        self.reporter = Reporter(self.link, self._decoding, sinks)
        self.marks = Marks(self._decoding, self.reporter)
        self._backlog.on_discharges = self.reporter.send_discharges

    def stop(self) -> None:
        """End the run soon. Safe in a signal handler or another thread."""
        self._stopping = True

    def run(self) -> None:
        backlog = self._backlog
        with self._resources:
            try:
                self.reporter.status("started", f"listening to {self.link.settings.port}")
                if self.settings.realtime:
                    self.reporter.status("realtime", request_realtime())
                while not (
                    self._stopping or (self._input_over and backlog.taken == backlog.received)
                ):
                    self._pass()
                self._accept(self.link.finish())
                if not backlog.valid and not self._stopping:
                    raise RunError(self.link.why_nothing())
            finally:
                self._conclude()
        if failures := [sink.failure for sink in self._sinks if sink.failure]:
            raise RunError("; ".join(failures))

    def _pass(self) -> None:
        timeline, backlog = self._timeline, self._backlog
        before, decoded = backlog.received, backlog.taken
        is_behind = bool(self._channels) and decoded < before
        pumped = 0
        if self._input_over:
            time.sleep(0 if is_behind else _READ_TIMEOUT_S)
        elif is_behind:
            self._accept(self.link.read(0))
        else:
            wake_frame = self.reporter.next_rates_frame
            arrivals = self.link.pump(_READ_TIMEOUT_S, backlog, wake_frame, self._last_frame)
            pumped = backlog.received - before
            if pumped and self._signal_sinks:
                counts = np.frombuffer(backlog.newest(pumped), np.int32)
                self._share_signal(before, [counts.reshape(pumped, -1)])
            if arrivals:
                self._accept(arrivals)
        if self._channels:
            self._decode(decoded + backlog.received - before + CATCH_UP_S * timeline.rate_hz)
        elif self._decoding.is_placing:
            if self._decoding.place():
                self._begin_learning("next")
        elif backlog.valid and self._decoding.calibrate(self._input_over):
            self.reporter.calibrated()
        if self.marks.waiting:
            self.marks.meet()
        silent_s = timeline.read_at - timeline.valid_at
        if silent_s > STALE_AFTER_S and self.settings.duration is not None:
            self._input_over |= self.reporter.received_s + silent_s >= self.settings.duration
        if self.reporter.end_pass():
            for sink in self._sinks:
                self._stopping |= sink.failure is not None
        if self._observer is not None and backlog.received > before:
            self._tell_observer(self._observer, before, pumped)
        if self._model_sinks and self._channels:
            self._share_a_model()

    def _accept(self, arrivals: list[Arrival]) -> None:
        backlog, first_frame = self._backlog, self._backlog.received
        signal: list[Frames | Gap] = []
        for piece in arrivals:
            room = self._last_frame - backlog.received
            if isinstance(piece, Layout):
                self._prepare(piece)
            elif isinstance(piece, Note):
                self.reporter.status(piece.event, piece.message)
            elif not self._input_over:
                if isinstance(piece, Gap):
                    piece = Gap(min(piece.frames, room), piece.certainty)
                    self.reporter.gap(piece)
                    backlog.add_gap(piece.frames)
                else:
                    piece = piece[:room]
                    backlog.add(piece)
                signal.append(piece)
                self._input_over = backlog.received >= self._last_frame
        if signal:
            self._share_signal(first_frame, signal)

    def _prepare(self, layout: Layout) -> None:
        settings = self.settings
        layout = self._decoding.prepare(layout, self.link.settings.only_channels)
        if settings.duration is not None:
            self._last_frame = max(1, round(settings.duration * self._timeline.rate_hz))
        for sink in self._sinks:
            sink.begin(layout)
        self.reporter.connect(layout.detail)
        if self._decoding.is_placing:
            then = "start" if settings.is_cold else "calibrate"
            self.reporter.status("placing", f"place the needle, then press Enter to {then}")
        elif not settings.models:
            self._begin_learning("first")
        elif len(settings.models) < len(self._channels):
            self.reporter.status("shared_model", "every channel starts from the same model")

    def _begin_learning(self, which: str) -> None:
        if self.settings.is_cold:
            self._decoding.start_cold()
            self.reporter.started_cold()
            return
        stretch = f"the {which} {self.settings.calibrate:g} s"
        self.reporter.status("calibrating", f"learning from {stretch}; hold a steady contraction")

    def _decode(self, until_frame: float) -> None:
        """Reports what the pump has decoded too. Trust is judged at least every period of rates."""
        backlog, reporter = self._backlog, self.reporter
        while True:
            if found := backlog.take_discharges():
                reporter.discharges(found)
            if backlog.taken >= reporter.next_rates_frame:
                reporter.rates(backlog.taken)
            if backlog.taken >= backlog.received or backlog.taken >= until_frame:
                return
            period = round(RATES_EVERY_S * self._timeline.rate_hz)
            backlog.decode(min(reporter.next_rates_frame, backlog.taken + period + 1))

    def _share_signal(self, first_frame: int, pieces: list[Frames | Gap]) -> None:
        for sink in self._signal_sinks:
            sink.signal(first_frame, pieces)

    def _share_a_model(self) -> None:
        """One channel at a time, so that no pass is held up for long."""
        now, channels = self._timeline.read_at, self._channels
        if now - self._model_shared_at >= _MODELS_EVERY_S / len(channels):
            self._model_shared_at = now
            channel = channels[next(self._model_turns) % len(channels)]
            for sink in self._model_sinks:
                sink.model(channel.number, channel.adapted_model())

    def _tell_observer(self, observer: Observer, before: int, pumped: int) -> None:
        reads = self.link.pumped_reads() if pumped else []
        if self._backlog.received > before + pumped:
            reads.append((self._backlog.received, self._timeline.read_at, 0.0))
        for read in reads[:-1]:
            observer(*read)
        observer(*reads[-1][:2], time.monotonic())

    def _conclude(self) -> None:
        try:
            if self._channels:
                self._decode(math.inf)
                self._backlog.flush()
                self.reporter.discharges(self._backlog.take_discharges())
                self._decoding.save_adapted()
        finally:
            try:
                self.reporter.end()
            finally:
                self.marks.meet()

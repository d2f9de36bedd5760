"""The live loop: it joins a source, decoders and sinks, and knows none of their kinds."""

import itertools
import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pydecoder.errors import InputError, RunError
from pydecoder.events import Discharges
from pydecoder.live.backlog import Backlog, length_of, shortened
from pydecoder.live.calibrator import Calibrator
from pydecoder.live.channel import Channel, model_path
from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.link import Link
from pydecoder.live.realtime import request_realtime
from pydecoder.live.reporter import RATES_EVERY_S, Reporter
from pydecoder.live.settings import FilePath, LinkSettings, RunSettings
from pydecoder.live.sinks.base import Sink
from pydecoder.live.timeline import Arrival
from pydecoder.live.wire.pieces import MISSING, Frames, Gap, Layout, Note
from pydecoder.model import Model

# Each pass decodes what is new and at most this much more, and then reads the source again.
CATCH_UP_S = 0.25
MOST_BACKLOG_S = 600
_LONGEST_CALIBRATION_GAP_S = 0.5
_READ_TIMEOUT_S = 0.01
_MODELS_EVERY_S = 1.0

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
        self.channels: list[Channel] = []
        self._sinks, self._observer = sinks, observer
        self._model_turns, self._model_shared_at = itertools.count(), -math.inf
        self._stopping = self._input_over = False
        self._numbers: Sequence[int] = ()
        self._last_frame = math.inf
        self._backlog = Backlog()
        if settings.models:
            link = replace(link, usual_rate=settings.models[0].rate_hz)
        with ExitStack() as stack:
            for sink in sinks:
                stack.callback(sink.close)
            self.link = Link(link)
            stack.callback(self.link.close)
            self._calibrator = None if settings.models else Calibrator()
            if self._calibrator is not None:
                stack.callback(self._calibrator.close)
            self._resources = stack.pop_all()
        self.reporter = Reporter(self.link, self._backlog, self.channels, sinks)

    def stop(self) -> None:
        """End the run soon. Safe in a signal handler or another thread."""
        self._stopping = True

    def run(self) -> None:
        with self._resources:
            try:
                self.reporter.status("started", f"listening to {self.link.settings.port}")
                if self.settings.realtime:
                    self.reporter.status("realtime", request_realtime())
                while not self._stopping and not (self._input_over and self._is_drained()):
                    self._pass()
                self._accept(self.link.finish())
                if not self._backlog.valid and not self._stopping:
                    raise RunError(self.link.why_nothing())
            finally:
                self._conclude()
        for sink in self._sinks:
            if sink.failure:
                raise RunError(sink.failure)

    @property
    def _rate_hz(self) -> float:
        return self.link.timeline.rate_hz

    def _is_drained(self) -> bool:
        return self._backlog.taken == self._backlog.received

    def _pass(self) -> None:
        timeline, backlog = self.link.timeline, self._backlog
        before = backlog.received
        busy = self.channels and not self._is_drained()
        if not self._input_over:
            self._accept(self.link.read(0 if busy else _READ_TIMEOUT_S))
        elif not busy:
            time.sleep(_READ_TIMEOUT_S)
        if self.channels:
            self._decode(backlog.taken + backlog.received - before + CATCH_UP_S * timeline.rate_hz)
        elif backlog.valid:
            self._calibrate()
        silent_s = timeline.read_at - timeline.valid_at
        if self.settings.duration is not None and silent_s > STALE_AFTER_S:
            self._input_over |= self.reporter.received_s + silent_s >= self.settings.duration
        if self.reporter.end_pass():
            self._stopping |= any(sink.failure for sink in self._sinks)
        if self.channels:
            self._share_a_model()
        if self._observer is not None and backlog.received > before:
            self._observer(backlog.received, timeline.read_at, time.monotonic())

    def _accept(self, arrivals: list[Arrival]) -> None:
        backlog, first_frame = self._backlog, self._backlog.received
        signal: list[Frames | Gap] = []
        for piece in arrivals:
            if isinstance(piece, Layout):
                self._prepare(piece)
            elif isinstance(piece, Note):
                self.reporter.status(piece.event, piece.message)
            elif not self._input_over:
                room = self._last_frame - backlog.received
                if length_of(piece) >= room:
                    self._input_over = True
                    piece = shortened(piece, int(room))
                if isinstance(piece, Gap) and backlog.received:
                    self.reporter.gap(piece)
                backlog.add(piece)
                signal.append(piece)
        for sink in self._sinks:
            if signal and sink.wants_signal:
                sink.signal(first_frame, signal)

    def _share_a_model(self) -> None:
        """One channel at a time, so that no pass is held up for long."""
        now = self.link.timeline.read_at
        if now - self._model_shared_at >= _MODELS_EVERY_S / len(self.channels):
            self._model_shared_at = now
            channel = self.channels[next(self._model_turns) % len(self.channels)]
            for sink in self._sinks:
                if sink.wants_models:
                    sink.model(channel.number, channel.decoder.adapted_model())

    def _prepare(self, layout: Layout) -> None:
        """Runs once, when the stream's layout has become known."""
        settings, rate_hz, present = self.settings, self._rate_hz, layout.channel_numbers
        self._numbers = numbers = self.link.settings.only_channels or present
        if not set(numbers) <= set(present):
            raise InputError(f"--channel must be from 0 to {max(present)} for this stream")
        self._columns = {number: present.index(number) for number in numbers}
        if len(settings.models) not in (0, 1, len(numbers)):
            raise InputError(
                f"{len(settings.models)} models were given for {len(numbers)} channel(s); give "
                "--model once for each channel, or choose channels with --channel"
            )
        wants_counts = {model.signal_units for model in settings.models} == {"counts"}
        if wants_counts and layout.units != "counts" and settings.scale is None:
            layout = replace(layout, gain=1.0, units="counts")
        self._gain, self._units = layout.gain, layout.units
        if settings.duration is not None:
            self._last_frame = max(1, round(settings.duration * rate_hz))
        for sink in self._sinks:
            sink.begin(layout)
        if settings.models:
            self._start_decoders(list(settings.models) * (len(numbers) // len(settings.models)))
        self.reporter.connect(layout.detail, numbers, loaded_models=bool(settings.models))
        if not settings.models:
            message = f"learning from the first {settings.calibrate:g} s; hold a steady contraction"
            self.reporter.status("calibrating", message)
        elif len(settings.models) < len(numbers):
            self.reporter.status("shared_model", "every channel starts from the same model")

    def _start_decoders(self, models: Sequence[Model]) -> None:
        settings, rate_hz = self.settings, self._rate_hz
        self.channels += [
            Channel(n, m, rate_hz, settings.scale or m.scale_from(self._units), settings.frozen)
            for n, m in zip(self._numbers, models, strict=True)
        ]

    def _calibrate(self) -> None:
        calibrator, backlog, rate_hz = self._calibrator, self._backlog, self._rate_hz
        assert calibrator is not None and self.settings.calibrate is not None
        wanted = round(self.settings.calibrate * rate_hz)
        if not calibrator.started:
            if backlog.valid >= wanted or self._input_over:
                longest_gap = round(_LONGEST_CALIBRATION_GAP_S * rate_hz)
                counts = [backlog.opening(n, wanted, longest_gap) for n in self._columns.values()]
                signals = [(column / self._gain).astype(np.float32) for column in counts]
                calibrator.start(signals, rate_hz, self._units, not self.settings.frozen)
        elif (models := calibrator.models()) is not None:
            self._start_decoders(models)
            self.reporter.calibrated()
            self._save(self.settings.save_model, models)
        elif backlog.valid > MOST_BACKLOG_S * rate_hz:
            raise RunError(
                f"calibration fell {MOST_BACKLOG_S} s behind the signal; calibrate on a faster "
                "computer and give --model"
            )

    def _decode(self, until_frame: float) -> None:
        backlog, reporter = self._backlog, self.reporter
        longest = round(RATES_EVERY_S * self._rate_hz)
        while backlog.taken < backlog.received and backlog.taken < until_frame:
            piece = backlog.take(min(reporter.next_rates_frame - backlog.taken, longest + 1))
            for channel in self.channels:
                found = self._feed(channel, piece)
                if len(found):
                    reporter.discharges(channel, found)
            if backlog.taken >= reporter.next_rates_frame:
                reporter.rates(backlog.taken)

    def _feed(self, channel: Channel, piece: Frames | Gap) -> Discharges:
        if isinstance(piece, Gap):
            return channel.decoder.skip(piece.frames)
        # The same arithmetic as reading the recording, so that both decode to the same bits.
        counts = piece[:, self._columns[channel.number]]
        return channel.decoder.process(np.where(counts == MISSING, np.nan, counts / self._gain))

    def _conclude(self) -> None:
        try:
            if self.channels:
                self._decode(math.inf)
                for channel in self.channels:
                    self.reporter.discharges(channel, channel.decoder.flush())
                if self.settings.save_adapted is not None:
                    models = [channel.decoder.adapted_model() for channel in self.channels]
                    self._save(self.settings.save_adapted, models)
        finally:
            self.reporter.end()

    def _save(self, path: FilePath | None, models: Sequence[Model]) -> None:
        if path is not None:
            for number, model in zip(self._numbers, models, strict=True):
                target = model_path(path, number, len(models))
                try:
                    model.save(target)
                except OSError as error:
                    raise RunError(f"cannot write {target}: {error.strerror}") from error

"""The live loop: read, record, calibrate, decode, and tell the outputs."""

import math
import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import replace

import numpy as np

from pydecoder.errors import InputError, RunError
from pydecoder.events import Discharges
from pydecoder.live.amplifier import Amplifier, Arrival, Note
from pydecoder.live.backlog import Backlog, length_of, shortened
from pydecoder.live.calibrator import Calibrator
from pydecoder.live.channel import Channel, model_path
from pydecoder.live.clock import STALE_AFTER_S
from pydecoder.live.delivery import Output
from pydecoder.live.port import other_users
from pydecoder.live.realtime import request_realtime
from pydecoder.live.recorder import Recorder
from pydecoder.live.reporter import RATES_EVERY_S, Reporter
from pydecoder.live.settings import FilePath, LinkSettings, RunSettings
from pydecoder.live.wire.pieces import Frames, Gap
from pydecoder.model import Model

# Each pass decodes what is new and at most this much more, and then reads the port again.
CATCH_UP_S = 0.25
MOST_BACKLOG_S = 600
_LONGEST_CALIBRATION_GAP_S = 0.5
_READ_TIMEOUT_S = 0.01

# Told, for each read that brought frames: the frames so far, when they were read, and when
# their events had been handed to the outputs.
Observer = Callable[[int, float, float], None]


class Session:
    """Opens the port at once, and closes it and the `outputs` when `run` returns or fails."""

    def __init__(
        self,
        link: LinkSettings,
        settings: RunSettings,
        outputs: Sequence[Output],
        observer: Observer | None = None,
    ) -> None:
        self.settings = settings
        self.channels: list[Channel] = []
        self._observer = observer
        self._stopping = self._input_over = False
        self._numbers: Sequence[int] = ()
        self._last_frame = math.inf
        self._backlog = Backlog()
        if settings.models:
            link = replace(link, usual_rate=settings.models[0].rate_hz)
        with ExitStack() as stack:
            for output in outputs:
                stack.callback(output.close)
            self._recorder = None if settings.record is None else Recorder(settings.record)
            if self._recorder is not None:
                stack.callback(self._recorder.close)
            # Our lock keeps out only those who also lock.
            self._rivals = ", ".join(other_users(link.port))
            self.amplifier = Amplifier(link)
            stack.callback(self.amplifier.close)
            self._calibrator = None if settings.models else Calibrator()
            if self._calibrator is not None:
                stack.callback(self._calibrator.close)
            self._resources = stack.pop_all()
        self._writers: list[Output | Recorder] = [*outputs]
        if self._recorder is not None:
            self._writers.append(self._recorder)
        self.reporter = Reporter(self.amplifier, self._backlog, self.channels, outputs)

    def stop(self) -> None:
        """End the run soon. Safe in a signal handler or another thread."""
        self._stopping = True

    def run(self) -> None:
        with self._resources:
            try:
                self.reporter.status("started", f"listening to {self.amplifier.settings.port}")
                if self._rivals:
                    message = f"the port is also open in {self._rivals}, which may take its bytes"
                    self.reporter.status("port_shared", message)
                if self.settings.realtime:
                    self.reporter.status("realtime", request_realtime())
                while not self._stopping and not (self._input_over and self._is_drained()):
                    self._pass()
                self._accept(self.amplifier.finish())
                if not self._backlog.valid and not self._stopping:
                    raise RunError(self.amplifier.why_nothing())
            finally:
                self._conclude()
        for writer in self._writers:
            if writer.failure:
                raise RunError(writer.failure)

    def _is_drained(self) -> bool:
        return self._backlog.taken == self._backlog.received

    def _pass(self) -> None:
        amplifier, backlog = self.amplifier, self._backlog
        before = backlog.received
        busy = self.channels and not self._is_drained()
        if not self._input_over:
            self._accept(amplifier.read(0 if busy else _READ_TIMEOUT_S))
        elif not busy:
            time.sleep(_READ_TIMEOUT_S)
        if self.channels:
            self._decode(backlog.taken + backlog.received - before + CATCH_UP_S * amplifier.rate_hz)
        elif backlog.valid:
            self._calibrate()
        silent_s = amplifier.read_at - amplifier.valid_at
        if self.settings.duration is not None and silent_s > STALE_AFTER_S:
            self._input_over |= self.reporter.received_s + silent_s >= self.settings.duration
        if self.reporter.end_pass():
            self._stopping |= any(writer.failure for writer in self._writers)
        if self._observer is not None and backlog.received > before:
            self._observer(backlog.received, amplifier.read_at, time.monotonic())

    def _accept(self, arrivals: list[Arrival]) -> None:
        backlog = self._backlog
        for piece in arrivals:
            if isinstance(piece, Note):
                if piece.event == "connected":
                    self._prepare(piece.message)
                else:
                    self.reporter.status(piece.event, piece.message)
            elif not self._input_over:
                room = self._last_frame - backlog.received
                if length_of(piece) >= room:
                    self._input_over = True
                    piece = shortened(piece, int(room))
                if isinstance(piece, Gap) and backlog.received:
                    self.reporter.gap(piece)
                backlog.add(piece)
                if self._recorder is not None:
                    self._recorder.send([piece])

    def _prepare(self, description: str) -> None:
        """Runs once, when the stream's layout has become known."""
        settings, layout, rate_hz = self.settings, self.amplifier.layout, self.amplifier.rate_hz
        assert layout is not None
        self._numbers = numbers = settings.only_channels or range(layout.channels)
        if not all(0 <= number < layout.channels for number in numbers):
            raise InputError(f"--channel must be from 0 to {layout.channels - 1} for this stream")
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
        if self._recorder is not None:
            self._recorder.describe(layout, rate_hz)
        if settings.models:
            self._start_decoders(list(settings.models) * (len(numbers) // len(settings.models)))
        self.reporter.connect(description, numbers, loaded_models=bool(settings.models))
        if not settings.models:
            message = f"learning from the first {settings.calibrate:g} s; hold a steady contraction"
            self.reporter.status("calibrating", message)
        elif len(settings.models) < len(numbers):
            self.reporter.status("shared_model", "every channel starts from the same model")

    def _start_decoders(self, models: Sequence[Model]) -> None:
        settings, rate_hz = self.settings, self.amplifier.rate_hz
        self.channels += [
            Channel(n, m, rate_hz, settings.scale or m.scale_from(self._units), settings.frozen)
            for n, m in zip(self._numbers, models, strict=True)
        ]

    def _calibrate(self) -> None:
        calibrator, backlog, rate_hz = self._calibrator, self._backlog, self.amplifier.rate_hz
        assert calibrator is not None and self.settings.calibrate is not None
        wanted = round(self.settings.calibrate * rate_hz)
        if not calibrator.started:
            if backlog.valid >= wanted or self._input_over:
                longest_gap = round(_LONGEST_CALIBRATION_GAP_S * rate_hz)
                counts = [backlog.opening(n, wanted, longest_gap) for n in self._numbers]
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
        longest = round(RATES_EVERY_S * self.amplifier.rate_hz)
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
        return channel.decoder.process(piece[:, channel.number] / self._gain)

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

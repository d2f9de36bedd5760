"""A run's decoders: from saved models, a calibration or nothing, to the models saved at the end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pydecoder._native.core import Backlog
from pydecoder.errors import InputError, RunError
from pydecoder.files import model_path
from pydecoder.live.calibrator import Calibrator
from pydecoder.live.channel import Channel
from pydecoder.live.settings import FilePath, RunSettings
from pydecoder.live.wire.pieces import MISSING, Layout
from pydecoder.model import MAX_CHANNELS, Model

MOST_BACKLOG_S = 600
_LONGEST_CALIBRATION_GAP_S = 0.5


class Decoding:
    """`channels` is empty until decoding starts. `groups` are the numbers for each decoder."""

    def __init__(self, settings: RunSettings) -> None:
        self.backlog = Backlog()
        self.channels: list[Channel] = []
        self.groups: list[tuple[int, ...]] = [(0,)]
        self.is_placing = settings.placed is not None
        self._settings = settings
        self._valid_passed_over = 0
        self._calibrator = None if settings.calibrate is None else Calibrator()

    def prepare(self, layout: Layout, chosen: Sequence[int]) -> Layout:
        """Call once. Returns the layout with the units in which the signal will be taken."""
        models, present = list(self._settings.models), layout.channel_numbers
        numbers = chosen or present
        if not set(numbers) <= set(present):
            raise InputError(f"--channel must be from 0 to {max(present)} for this stream")
        if self._settings.is_joint:
            _check_joint(models, len(numbers))
        if len(models) not in (0, 1, len(numbers)):
            raise InputError(
                f"{len(models)} models were given for {len(numbers)} channel(s); give "
                "--model once for each channel, or choose channels with --channel"
            )
        wants_counts = {model.signal_units for model in models} == {"counts"}
        if wants_counts and layout.units != "counts" and self._settings.scale is None:
            layout = replace(layout, gain=1.0, units="counts")
        assert layout.rate_hz is not None
        self.groups = [tuple(numbers)] if self._settings.is_joint else [(n,) for n in numbers]
        self._layout, self._rate_hz = layout, layout.rate_hz
        self._columns = [[present.index(number) for number in group] for group in self.groups]
        self.backlog.describe(layout.channels, layout.gain)
        if models:
            self._start(models * (len(self.groups) // len(models)))
        return layout

    def start_cold(self) -> None:
        self._start([None] * len(self.groups))

    def place(self) -> bool:
        """Passes over the signal so far, until the needle is placed. Then it returns true."""
        assert self._settings.placed is not None
        if self._settings.placed.is_set() and self._valid_waiting:
            self.is_placing = False
        else:
            self.backlog.decode(self.backlog.received)
            self._valid_passed_over = self.backlog.valid
        return not self.is_placing

    def calibrate(self, is_input_over: bool) -> bool:
        """Call until it returns true, which it does once the decoders exist. It never waits."""
        calibrator, settings, rate_hz = self._calibrator, self._settings, self._rate_hz
        assert calibrator is not None and settings.calibrate is not None
        wanted = round(settings.calibrate * rate_hz)
        if not calibrator.started:
            if self._valid_waiting >= wanted or is_input_over:
                signals = self._opening(wanted)
                calibrator.start(signals, rate_hz, self._layout.units, not settings.frozen)
        elif (models := calibrator.models()) is not None:
            self._start(models)
            self._save(settings.save_model, models)
        elif self._valid_waiting > MOST_BACKLOG_S * rate_hz:
            raise RunError(
                f"calibration fell {MOST_BACKLOG_S} s behind the signal; calibrate on a faster "
                "computer and give --model"
            )
        return bool(self.channels)

    def save_adapted(self) -> None:
        if self._settings.save_adapted is not None:
            models = [channel.adapted_model() for channel in self.channels]
            self._save(self._settings.save_adapted, models)

    def close(self) -> None:
        if self._calibrator is not None:
            self._calibrator.close()

    @property
    def _valid_waiting(self) -> int:
        """Before there are decoders: the valid frames that they will be given."""
        return self.backlog.valid - self._valid_passed_over

    def _start(self, models: Sequence[Model | None]) -> None:
        channels = [
            Channel(group, model, self._rate_hz, self._layout.units, self._settings)
            for group, model in zip(self.groups, models, strict=True)
        ]
        for channel, columns in zip(channels, self._columns, strict=True):
            channel.decoder.skip(self.backlog.taken)
            self.backlog.attach(channel.decoder._native, *columns)
        self.channels += channels

    def _opening(self, frames: int) -> list[NDArray[np.float32]]:
        """Each group's first `frames` valid frames, with NaN for the gaps between them."""
        backlog, longest_gap = self.backlog, round(_LONGEST_CALIBRATION_GAP_S * self._rate_hz)
        valid = self._valid_waiting
        counts = np.frombuffer(backlog.newest(valid), np.int32).reshape(valid, -1)
        starts, lengths = np.array(backlog.gaps, np.int64).reshape(-1, 2).T
        rows = starts - backlog.taken - (lengths.cumsum() - lengths)
        gap_rows = np.repeat(rows, np.minimum(lengths, longest_gap) * (rows < frames))
        signals = (np.insert(counts[:frames, own], gap_rows, MISSING, 0) for own in self._columns)
        return [
            np.where(signal == MISSING, np.nan, signal / self._layout.gain).astype(np.float32)
            for signal in signals
        ]

    def _save(self, path: FilePath | None, models: Sequence[Model]) -> None:
        if path is not None:
            for group, model in zip(self.groups, models, strict=True):
                target = model_path(path, group[0], len(models))
                try:
                    model.save(target)
                except OSError as error:
                    raise RunError(f"cannot write {target}: {error.strerror}") from error


def _check_joint(models: Sequence[Model], channels: int) -> None:
    if models and models[0].channels != channels:
        raise InputError(
            f"the model is for {models[0].channels} channel(s), and {channels} are to be decoded "
            "jointly; give --channel as it was when the model was made with --joint"
        )
    if channels > MAX_CHANNELS:
        raise InputError(
            f"up to {MAX_CHANNELS} channels can be decoded jointly, not {channels}; choose them, "
            "as in --channel 0-31"
        )

"""Effort against time, and the learning of its scale."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder.conditioning import as_frames
from pydecoder.decoder import Decoder
from pydecoder.discharges import DISCHARGE, Discharges
from pydecoder.model import EffortScale, Model

TICK_S = 0.01
# `force` is NaN if the model has no force map.
EFFORT = np.dtype([("time_s", "f8"), ("effort", "f4"), ("valid", "?"), ("force", "f4")])
Efforts = NDArray[np.void]

# The contraction is where effort, over 0.3 s, passes this share of what it reaches.
_CONTRACTION_SHARE = 0.3
_SMOOTHING_TICKS = 30
# Under this activity the muscle was at rest, which sets no scale.
_LEAST_LEVEL = 0.02


class EffortTrace:
    """Feeds a new decoder, and notes its effort after every 10 ms, as a rig would read it."""

    def __init__(self, decoder: Decoder) -> None:
        self._decoder = decoder
        self._taken = self._ticks = 0
        self._parts = [np.zeros(0, EFFORT)]

    def process(self, block: ArrayLike) -> Discharges:
        decoder, samples = self._decoder, as_frames(block, self._decoder.channels)
        found, rows = [np.zeros(0, DISCHARGE)], []
        while len(samples):
            due = round((self._ticks + 1) * TICK_S * decoder.rate_hz)
            piece, samples = samples[: due - self._taken], samples[due - self._taken :]
            if len(discharges := decoder.process(piece)):
                found.append(discharges)
            self._taken += len(piece)
            if self._taken == due:
                self._ticks += 1
                force = np.nan if decoder.force is None else decoder.force
                rows.append((due / decoder.rate_hz, decoder.effort, decoder.effort_valid, force))
        self._parts.append(np.array(rows, EFFORT))
        return np.frombuffer(bytearray().join(part.data for part in found), DISCHARGE)

    def efforts(self) -> Efforts:
        return np.concatenate(self._parts)


def learn_scale(model: Model, signal: ArrayLike) -> Model:
    """The model, with an effort of 1 for the contraction in `signal`, its calibration."""
    unit_scale = EffortScale(1.0, model.noise_sd, model.noise_sd)
    decoder = Decoder(replace(model, effort=unit_scale), frozen=True)
    trace = EffortTrace(decoder)
    trace.process(signal)
    efforts = trace.efforts()
    values = efforts["effort"][efforts["valid"]]
    if len(values) < _SMOOTHING_TICKS:
        return model
    smooth = np.convolve(values, np.ones(_SMOOTHING_TICKS) / _SMOOTHING_TICKS, "valid")
    usual = float(smooth[smooth >= _CONTRACTION_SHARE * np.quantile(smooth, 0.9)].mean())
    if usual < _LEAST_LEVEL:
        return model
    ended = decoder.adapted_model().effort or unit_scale
    return replace(model, effort=EffortScale(usual * ended.level, model.noise_sd, ended.rest_sd))

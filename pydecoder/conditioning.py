"""The decoder's view of a signal, for calibration, the offline methods and plots."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder._native import core
from pydecoder.discharges import Discharges
from pydecoder.errors import InputError
from pydecoder.model import MAX_CHANNELS, Model, Part, check_rate

Samples = NDArray[np.float32]

_SINC_REACH = 4


def as_samples(signal: ArrayLike) -> Samples:
    """One channel as contiguous single-precision samples."""
    array = np.asarray(signal)
    if array.dtype.kind not in "iuf":
        raise InputError(f"samples must be real numbers, not {array.dtype}")
    if array.ndim > 1 and array.size not in (0, max(array.shape)):
        raise InputError(f"need one channel of samples, not an array of shape {array.shape}")
    return np.ascontiguousarray(array, np.float32).reshape(-1)


def as_frames(signal: ArrayLike, channels: int | None = None) -> Samples:
    """Contiguous single-precision samples by channels, of as many as `channels` if it is given."""
    array = np.asarray(signal)
    if channels == 1 or (channels is None and (array.ndim < 2 or 1 in array.shape)):
        return as_samples(array)[:, None]
    if not array.size and channels:
        return np.zeros((0, channels), np.float32)
    if array.ndim != 2 or array.shape[1] != (channels or min(array.shape[1], MAX_CHANNELS)):
        raise InputError(
            f"need samples by channels, with {channels or f'up to {MAX_CHANNELS}'} columns, not "
            f"an array of shape {array.shape}"
        )
    return as_samples(array.reshape(-1)).reshape(array.shape)


def check_input_rate(model: Model, rate_hz: float) -> None:
    """Refuse a signal that cannot be brought to `model`'s working rate."""
    check_rate(rate_hz)
    if rate_hz < 0.99 * model.working_rate_hz:
        raise InputError(
            f"the signal is at {rate_hz:g} Hz but the model was made at "
            f"{model.rate_hz:g} Hz and needs detail that the signal lacks; correct --rate, "
            "or calibrate on this signal"
        )


def condition(
    signal: ArrayLike, rate_hz: float, highpass_hz: float, whitening: ArrayLike = (1.0,)
) -> Samples:
    """Resample to the working rate, high-pass and whiten, with the decoder's own C filters.

    Output sample n stands at n / working rate seconds. Missing samples come out as zeros.
    """
    filters = Model(rate_hz, 1.0, as_samples(whitening), highpass_hz=highpass_hz)
    return condition_for(filters, signal)


def condition_for(model: Model, signal: ArrayLike, rate_hz: float | None = None) -> Samples:
    """The signal as `model`'s templates describe it, at `conditioned_rate(model, rate_hz)`. For a
    joint model it is samples by channels."""
    check_input_rate(model, rate_hz := rate_hz or model.rate_hz)
    rows = [
        np.frombuffer(core.condition(model, as_samples(column), rate_hz), np.float32)
        for column in as_frames(signal, model.channels).T
    ]
    return (mixing_matrix(model) @ rows).T if model.contacts else rows[0]


def mixing_matrix(model: Model) -> NDArray[np.float32]:
    """From a joint model's whitened channels, as columns, to its conditioned ones, as rows."""
    matrix = np.eye(model.channels)
    for row, contact in zip(matrix, model.contacts, strict=True):
        row[list(contact.parents)] -= contact.weights
        row *= contact.scale
    return (matrix * [contact.gain for contact in model.contacts]).astype(np.float32)


def unwhitened(model: Model) -> NDArray[np.float64]:
    """The templates as the high-passed signal shows them: units by channels by samples."""
    length = model.template_length
    whitening = sum(float(tap) * np.eye(length, k=-lag) for lag, tap in enumerate(model.whitening))
    templates = np.reshape([unit.template for unit in model.units], (-1, model.channels, length))
    if model.contacts:
        templates = np.linalg.inv(mixing_matrix(model)) @ templates
    return templates @ np.linalg.pinv(whitening).T


def conditioned_rate(model: Model, rate_hz: float | None = None) -> float:
    """The working rate, except that input within 1% of it is taken as it comes."""
    rate_hz = rate_hz or model.rate_hz
    return rate_hz if rate_hz <= 1.01 * model.working_rate_hz else model.working_rate_hz


def delayed(waveforms: ArrayLike, fractions: ArrayLike) -> NDArray[np.float64]:
    """Each row of `waveforms` (or the one waveform) made later by its fraction of a sample."""
    rows = np.atleast_2d(np.asarray(waveforms, np.float64))
    distances = np.arange(_SINC_REACH, -_SINC_REACH - 1, -1) - np.reshape(fractions, (-1, 1))
    taps = np.sinc(distances) * np.sinc(distances / (_SINC_REACH + 1))
    padded = np.pad(rows, ((0, 0), (_SINC_REACH, _SINC_REACH)))
    windows = np.lib.stride_tricks.sliding_window_view(padded, taps.shape[1], axis=1)
    return (windows @ taps[:, :, None])[:, :, 0]


def reconstruct(
    model: Model, discharges: Discharges, length: int, rate_hz: float | None = None
) -> NDArray[np.float64]:
    """The part of `length` conditioned samples that the discharges of `model`'s units explain,
    each with its unit's `template` and parts."""
    total = np.zeros(length)
    for unit in model.units:
        own = discharges[discharges["unit"] == unit.id]
        for part in (Part(0.0, unit.template), *unit.parts) if len(own) else ():
            times_s = own["time_s"] + part.lag_s
            positions = times_s * conditioned_rate(model, rate_hz) - model.anchor
            starts = np.rint(positions).astype(np.int64)
            potentials = delayed(part.template, positions - starts) * own["amplitude"][:, None]
            indices = starts[:, None] + np.arange(model.template_length)
            inside = (indices >= 0) & (indices < length)
            total += np.bincount(indices[inside], potentials[inside], length)
    return total

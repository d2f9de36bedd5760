"""Resolve a waveform into the shifted, scaled templates that overlap in it."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pydecoder._native import core
from pydecoder.errors import InputError

__all__ = ["Fit", "resolve", "resolve_many"]

METHODS = ("peel", "dbc", "hrbc", "fhrbc")  # in the order of emg_resolve_method
MAX_BUDGET = 2**31 - 1
# Up to here, a transform of any length is cheap.
MAX_AWKWARD_SAMPLES = 256


@dataclass(frozen=True, eq=False)
class Fit:
    """One entry for each template; NaN where the template is absent."""

    shifts: NDArray[np.float64]
    """Where the template's first sample falls in the waveform, in samples."""
    gains: NDArray[np.float64]
    """The potential's amplitude, relative to the template."""
    unexplained: float
    """The residual's energy over the waveform's."""
    steps: int
    """The work done, in the unit of ``budget``."""


def resolve(
    waveform: ArrayLike,
    templates: ArrayLike,
    method: str = "fhrbc",
    known: bool = True,
    *,
    exhaustive: bool = False,
    destructive: bool = False,
    budget: int | None = None,
) -> Fit:
    """Find when, and how strongly, each template (one per row) occurs in ``waveform``.

    ``method`` is "peel", "dbc", "hrbc" or "fhrbc". With ``known``, every template occurs once;
    without, at most once. ``exhaustive`` tries every peel-off order, as Shirzadi et al. (2023) do,
    and ``destructive`` adds their extension for potentials that cancel. Otherwise the search
    returns its best answer after about ``budget`` steps at most.
    """
    waveform, templates = _as_real(waveform, "waveform"), _as_real(templates, "templates")
    _check_shapes(waveform, templates, exhaustive)
    _check_options(method, exhaustive, budget)
    period = waveform if exhaustive else _pad_to_fast_length(waveform)
    result = core.resolve_overlap(
        period, templates, METHODS.index(method), known, exhaustive, destructive, budget or 0
    )
    if result is None:
        raise InputError(_describe_bad_values(waveform, templates))
    shifts, gains, unexplained, steps = result
    return Fit(np.array(shifts), np.array(gains), unexplained, steps)


def resolve_many(
    waveforms: Iterable[ArrayLike],
    templates: ArrayLike,
    *,
    threads: int | None = None,
    **options: Any,
) -> list[Fit]:
    """``resolve`` for each waveform, on ``threads`` threads (by default, one for each core)."""
    import os
    from concurrent.futures import ThreadPoolExecutor

    if threads is not None and (not isinstance(threads, Integral) or threads < 1):
        raise InputError(f"threads must be a whole number, at least 1, not {threads!r}")

    def resolve_one(index: int, waveform: ArrayLike) -> Fit:
        try:
            return resolve(waveform, templates, **options)
        except InputError as error:
            raise InputError(f"waveform {index}: {error}") from None

    batch = list(waveforms)
    with ThreadPoolExecutor(threads or os.cpu_count()) as pool:
        return list(pool.map(resolve_one, range(len(batch)), batch))


def _as_real(values: ArrayLike, name: str) -> NDArray[np.float64]:
    try:
        array = np.asarray(values)
    except ValueError:
        raise InputError(f"the rows of the {name} differ in length; pad them with zeros") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"the {name} must hold real numbers, not {array.dtype}")
    if array.size == 0:
        raise InputError(f"the {name} array is empty")
    return np.asarray(array, np.float64, order="C")


def _check_shapes(
    waveform: NDArray[np.float64], templates: NDArray[np.float64], exhaustive: bool
) -> None:
    if waveform.ndim != 1:
        raise InputError(f"the waveform must be one-dimensional, not of shape {waveform.shape}")
    if templates.ndim != 2:
        raise InputError(
            f"templates must be two-dimensional, one per row, not of shape {templates.shape}"
        )
    count, length = templates.shape
    if not core.RESOLVE_MIN_SAMPLES <= len(waveform) <= core.RESOLVE_MAX_SAMPLES:
        raise InputError(
            f"the waveform must have {core.RESOLVE_MIN_SAMPLES} to {core.RESOLVE_MAX_SAMPLES} "
            f"samples, not {len(waveform)}"
        )
    if count > core.RESOLVE_MAX_TEMPLATES:
        raise InputError(
            f"too many templates: {count}, and the limit is {core.RESOLVE_MAX_TEMPLATES}"
            + ("; if they are in columns, transpose them" if count > length else "")
        )
    if exhaustive and count > core.RESOLVE_MAX_EXHAUSTIVE:
        raise InputError(
            f"too many templates to try every order: {count}, and the limit is "
            f"{core.RESOLVE_MAX_EXHAUSTIVE}; leave out exhaustive=True"
        )
    if length > len(waveform):
        raise InputError(
            f"the templates ({length} samples) are longer than the waveform ({len(waveform)}); "
            "trim them, or cut a longer waveform"
        )


def _check_options(method: str, exhaustive: bool, budget: int | None) -> None:
    if method not in METHODS:
        raise InputError(f"unknown method {method!r}; choose from {', '.join(METHODS)}")
    if budget is None:
        return
    if exhaustive:
        raise InputError("an exhaustive search has no budget; give one or the other")
    if not isinstance(budget, Integral) or not 1 <= budget <= MAX_BUDGET:
        raise InputError(f"budget must be a whole number from 1 to {MAX_BUDGET}, not {budget!r}")


def _describe_bad_values(waveform: NDArray[np.float64], templates: NDArray[np.float64]) -> str:
    if not np.isfinite(waveform).all():
        return f"sample {np.argmin(np.isfinite(waveform))} of the waveform is not finite"
    if not np.isfinite(templates).all():
        row, sample = np.argwhere(~np.isfinite(templates))[0]
        return f"sample {sample} of template {row} is not finite"
    return (
        f"template {np.argmin(np.ptp(templates, axis=1))} is flat, or negligible beside the rest; "
        "the waveform and the templates must be in the same units"
    )


def _pad_to_fast_length(waveform: NDArray[np.float64]) -> NDArray[np.float64]:
    missing = _fast_length(len(waveform)) - len(waveform)
    return np.pad(waveform, (0, missing), mode="median") if missing else waveform


@cache
def _fast_length(samples: int) -> int:
    """The first length from ``samples`` on whose prime factors are all small."""
    rest = samples
    for prime in (2, 3, 5, 7, 11, 13):
        while rest % prime == 0:
            rest //= prime
    return samples if rest == 1 or samples <= MAX_AWKWARD_SAMPLES else _fast_length(samples + 1)

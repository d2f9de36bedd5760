"""Joins a channel's blocks, segments or sweeps, each at the time that the file states."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pydecoder.errors import InputError
from pydecoder.files import clock
from pydecoder.files.contents import Signal
from pydecoder.files.gaps import MAX_MISSING_SAMPLES, Gap, check_gap_count
from pydecoder.files.recording import Fetch, joined, scaled, shifted, standard_units, volts_per


def stitch(path: Path, stretches: Sequence[Signal]) -> Signal:
    """One signal, in the first stretch's units. Without a time, a stretch follows a break."""
    parts = [part for part in stretches if part.length > 0]
    if len(parts) < 2:
        return parts[0] if parts else Signal(lambda start, stop: np.empty(0), 0)
    rate_hz = max(parts, key=lambda part: part.length).rate_hz
    for part in parts:
        if rate_hz and part.rate_hz and not math.isclose(part.rate_hz, rate_hz, rel_tol=1e-3):
            raise InputError(
                f"{path} has blocks of this channel at {rate_hz:g} Hz and at {part.rate_hz:g} Hz; "
                "export the blocks of each rate as a file of their own"
            )
    sizes = [part.length for part in parts]
    fetch = joined([scaled(p.fetch, _factor(path, p.units, parts[0].units)) for p in parts], sizes)
    gaps, untimed = _gaps(parts, rate_hz or math.nan)
    warnings = list(dict.fromkeys(text for part in parts for text in part.warnings))[:5]
    if untimed:
        warnings.append(
            f"{untimed} of the {len(parts)} blocks state no time after the block before, so they "
            "follow it at once, and later times are not those of the session"
        )
    return replace(
        parts[0], fetch=fetch, length=sum(sizes), rate_hz=rate_hz, warnings=warnings, gaps=gaps
    )


def in_blocks(path: Path, signal: Signal, firsts: ArrayLike, starts_s: ArrayLike) -> Signal:
    """`signal` is stored end to end, in blocks that open with these samples, at these times."""
    samples, times = np.asarray(firsts, np.int64), np.asarray(starts_s, np.float64)
    abuts = np.abs(np.diff(times) * (signal.rate_hz or math.nan) - np.diff(samples)) < 0.5
    opening = np.flatnonzero(~np.append(False, abuts)[: len(samples)])
    if len(samples) and (np.diff([0, *samples[opening], signal.length]) < 0).any():
        raise InputError(f"{path} is damaged: its blocks lie outside its samples")
    check_gap_count(path, len(opening))
    edges = [*samples[opening].tolist(), signal.length]
    stretches = [
        replace(signal, fetch=shifted(signal.fetch, first), length=end - first, start_s=start_s)
        for first, end, start_s in zip(edges, edges[1:], times[opening].tolist(), strict=False)
    ]
    return stitch(path, stretches)


def timed(signal: Signal, stamps: Fetch) -> Signal:
    """`signal` with the pauses that its `stamps` show, in seconds, and their rate if it differs."""
    if signal.length and signal.start_s is None:
        signal = replace(signal, start_s=float(stamps(0, 1)[0]))
    if signal.length < 2:
        return signal
    try:
        found = clock.read_clock(stamps, signal.length)
    except clock.UnevenClock as problem:
        return signal.warned(f"the time column {problem}, so it is ignored")
    rate_hz, stated_hz = found.rate_hz(1.0), signal.rate_hz
    if stated_hz and abs(stated_hz * found.step - 1) < max(2 * found.tolerance, 2e-5):
        rate_hz = stated_hz
    return replace(signal, rate_hz=rate_hz, gaps=found.gaps)


def _gaps(parts: Sequence[Signal], rate_hz: float) -> tuple[list[Gap], int]:
    gaps: list[Gap] = []
    stored = placed = untimed = span = 0
    origin_s = before_s = math.nan
    for part in parts:
        start_s = math.nan if part.start_s is None else part.start_s
        # A rate known to a few digits must not turn into gaps between blocks that abut.
        pause = (start_s - before_s) * rate_hz - span
        missing = 0
        if stored and not pause > -1.5:
            missing, untimed, origin_s = 1, untimed + 1, math.nan
        elif pause >= 0.5:
            exact = (start_s - origin_s) * rate_hz - placed
            exact = exact if abs(exact - pause) < 2 else pause
            missing = max(0, round(min(exact, 1e6 * MAX_MISSING_SAMPLES)))
        gaps += [(stored, missing)] * (missing > 0)
        gaps += [(stored + after, count) for after, count in part.gaps]
        if math.isnan(origin_s) and rate_hz:
            origin_s = start_s - (placed + missing) / rate_hz
        span = part.length + sum(count for _, count in part.gaps)
        stored, placed, before_s = stored + part.length, placed + missing + span, start_s
    return gaps, untimed


def _factor(path: Path, units: str, wanted: str) -> float:
    if standard_units(units) == standard_units(wanted):
        return 1.0
    ours, theirs = volts_per(units), volts_per(wanted)
    if ours is None or theirs is None:
        raise InputError(
            f"{path} has blocks of this channel in {wanted!r:.20} and in {units!r:.20}; export the "
            "blocks of each unit as a file of their own"
        )
    return ours / theirs

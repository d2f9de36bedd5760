"""Recordings that are made of pieces of others."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pydecoder.files import Fetch, Recording, joined, scaled, shifted


def condensed(recording: Recording, spans: Sequence[tuple[int, int]]) -> Recording:
    """The `spans` alone, each followed by a second of the pause after it, but for the last."""
    sizes = [stop - start + round(recording.rate_hz) for start, stop in spans[:-1]]
    sizes += [stop - start for start, stop in spans[-1:]]
    fetches = [shifted(recording.read, start) for start, _ in spans]
    return replace(recording, length=sum(sizes), _fetch=joined(fetches, sizes), pauses=())


def end_to_end(recordings: Sequence[Recording], gains: Sequence[float], pause: int) -> Recording:
    """One recording, like the first, with `pause` missing samples before each of the others."""
    fetches: list[Fetch] = []
    sizes: list[int] = []
    pauses: list[tuple[int, int]] = []
    for one, gain in zip(recordings, gains, strict=True):
        if sizes:
            pauses.append((sum(sizes), sum(sizes) + pause))
            fetches.append(lambda start, stop: np.full(stop - start, np.nan))
            sizes.append(pause)
        pauses += [(sum(sizes) + start, sum(sizes) + stop) for start, stop in one.pauses]
        fetches.append(scaled(one.read, gain))
        sizes.append(one.length)
    whole = joined(fetches, sizes)
    return replace(recordings[0], length=sum(sizes), _fetch=whole, pauses=tuple(pauses))


def aligned(recording: Recording, start_s: float) -> Recording:
    """The same channel, counted from `start_s` on its file's clock."""
    late = round((recording.start_s - start_s) * recording.rate_hz)
    sizes = [max(0, late), max(0, recording.length + min(0, late))]
    own = shifted(recording.read, max(0, -late))
    fetch = joined([lambda start, stop: np.full(stop - start, np.nan), own], sizes)
    return replace(recording, length=sum(sizes), _fetch=fetch, pauses=(), start_s=start_s)

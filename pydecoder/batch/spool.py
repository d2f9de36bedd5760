"""Discharges kept on disk until decoding ends, when each unit's last id and grade are known."""

import tempfile
import weakref
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from pydecoder.discharges import (
    DISCHARGE,
    SAME_POTENTIAL_S,
    Discharges,
    between,
    note_merge,
    relabelled,
    without_doubles,
)

_BATCH = 1 << 13


class Spool:
    """One group's discharges, added in order of time. They come back under surviving ids."""

    def __init__(self, first: Discharges | None = None) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        self._survivors: dict[int, int] = {}
        self._channels: dict[int, int] = {}
        if first is not None:
            self.add(first)

    def __reduce__(self) -> tuple[Any, ...]:
        return Spool, (self.whole(),)

    def add(self, discharges: Discharges) -> None:
        self._file.write(discharges.tobytes())
        units, firsts = np.unique(discharges["unit"], return_index=True)
        channels = dict(zip(units.tolist(), discharges["channel"][firsts].tolist(), strict=True))
        self._channels = channels | self._channels

    def merge(self, given_up: int, survivor: int) -> None:
        note_merge(self._survivors, given_up, survivor)

    def batches(self) -> Iterator[Discharges]:
        held, offset = np.empty(0, DISCHARGE), 0
        while True:
            self._file.seek(offset)
            content = self._file.read(_BATCH * DISCHARGE.itemsize)
            if len(content) < DISCHARGE.itemsize:
                break
            offset += len(content)
            batch = np.frombuffer(content, DISCHARGE, len(content) // DISCHARGE.itemsize)
            held = without_doubles(np.concatenate([held, batch]), self._survivors)
            # The last few may yet prove to be doubles of the next batch's first.
            settled = np.searchsorted(held["time_s"], batch["time_s"][-1] - SAME_POTENTIAL_S)
            yield self._settled(held[:settled])
            held = held[settled:]
        yield self._settled(held)

    def _settled(self, discharges: Discharges) -> Discharges:
        """A merged unit's rows all take one channel: the survivor's, if that ever discharged."""
        discharges = relabelled(discharges, self._survivors)
        for given_up, survivor in self._survivors.items():
            if (channel := self._channels.get(survivor, self._channels.get(given_up))) is not None:
                discharges["channel"][discharges["unit"] == survivor] = channel
        return discharges

    def whole(self) -> Discharges:
        return np.concatenate(list(self.batches()))

    def between(self, start_s: float, stop_s: float) -> Discharges:
        return np.concatenate([between(batch, start_s, stop_s) for batch in self.batches()])


def in_time_order(spools: Iterable[Spool]) -> Iterator[Discharges]:
    """Several channels' discharges as one list, a batch at a time."""
    sources = [filter(len, spool.batches()) for spool in spools]
    heads = [next(source, None) for source in sources]
    while waiting := {n: head for n, head in enumerate(heads) if head is not None}:
        until_s = min(head["time_s"].max() for head in waiting.values())
        for n, head in waiting.items():
            later = head[head["time_s"] > until_s]
            heads[n] = later if len(later) else next(sources[n], None)
        batch = np.concatenate([head[head["time_s"] <= until_s] for head in waiting.values()])
        yield batch[np.argsort(batch["time_s"], kind="stable")]

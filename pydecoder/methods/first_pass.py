"""The live decoder's reading of a recording, which the offline methods set out from."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pydecoder.decoder import BLANKING, Decoder, Notice
from pydecoder.discharges import Discharges, make_discharges
from pydecoder.methods.blocks import Block, Source, Span, plan_blocks, read_block
from pydecoder.model import Unit

_FEED_S = 2.0
_LEAD_S = 0.1
# A train of pulses is recognised only after its first few.
_RECOGNITION_S = 0.5
# These tell how the first pass fared, which a second look makes good.
_OVERTAKEN = ("unit_admitted", "unit_retired", "unit_split", "overload")
_OFFERED = ("good", "fair")


@dataclass(frozen=True, eq=False)
class Reading:
    """A block, and what the live decoder made of it.

    `views` are its units at moments in the block, the last at its end, and `latecomers` those that
    it offers only later. The block is not valid during stimulation, so the discharges that are
    `stimulated` stand as they are. `notices` are new since the last block. No id from `free_id` up
    is ever used by the live decoder. `done` is the share of the signal read so far.
    """

    block: Block
    views: list[tuple[Unit, ...]]
    latecomers: list[Unit]
    discharges: Discharges
    stimulated: Discharges
    notices: list[Notice]
    free_id: int
    done: float


class _Spans(list[list[float]]):
    """Times between one kind of notice and another. An open span ends at infinity."""

    def note(self, time_s: float, opens: bool) -> None:
        is_open = bool(self) and self[-1][1] == np.inf
        if opens and not is_open:
            self.append([time_s, np.inf])
        elif is_open and not opens:
            self[-1][1] = time_s


class _LivePass:
    """Runs the live decoder just ahead of the blocks, and keeps only its recent findings."""

    def __init__(self, source: Source, decoder: Decoder) -> None:
        self._source, self.decoder, self._fed = source, decoder, 0
        self.discharges = make_discharges([], [])
        self.blanks, self.stimulation = _Spans(), _Spans()
        self.notices: list[Notice] = []
        self.views: list[tuple[Unit, ...]] = []

    def cover(self, start: int, stop: int) -> None:
        decoder, length = self.decoder, self._source.length
        start_s = start / decoder.rate_hz
        found = [self.discharges[self.discharges["time_s"] >= start_s]]
        for spans in (self.blanks, self.stimulation):
            spans[:] = [span for span in spans if span[1] >= start_s]
        self.notices, self.views = [], []
        if start > self._fed:
            found.append(decoder.skip(start - self._fed))
            self._fed = start
        stop = min(stop + round(_LEAD_S * decoder.rate_hz), length)
        while self._fed < stop or not self.views:
            first, self._fed = self._fed, min(self._fed + round(_FEED_S * decoder.rate_hz), stop)
            found.append(decoder.process(self._source.read(first, self._fed)))
            if self._fed == length:
                found.append(decoder.flush())
            self._take_notices()
            self.views.append(decoder.adapted_model().units)
        self.discharges = np.concatenate(found)

    def _take_notices(self) -> None:
        for notice in self.decoder.take_notices():
            if notice.kind not in _OVERTAKEN:
                self.notices.append(notice)
            if notice.kind in (*BLANKING, "signal_ok"):
                self.blanks.note(notice.time_s, notice.kind in BLANKING)
            elif notice.kind == "stimulation_started":
                self.stimulation.note(notice.time_s - _RECOGNITION_S, True)
            elif notice.kind == "stimulation_stopped":
                self.stimulation.note(notice.time_s, False)


def _scout(live: _LivePass, plan: list[Span]) -> dict[int, tuple[int, Unit]]:
    """By id, each unit as it is at the end of the block that first offers it, with that block."""
    offered: dict[int, tuple[int, Unit]] = {}
    for number, span in enumerate(plan):
        live.cover(span.start, span.stop)
        for unit in live.views[-1]:
            if unit.grade in _OFFERED:
                offered.setdefault(unit.id, (number, unit))
        for notice in live.notices:
            if notice.unit is not None and notice.survivor is not None:
                offered.pop(notice.unit, None)
    return offered


def read(
    source: Source, new_decoder: Callable[[], Decoder], scale: float, look_ahead: bool
) -> Iterator[Reading]:
    """If there are several blocks, a first run through them all finds the latecomers. The decoder
    is deterministic, so the second run gives them the same ids."""
    live = scout = _LivePass(source, new_decoder())
    model, rate_hz = live.decoder.model, live.decoder.rate_hz
    plan, offered = plan_blocks(source, rate_hz), {}
    if look_ahead and len(plan) > 1:
        offered = _scout(scout := _LivePass(source, new_decoder()), plan)
    handover_s = 0.0
    for number, span in enumerate(plan):
        live.cover(span.start, span.stop)
        block = read_block(
            source, span, model, rate_hz, scale, handover_s, live.blanks + live.stimulation
        )
        stimulated = np.zeros(len(live.discharges), bool)
        for start_s, stop_s in live.stimulation:
            stimulated |= (live.discharges["time_s"] >= start_s) & (
                live.discharges["time_s"] < stop_s
            )
        latecomers = [unit for first, unit in offered.values() if first > number]
        yield Reading(
            block,
            live.views,
            latecomers,
            live.discharges[~stimulated],
            live.discharges[stimulated],
            live.notices,
            scout.decoder.adapted_model().next_unit_id,
            (number + 1) / len(plan),
        )
        handover_s = block.own_s[1]

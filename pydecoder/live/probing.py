"""Measuring what a source of any kind is sending."""

import time
from collections.abc import Callable
from contextlib import closing
from dataclasses import dataclass

import numpy as np

from pydecoder.errors import RunError
from pydecoder.live.clock import DeviceClock
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources import open_source
from pydecoder.live.sources.base import SourceLost
from pydecoder.live.wire.pieces import CERTAINTIES, Gap, Layout, Piece

FIRST_FRAME_S = 5.0
_READ_TIMEOUT_S = 0.05


@dataclass(frozen=True)
class Findings:
    """`rate_hz` is as measured. The last three are for serial ports."""

    protocol: str
    layout: Layout
    rate_hz: float
    lost_frames: int
    certainty: str
    baud: int | None = None
    board: str | None = None
    bytes_per_s: float | None = None


def examine_source(settings: LinkSettings, seconds: float) -> Findings:
    with closing(open_source(settings)) as source:
        try:
            deadline, layout, has_frames = time.monotonic() + FIRST_FRAME_S, None, False
            while layout is None or not has_frames:
                if time.monotonic() > deadline:
                    raise RunError(source.why_nothing())
                for piece in source.read(_READ_TIMEOUT_S):
                    has_frames |= isinstance(piece, np.ndarray)
                    if isinstance(piece, Layout) and layout is None:
                        layout = piece
            return measure(settings.protocol, layout, source.read, seconds)
        except SourceLost as cause:
            raise RunError(f"lost {settings.port}: {cause}") from cause


def measure(
    protocol: str, layout: Layout, read: Callable[[float], list[Piece]], seconds: float
) -> Findings:
    start, certainty = time.monotonic(), layout.certainty
    arrivals, frames, lost = [], 0, 0
    while time.monotonic() - start < seconds:
        if pieces := read(_READ_TIMEOUT_S):
            for gap in (piece for piece in pieces if isinstance(piece, Gap)):
                frames, lost = frames + gap.frames, lost + gap.frames
                certainty = max(certainty, gap.certainty, key=CERTAINTIES.index)
            frames += sum(len(piece) for piece in pieces if isinstance(piece, np.ndarray))
            arrivals.append((time.monotonic(), frames))
    elapsed_s = time.monotonic() - start
    clock = DeviceClock(max(frames, 1) / elapsed_s)
    for arrival in arrivals:
        clock.arrive(*arrival)
    rate_hz = frames / elapsed_s
    if len(arrivals) > 2:
        # From arrival to arrival, since the ends of a short measurement cut through blocks.
        times, totals = np.array(arrivals).T
        rate_hz = clock.measured_rate_hz() or float(np.polyfit(times - start, totals, 1)[0])
    return Findings(protocol, layout, rate_hz, lost, certainty)

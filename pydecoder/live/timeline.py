"""One amplifier as an unbroken time line of counts and gaps, whatever happens to its cable."""

import math
from dataclasses import fields, replace

import numpy as np

from pydecoder._native.core import Pump
from pydecoder.errors import InputError, RunError
from pydecoder.live.clock import STALE_AFTER_S, DeviceClock, is_restart
from pydecoder.live.settings import LinkSettings
from pydecoder.live.wire.pieces import (
    CERTAINTIES,
    EXACT,
    MISSING,
    UNKNOWN,
    Frames,
    Gap,
    Layout,
    Note,
    Piece,
    Position,
    Values,
)
from pydecoder.model import check_rate

_LEAST_VALID_RUN = 8
# Values that span fewer counts than this are spoilt by rounding.
_LEAST_SPAN = 8

# The layout comes once, first, with the rate that is in use.
Arrival = Layout | Frames | Gap | Note


class Timeline:
    """`layout` is None until a source has stated one. Set `read_at` before each `place`."""

    def __init__(self, settings: LinkSettings, now: float) -> None:
        self._settings = settings
        self.layout: Layout | None = None
        self.rate_hz = 0.0
        self.clock = DeviceClock(1.0)
        self.frames = self.lost_frames = 0
        self.certainty = UNKNOWN
        self.read_at = self.valid_at = now
        self._rejoining = False
        self._judge_fit_at: float = 0
        # The device's own count of the next frame, less `frames`.
        self._counter_lead: int | None = None

    @property
    def is_flowing(self) -> bool:
        """Whether the present connection has brought any frames."""
        return self.frames > 0 and not self._rejoining

    def interrupt(self) -> None:
        """The connection is lost, so the next frames follow a gap."""
        self._rejoining = self.frames > 0

    def place(self, pieces: list[Piece], fresh: bool = True) -> list[Arrival]:
        """`fresh` is false for pieces that were held back, which say nothing about the present."""
        arrivals: list[Arrival] = []
        longest, rejoining, has_gaps = 0, self._rejoining, False
        for index, piece in enumerate(pieces):
            if isinstance(piece, np.ndarray) and len(piece):
                if self._rejoining:
                    self._add_gap(self._gap_by_clock(pieces[index:]), arrivals)
                arrivals.append(self._as_counts(piece))
                if self.frames >= self._judge_fit_at and piece.dtype.kind == "f":
                    arrivals += self._judge_fit(piece)
                self.frames += len(piece)
                longest = max(longest, len(piece))
            elif isinstance(piece, Gap):
                has_gaps = True
                self._add_gap(self._checked(piece, pieces[index:]), arrivals, piece.frames)
            elif isinstance(piece, Position):
                if self._rejoining and self._counter_lead is not None:
                    jump = (piece.count - self._counter_lead - self.frames) % piece.span
                    self._add_gap(self._checked(Gap(jump, EXACT), pieces[index:]), arrivals)
                self._counter_lead = piece.count - self.frames
            elif isinstance(piece, Layout):
                arrivals += self._adopt(piece)
            elif isinstance(piece, Note):
                arrivals.append(piece)
        if rejoining and not self._rejoining:
            self.clock.start_afresh()
            self.clock.arrive(self.read_at, self.frames)
        # Line noise forms a well-shaped frame now and then, but not a run of them.
        if fresh and longest and (longest >= _LEAST_VALID_RUN or not has_gaps):
            self.valid_at = self.read_at
            arrivals += self._note_missing(self.clock.arrive(self.read_at, self.frames))
        return arrivals

    def pass_by(self, frames: int, pump: Pump) -> list[Arrival]:
        """Account for unbroken frames that `pump` has given to the clock and the backlog."""
        self.frames += frames
        self.valid_at = pump.valid_at
        return self._note_missing(pump.missing_s)

    def _note_missing(self, missing_s: float) -> list[Arrival]:
        if missing_s <= STALE_AFTER_S / 2:
            return []
        self.certainty = UNKNOWN
        message = (
            f"about {missing_s:.2f} s of signal never came; this format has no counter, "
            "so later times are early by that much"
        )
        return [Note("uncounted_loss", message)]

    def _as_counts(self, block: Frames | Values) -> Frames:
        layout = self.layout
        assert layout is not None
        if block.shape[1] != layout.channels:
            self._adopt(replace(layout, channels=block.shape[1]))
        # The lowest value marks a missing sample in recordings.
        largest = 2**31 - 1 if layout.bits > 16 else 2**15 - 1
        if block.dtype.kind != "f":
            return np.clip(block.astype(np.int64), -largest, largest).astype(np.int32, "C")
        counts = np.rint(block.astype(np.float64) * layout.gain).clip(-largest, largest)
        return np.where(np.isfinite(block), counts, MISSING).astype(np.int32, "C")

    def _judge_fit(self, values: Values | Frames) -> list[Arrival]:
        """Each second, whether the gain that was chosen at the start still suits the values."""
        assert self.layout is not None
        counts = values[np.isfinite(values).all(axis=1)] * self.layout.gain
        if len(counts) < _LEAST_VALID_RUN:
            return []
        self._judge_fit_at = self.frames + self.rate_hz
        spans, errors = np.ptp(counts, axis=0), np.abs(counts - np.rint(counts)).max(axis=0)
        is_coarse = (spans > 0) & (spans < _LEAST_SPAN) & (errors > spans / 100)
        is_unfit = is_coarse | (np.abs(counts).max(axis=0) >= 2**31)
        if not is_unfit.any():
            return []
        self._judge_fit_at, column = math.inf, int(is_unfit.argmax())
        message = (
            f"channel {self.layout.channel_numbers[column]} is too "
            f"{'small' if is_coarse[column] else 'large'} for steps of {1 / self.layout.gain:.2g} "
            f"{self.layout.units}, and is being spoilt; check its units, and start a new run "
            "with that channel alone"
        )
        return [Note("resolution", message)]

    def _adopt(self, seen: Layout) -> list[Arrival]:
        settings, known = self._settings, self.layout
        if known is not None:
            names = [field.name for field in fields(Layout) if field.compare]
            pairs = [(name, getattr(known, name), getattr(seen, name)) for name in names]
            if changes := [f"{name} from {old} to {new}" for name, old, new in pairs if old != new]:
                raise RunError(f"the stream changed its {', '.join(changes)}; start a new run")
            self.certainty = max(self.certainty, seen.certainty, key=CERTAINTIES.index)
            return []
        rate_hz = settings.rate or seen.rate_hz or settings.usual_rate
        if rate_hz is None:
            raise InputError(
                f"{settings.port} does not state its sample rate; give --rate HZ "
                f"(`pydecoder probe {settings.port}` measures it)"
            )
        check_rate(rate_hz)
        self.layout, self.rate_hz, self.certainty = seen, rate_hz, seen.certainty
        self.clock = DeviceClock(rate_hz, counted=seen.certainty == EXACT)
        detail = f"{settings.protocol}, {seen.channels} channel(s) at {rate_hz:g} Hz"
        detail += f", {seen.detail}" * bool(seen.detail)
        if settings.rate is None and seen.rate_hz is None:
            detail += " (the model's rate; --rate overrides it)"
        return [replace(seen, rate_hz=rate_hz, detail=detail)]

    def _checked(self, gap: Gap, later: list[Piece]) -> Gap:
        """A counter that disagrees with the time that has passed was restarted."""
        if not self.frames:
            return gap
        if gap.certainty != EXACT:
            return self._gap_by_clock(later) if self._rejoining or not gap.frames else gap
        by_clock = self._gap_by_clock(later)
        if is_restart(gap.frames, by_clock.frames, round(self.rate_hz), self._rejoining):
            return by_clock
        return gap

    def _gap_by_clock(self, later: list[Piece]) -> Gap:
        overdue = self.clock.age_s(self.read_at, self.frames / self.rate_hz) * self.rate_hz
        come = sum(len(piece) for piece in later if isinstance(piece, np.ndarray))
        return Gap(max(1, round(overdue) - come), UNKNOWN)

    def _add_gap(self, gap: Gap, arrivals: list[Arrival], counted: int = 0) -> None:
        """`counted` is how far the device's own counter moved."""
        # A first line that was only partly heard keeps its place in time, but is no loss.
        if self.frames:
            self.lost_frames += gap.frames
            self.certainty = max(self.certainty, gap.certainty, key=CERTAINTIES.index)
        if gap.certainty == UNKNOWN or self._rejoining:
            self.clock.forget_rate()
        if self._counter_lead is not None:
            self._counter_lead += counted - gap.frames
        self.frames += gap.frames
        self._rejoining = False
        if gap.frames:
            arrivals.append(gap)

"""One amplifier as an unbroken time line of frames and gaps, whatever happens to its cable."""

import threading
import time
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from pydecoder.errors import InputError, RunError
from pydecoder.live.clock import STALE_AFTER_S, DeviceClock
from pydecoder.live.handshake import Handshake
from pydecoder.live.port import Port, PortLost
from pydecoder.live.settings import LinkSettings
from pydecoder.live.wire import identify
from pydecoder.live.wire.pieces import (
    CERTAINTIES,
    EXACT,
    UNKNOWN,
    BoardMessage,
    Frames,
    Gap,
    Layout,
    Parser,
    Piece,
)
from pydecoder.model import check_rate

RETRY_S = 0.1
# How long a port may be silent, or send nonsense, before that is put into words.
PATIENCE_S = 2.0
_JUDGE_EVERY_S = 0.02
_MOST_EARLY_BYTES = 1 << 20
_LEAST_VALID_RUN = 8


@dataclass(frozen=True)
class Note:
    event: str
    message: str


Arrival = Frames | Gap | Note


class Amplifier:
    """`layout` is None until the stream is recognised. No byte is lost while that is decided."""

    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self.layout: Layout | None = None
        self.rate_hz = 0.0
        self.clock = DeviceClock(1.0)
        self.frames = self.lost_frames = 0
        self.certainty = UNKNOWN
        self.read_at = self.valid_at = time.monotonic()
        self._parser: Parser | None = None
        self._recognised = self._rejoining = False
        self._closed = threading.Event()
        self._reopener: threading.Thread | None = None
        self._reopened: Port | None = None
        self._port: Port | None = None
        self._adopt(Port(settings.port, settings.chosen_baud))

    @property
    def connected(self) -> bool:
        return self._port is not None

    def read(self, timeout_s: float) -> list[Arrival]:
        if self._port is None:
            return self._await_port(timeout_s)
        try:
            data = self._port.read(timeout_s)
        except PortLost as cause:
            return self._lose_port(str(cause))
        self.read_at = time.monotonic()
        if not self._recognised:
            return self._recognise(data)
        assert self._parser is not None
        if data:
            return self._place(self._parser.feed(data))
        return self.finish() if self.read_at - self.valid_at > STALE_AFTER_S / 2 else []

    def finish(self) -> list[Arrival]:
        """What is still held back for a look at later bytes."""
        arrivals = [] if self._recognised else self._recognise(b"", patient=False)
        if self._parser is not None and self._recognised:
            arrivals += self._place(self._parser.finish(), fresh=False)
        return arrivals

    def why_nothing(self) -> str:
        """The likely reason why no stream has been recognised."""
        settings = self.settings
        if len(self._early) < identify.LEAST_BYTES:
            amount = f"only {len(self._early)} bytes" if self._early else "no data"
            return (
                f"{amount} came from {settings.port}; check that this is the right port, that the "
                f"board is on and sending, and the baud rate ({settings.chosen_baud})"
            )
        cause = identify.explain_mismatch(settings.protocol, self._early, settings.chosen_baud)
        return f"the bytes from {settings.port} are not a valid {settings.protocol} stream: {cause}"

    def close(self) -> None:
        self._closed.set()
        if self._reopener is not None:
            self._reopener.join(1.0)
        if self._port is not None and self._handshake is not None:
            self._handshake.part()
        for port in filter(None, (self._port, self._reopened)):
            port.close()

    def _adopt(self, port: Port) -> None:
        settings = self.settings
        self._port, self._early, self._recognised = port, b"", False
        self._opened_at = self._judged_at = time.monotonic()
        self._nonsense_since: float | None = None
        self._complained = False
        self._handshake = None
        if settings.protocol == "spikerbox":
            self._handshake = Handshake(port, self._opened_at, settings.board, settings.channels)

    def _lose_port(self, cause: str) -> list[Arrival]:
        assert self._port is not None
        arrivals = self.finish()
        if self.layout is None and len(self._early) >= identify.LEAST_BYTES:
            raise InputError(self.why_nothing())
        # Closing and opening can each take seconds on a network, and stale rates must go on.
        self._reopener = threading.Thread(target=self._reopen, args=(self._port,), daemon=True)
        self._port, self._rejoining = None, self.layout is not None
        self._reopener.start()
        message = f"lost {self.settings.port}: {cause}; waiting for it to return"
        return [*arrivals, Note("disconnected", message)]

    def _reopen(self, old: Port) -> None:
        old.close()
        while not self._closed.wait(RETRY_S):
            with suppress(InputError):
                self._reopened = Port(self.settings.port, self.settings.chosen_baud)
                return

    def _await_port(self, timeout_s: float) -> list[Arrival]:
        if self._reopened is None:
            time.sleep(timeout_s)
            self.read_at = time.monotonic()
            return []
        port, self._reopened = self._reopened, None
        self._adopt(port)
        return [Note("reconnected", f"{self.settings.port} is back")]

    def _recognise(self, data: bytes, patient: bool = True) -> list[Arrival]:
        now, settings, handshake = self.read_at, self.settings, self._handshake
        self._early += data
        if handshake is not None:
            handshake.hear(data)
        full = len(self._early) >= _MOST_EARLY_BYTES
        if patient and not full and now - self._judged_at < _JUDGE_EVERY_S:
            return []
        self._judged_at = now
        if handshake is not None and handshake.resized:
            self._early = self._early[-2 * identify.LEAST_BYTES :]
        seen = identify.layout_of(settings.protocol, self._early, settings.channels or 1)
        if seen is None:
            return self._complain(now, full) if patient else []
        self._nonsense_since = None
        if handshake is not None:
            seen = handshake.settle(now, seen, patient and not full)
        return [] if seen is None else self._begin(seen)

    def _complain(self, now: float, full: bool) -> list[Arrival]:
        if len(self._early) >= identify.LEAST_BYTES:
            self._nonsense_since = self._nonsense_since or now
            if self.layout is None and (full or now - self._nonsense_since > PATIENCE_S):
                raise InputError(self.why_nothing())
            if full:
                self._early = self._early[-identify.LEAST_BYTES :]
        elif self._handshake is not None:
            self._handshake.prod(now)
        if self._complained or now - (self._nonsense_since or self._opened_at) <= PATIENCE_S:
            return []
        self._complained = True
        return [Note("no_data", self.why_nothing())]

    def _begin(self, seen: Layout) -> list[Arrival]:
        settings = self.settings
        notes: list[Arrival] = []
        if self.layout is None:
            notes.append(self._set_layout(seen))
        elif settings.protocol == "ascii":
            self._require_same(replace(seen, gain=self.layout.gain))
        else:
            self._require_same(seen)
        assert self.layout is not None
        # A framed parser is kept, since its counter measures the time spent unplugged.
        if self._parser is None or settings.protocol != "framed":
            self._parser = identify.make_parser(settings.protocol, self.layout, self._early)
        if not self.frames:
            self.certainty = self._parser.certainty
        early, self._early, self._recognised = self._early, b"", True
        return notes + self._place(self._parser.feed(early))

    def _set_layout(self, seen: Layout) -> Note:
        settings = self.settings
        if settings.channels not in (None, seen.channels):
            raise InputError(
                f"{settings.port} sends {seen.channels} channel(s), not the {settings.channels} "
                "of --channels"
            )
        rate_hz = settings.rate or seen.rate_hz or settings.usual_rate
        if rate_hz is None:
            raise InputError(
                f"{settings.port} does not state its sample rate; give --rate HZ "
                f"(`pydecoder probe {settings.port}` measures it)"
            )
        check_rate(rate_hz)
        self.layout, self.rate_hz = seen, rate_hz
        self.clock = DeviceClock(rate_hz, counted=settings.protocol == "framed")
        message = f"{settings.protocol}, {seen.channels} channel(s) at {rate_hz:g} Hz"
        if self._handshake is not None:
            message += f", {seen.bits} bits, board {self._handshake.name or 'unidentified'}"
        if settings.rate is None and seen.rate_hz is None:
            message += " (the model's rate; --rate overrides it)"
        return Note("connected", message)

    def _require_same(self, seen: Layout) -> None:
        assert self.layout is not None
        if seen != self.layout:
            changes = [
                f"{name} from {old} to {getattr(seen, name)}"
                for name, old in vars(self.layout).items()
                if old != getattr(seen, name)
            ]
            raise RunError(f"the stream changed its {', '.join(changes)}; start a new run")

    def _place(self, pieces: list[Piece], fresh: bool = True) -> list[Arrival]:
        """Put what the parser found on the time line."""
        assert self.layout is not None
        arrivals: list[Arrival] = []
        longest, rejoining = 0, self._rejoining
        for index, piece in enumerate(pieces):
            if isinstance(piece, np.ndarray):
                if self._rejoining:
                    self._add_gap(self._gap_by_clock(pieces[index:]), arrivals)
                if piece.shape[1] != self.layout.channels:
                    self._require_same(replace(self.layout, channels=piece.shape[1]))
                # The lowest 16-bit value marks a missing sample in recordings.
                arrivals.append(np.maximum(piece, -32767) if self.layout.bits == 16 else piece)
                self.frames += len(piece)
                longest = max(longest, len(piece))
            elif isinstance(piece, Gap):
                self._add_gap(self._checked(piece, pieces, index), arrivals)
            elif isinstance(piece, Layout):
                self._require_same(piece)
            elif isinstance(piece, BoardMessage) and piece.name == "EVNT":
                arrivals.append(Note("marker", f"the board marked event {piece.value}"))
        if rejoining and not self._rejoining:
            self.clock.start_afresh()
            self.clock.arrive(self.read_at, self.frames)
        # Line noise forms a well-shaped frame now and then, but not a run of them.
        if fresh and longest and (longest >= _LEAST_VALID_RUN or len(pieces) == 1):
            self.valid_at = self.read_at
            missing_s = self.clock.arrive(self.read_at, self.frames)
            if missing_s > STALE_AFTER_S / 2:
                self.certainty = UNKNOWN
                message = (
                    f"about {missing_s:.2f} s of signal never came; this format has no counter, "
                    "so later times are early by that much"
                )
                arrivals.append(Note("uncounted_loss", message))
        return arrivals

    def _checked(self, gap: Gap, pieces: list[Piece], index: int) -> Gap:
        """A counter that disagrees with the time that has passed was restarted."""
        if gap.certainty != EXACT:
            return self._gap_by_clock(pieces[index:]) if self._rejoining else gap
        if gap.frames < self.rate_hz and not self._rejoining:
            return gap
        by_clock = self._gap_by_clock(pieces[index:])
        excess_s = (gap.frames - by_clock.frames) / self.rate_hz
        slack_s = 1 + 0.02 * by_clock.frames / self.rate_hz
        return by_clock if abs(excess_s) > (slack_s if self._rejoining else 5 * slack_s) else gap

    def _gap_by_clock(self, later: list[Piece]) -> Gap:
        overdue = self.clock.age_s(self.read_at, self.frames / self.rate_hz) * self.rate_hz
        come = sum(len(piece) for piece in later if isinstance(piece, np.ndarray))
        self.clock.forget_rate()
        return Gap(max(1, round(overdue) - come), UNKNOWN)

    def _add_gap(self, gap: Gap, arrivals: list[Arrival]) -> None:
        # A first line that was only partly heard keeps its place in time, but is no loss.
        if self.frames:
            self.lost_frames += gap.frames
            self.certainty = max(self.certainty, gap.certainty, key=CERTAINTIES.index)
        self.frames += gap.frames
        self._rejoining = False
        arrivals.append(gap)

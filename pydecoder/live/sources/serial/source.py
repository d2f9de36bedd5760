"""A serial port as a source: recognise the stream, then parse it."""

import time
from dataclasses import replace

from pydecoder._native.core import Backlog, DeviceClock
from pydecoder.errors import InputError
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources.base import PATIENCE_S, Source, SourceLost
from pydecoder.live.sources.serial.handshake import Handshake
from pydecoder.live.sources.serial.port import Port, other_users
from pydecoder.live.wire import identify
from pydecoder.live.wire.parser import Parser, as_pieces
from pydecoder.live.wire.pieces import BoardMessage, Layout, Note, Piece
from pydecoder.live.wire.spikerbox import ADD_ON_CHANNELS
from pydecoder.model import check_rate

_JUDGE_EVERY_S = 0.02
_MOST_EARLY_BYTES = 1 << 20
# A peer on a network can die without a word. This outlasts a board's start.
_NETWORK_SILENCE_S = 3.0


class SerialSource(Source):
    """No byte is lost while the stream is being recognised."""

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        # Our lock keeps out only those who also lock.
        self._rivals = "" if settings.known else ", ".join(other_users(settings.port))
        self._port = Port(settings.port, settings.chosen_baud, settings.eager)
        self._parser: Parser | None = None
        self._early = b""
        self._judged_at = time.monotonic()
        self._nonsense_since: float | None = None
        if settings.known:
            self._expect_a_flow()
        self._handshake = None
        if settings.protocol == "spikerbox":
            self._handshake = Handshake(self._port, self._judged_at, settings)

    def read(self, timeout_s: float) -> list[Piece]:
        if self._rivals:
            rivals, self._rivals = self._rivals, ""
            message = f"the port is also open in {rivals}, which may take its bytes"
            return [Note("port_shared", message)]
        try:
            data = self._port.read(timeout_s)
        except SourceLost:
            if self._is_nonsense():
                raise InputError(self.why_nothing()) from None
            raise
        if self._parser is None:
            return self._recognise(data)
        return self._heard(self._parser.feed(data)) if data else []

    def run_pump(
        self, clock: DeviceClock, backlog: Backlog, timeout_s: float, wake: int, last: int
    ) -> list[Piece]:
        assert self.pump is not None and self._parser is not None
        try:
            found = self.pump.run(self._parser.native, clock, backlog, timeout_s, wake, last)
        except EOFError:
            raise self._port.loss() from None
        return self._heard(as_pieces(found)) if found else []

    def finish(self) -> list[Piece]:
        pieces = self._recognise(b"", patient=False) if self._parser is None else []
        return pieces + (self._parser.finish() if self._parser else [])

    def why_nothing(self) -> str:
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
        if self._handshake is not None:
            self._handshake.part()
        self._port.close()

    def _expect_a_flow(self) -> None:
        if self.settings.port.lower().startswith(("socket://", "rfc2217://")):
            self.silence_limit_s = _NETWORK_SILENCE_S

    def _is_nonsense(self) -> bool:
        """Only on the first connection, where it means that an option is wrong."""
        is_first = self.settings.known is None
        return is_first and len(self._early) >= identify.LEAST_BYTES and self._seen() is None

    def _seen(self) -> Layout | None:
        return identify.layout_of(self.settings.protocol, self._early, self.settings.channels or 1)

    def _recognise(self, data: bytes, patient: bool = True) -> list[Piece]:
        now, handshake = time.monotonic(), self._handshake
        self._early += data
        if handshake is not None:
            handshake.hear(data)
        full = len(self._early) >= _MOST_EARLY_BYTES
        if patient and not full and now - self._judged_at < _JUDGE_EVERY_S:
            return []
        self._judged_at = now
        if handshake is not None and handshake.resized:
            self._early = self._early[-2 * identify.LEAST_BYTES :]
        seen = self._seen()
        if seen is None:
            if patient:
                self._keep_waiting(now, full)
            return []
        self._nonsense_since, self.progress_at = None, now
        if handshake is not None:
            seen = handshake.settle(now, seen, patient and not full)
        return [] if seen is None else self._begin(seen)

    def _keep_waiting(self, now: float, full: bool) -> None:
        if len(self._early) >= identify.LEAST_BYTES:
            self.progress_at = self._nonsense_since = self._nonsense_since or now
            # A little early, so that the error is not preceded by a note of the same words.
            is_overdue = full or now - self._nonsense_since > PATIENCE_S - 5 * _JUDGE_EVERY_S
            if self.settings.known is None and is_overdue:
                raise InputError(self.why_nothing())
            if full:
                self._early = self._early[-identify.LEAST_BYTES :]
        elif self._handshake is not None:
            self._handshake.prod(now)

    def _begin(self, seen: Layout) -> list[Piece]:
        settings, known = self.settings, self.settings.known
        if known is None and settings.channels not in (None, seen.channels):
            raise InputError(
                f"{settings.port} sends {seen.channels} channel(s), not the {settings.channels} "
                "of --channels"
            )
        if self._handshake is not None:
            name = self._handshake.name
            seen = replace(seen, detail=f"{seen.bits} bits, board {name or 'unidentified'}")
            if settings.rate is None:
                self._check_board(name, seen.rate_hz)
        if known is not None and settings.protocol == "ascii":
            seen = replace(seen, gain=known.gain)
        self._expect_a_flow()
        early, self._early = self._early, b""
        self._parser = Parser(settings.protocol, seen, early[: identify.LEAST_BYTES])
        self.pump = self._port.pump
        self._layout = replace(seen, certainty=self._parser.certainty)
        return [self._layout, *self._heard(self._parser.feed(early))]

    def _check_board(self, name: str | None, rate_hz: float | None) -> None:
        if rate_hz is None:
            raise InputError(
                f"the board's type, {name!r}, is unknown, and so is its sample rate; give --rate "
                f"HZ (`pydecoder probe {self.settings.port}` measures it)"
            )
        try:
            check_rate(rate_hz)
        except InputError as error:
            raise InputError(f"this {name or 'SpikerBox'} cannot be decoded: {error}") from None

    def _heard(self, pieces: list[Piece]) -> list[Piece]:
        return [self._told(p) if isinstance(p, BoardMessage) else p for p in pieces]

    def _told(self, message: BoardMessage) -> Piece:
        if message.name == "EVNT":
            return Note("marker", f"the board marked event {message.value}")
        if message.name == "BRD" and message.value in ADD_ON_CHANNELS:
            return replace(self._layout, channels=ADD_ON_CHANNELS[message.value])
        return message

"""The opening exchange with a SpikerBox. Nothing else in pydecoder writes to a board."""

from dataclasses import replace

from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources.serial.port import Port
from pydecoder.live.wire import spikerbox
from pydecoder.live.wire.parser import Parser
from pydecoder.live.wire.pieces import BoardMessage, Layout

# An Uno restarts when its port opens, and its bootloader must be left in peace.
BOOT_S = 1.5
REPLY_S = 0.5
# A board that may run at either of two rates is timed for this long.
TIMING_S = 0.6
_NEAR_RATE = 0.3


def stated_rate_hz(name: str | None, seen: Layout, *hints_hz: float | None) -> float | None:
    """The board's rate, or the one of its two that the first useful hint is near.

    None for a board that gives a name that we do not know.
    """
    if (board := _board_for(name, seen)) is None:
        return None
    rates = board.frame_rates_hz(seen.channels)
    near = [r for hint in hints_hz for r in rates if hint and abs(hint / r - 1) < _NEAR_RATE]
    return (near or rates)[0]


def _board_for(name: str | None, seen: Layout) -> spikerbox.Board | None:
    # The plain muscle sketch is the one 10-bit firmware that never answers.
    return spikerbox.BOARDS.get(name) if name else spikerbox.Board(shield=seen.bits == 10)


class Handshake:
    """`name` is the board's type, once it is known."""

    def __init__(self, port: Port, now: float, settings: LinkSettings) -> None:
        self.name = settings.board
        self._port, self._channels, self._usual_rate = port, settings.channels, settings.usual_rate
        self._rate_hz = settings.known.rate_hz if settings.known else settings.rate
        self._asked_at: float | None = None
        self._resized_at: float | None = None
        self._prodded_at = now
        self._started = False
        self._replies = Parser("spikerbox")
        self._byte_count = 0
        self._timed_from: tuple[float, int] | None = None

    @property
    def board(self) -> spikerbox.Board | None:
        return spikerbox.BOARDS.get(self.name or "")

    def hear(self, data: bytes) -> None:
        self._byte_count += len(data)
        for piece in self._replies.feed(data):
            if isinstance(piece, BoardMessage) and piece.name == "HWT" and self.name is None:
                self.name = piece.value

    def prod(self, now: float) -> None:
        """Call while no frames come: a Pro box may be waiting to be started."""
        if now - self._prodded_at >= BOOT_S:
            self._prodded_at = now
            if self.name is None:
                self._send(spikerbox.ASK_TYPE)
            if self.board is None or self.board.pro:
                self._send(spikerbox.START)
                self._started = True

    def settle(self, now: float, seen: Layout, patient: bool = True) -> Layout | None:
        """Call while frames come. Returns their layout once there is nothing left to wait for."""
        if self.name is None:
            if self._asked_at is None:
                self._asked_at = now
                self._send(spikerbox.ASK_TYPE)
            if patient and now - self._asked_at < REPLY_S:
                return None
        board = _board_for(self.name, seen)
        if board is None:
            return seen
        if board.shield and self._channels not in (None, seen.channels):
            if self._resized_at is None:
                self._resized_at = now
                self._send(b"c:%d;\n" % self._channels)
            if now - self._resized_at < BOOT_S:
                return None
        if self._timed_from is None:
            self._timed_from = now, self._byte_count
        timed_s, byte_count = now - self._timed_from[0], self._byte_count - self._timed_from[1]
        is_in_doubt = self._rate_hz is None and len(board.frame_rates_hz(seen.channels)) > 1
        if patient and is_in_doubt and timed_s < TIMING_S:
            return None
        measured_hz = self._rate_hz or (timed_s and byte_count / (2 * seen.channels) / timed_s)
        return replace(seen, rate_hz=stated_rate_hz(self.name, seen, measured_hz, self._usual_rate))

    @property
    def resized(self) -> bool:
        return self._resized_at is not None

    def part(self) -> None:
        """Leave a box that we started as we found it."""
        if self._started and self.board is not None and self.board.pro:
            self._send(spikerbox.HALT)

    def _send(self, command: bytes) -> None:
        if not spikerbox.is_allowed(command):
            raise ValueError(f"{command!r} is not a command that may be sent to a board")
        self._port.write(command)

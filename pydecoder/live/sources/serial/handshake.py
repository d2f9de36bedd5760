"""The opening exchange with a SpikerBox. Nothing else in pydecoder writes to a board."""

from dataclasses import replace

from pydecoder.live.sources.serial.port import Port
from pydecoder.live.wire import spikerbox
from pydecoder.live.wire.pieces import Layout

# An Uno restarts when its port opens, and its bootloader must be left in peace.
BOOT_S = 1.5
REPLY_S = 0.5


def board_for(name: str | None, seen: Layout) -> spikerbox.Board:
    # The plain muscle sketch is the one 10-bit firmware that never answers.
    return spikerbox.BOARDS.get(name or "", spikerbox.Board(bits=seen.bits, shield=seen.bits == 10))


class Handshake:
    """`name` is the board's type if it is known, and `channels` the number to ask a shield for."""

    def __init__(
        self, port: Port, now: float, name: str | None = None, channels: int | None = None
    ) -> None:
        self.name = name
        self._port, self._channels = port, channels
        self._asked_at: float | None = None
        self._resized_at: float | None = None
        self._prodded_at = now
        self._started = False
        self._replies = spikerbox.MessageFilter()

    @property
    def board(self) -> spikerbox.Board | None:
        return spikerbox.BOARDS.get(self.name or "")

    def hear(self, data: bytes) -> None:
        for message in self._replies.feed(data)[1]:
            if message.name == "HWT" and self.name is None:
                self.name = message.value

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
        board = board_for(self.name, seen)
        if board.shield and self._channels not in (None, seen.channels):
            if self._resized_at is None:
                self._resized_at = now
                self._send(b"c:%d;\n" % self._channels)
            if now - self._resized_at < BOOT_S:
                return None
        return replace(seen, rate_hz=board.frame_rate_hz(seen.channels))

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

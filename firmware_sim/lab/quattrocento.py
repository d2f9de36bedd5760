"""An OT Bioelettronica Quattrocento: a TCP server that obeys 40-byte strings."""

import numpy as np

from firmware_sim.lab.device import Counts, Device, Setup
from firmware_sim.tcp import HOST, Server, free_ports

_COMMAND_BYTES = 40
_RATES_HZ = (512, 2048, 5120, 10_240)
_WIDTHS = (120, 216, 312, 408)
_LOW_PASSES_HZ = (130, 500, 900, 4400)
_DETECTIONS = ("monopolar", "differential", "bipolar", "undefined")
_ACCESSORIES = 8
_FREE_BYTES = 22_000
# A real one's counter does not start from 0 either.
_FIRST_COUNT = 65_000


def crc_holds(command: bytes) -> bool:
    """A string that ends in its own CRC-8/MAXIM leaves no remainder."""
    remainder = 0
    for bit in np.unpackbits(np.frombuffer(command, np.uint8), bitorder="little").tolist():
        remainder = remainder >> 1 ^ (0x8C if (remainder ^ bit) & 1 else 0)
    return remainder == 0


class Quattrocento(Device):
    """If a reader leaves without a stop, the next one gets a stream that starts in mid-frame."""

    RATES_HZ = _RATES_HZ
    USUAL_RATE_HZ = 10_240.0
    COUNTS_PER_MV = 65_536 * 150 / 5000
    OPTIONS = ("listen", "lose", "corrupt", "extra")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._server = Server(setup.port or free_ports(1))
        self.name = f"{HOST}:{self._server.port}"
        self._heard = b""
        self._acquiring = self._torn = False
        self._keep_one_in, self._width = 1, _WIDTHS[0]
        self._started_at: int | None = None
        self.plug()

    @staticmethod
    def packet_s(rate_hz: float) -> float:
        return 12 / rate_hz

    def plug(self) -> None:
        self._server.listen()

    def unplug(self) -> None:
        self._server.close(silently=True)
        self.has_reader = False

    def restart(self) -> None:
        self._server.hang_up()
        self._acquiring = self.has_reader = False

    def is_congested(self) -> bool:
        return bool(self._server.unsent)

    def serve(self) -> None:
        self._heard += self._server.receive()
        while len(self._heard) >= _COMMAND_BYTES:
            self._obey(self._heard[:_COMMAND_BYTES])
            self._heard = self._heard[_COMMAND_BYTES:]
        if not self._server.connected:
            self._heard, self._torn = b"", self._acquiring
        self.has_reader = self._acquiring and self._server.connected

    def emit(self, first: int, counts: Counts) -> None:
        if self._started_at is None:
            self._started_at = first
        ticks = first - self._started_at + np.arange(len(counts))
        kept = ticks % self._keep_one_in == 0
        frames = self._on_inputs(counts[kept], self._width).view("<u2")
        frames[:, -_ACCESSORIES:] = 0
        frames[:, -8] = (_FIRST_COUNT + ticks[kept] // self._keep_one_in) % 65_536
        frames[:, -5] = _FREE_BYTES
        self._server.send(self.setup.faults.apply(frames.tobytes()[37 * self._torn :]))
        self._torn &= not len(frames)

    def _obey(self, command: bytes) -> None:
        self.setup.tell("command", text=command.hex(" "))
        if not crc_holds(command) or not command[0] & 0x80:
            return
        if command[0] & 0x20:
            self.setup.tell("danger", text="the trigger output went high")
        self._keep_one_in = max(1, round(self.setup.rate_hz / _RATES_HZ[command[0] >> 3 & 3]))
        self._width = _WIDTHS[command[0] >> 1 & 3]
        self._acquiring = bool(command[0] & 1)
        if self._acquiring:
            low_pass_hz = _LOW_PASSES_HZ[command[5] >> 2 & 3]
            self.setup.tell(
                "acquiring",
                detection=_DETECTIONS[command[5] & 3],
                low_pass_hz=low_pass_hz,
                aliases=2 * low_pass_hz > _RATES_HZ[command[0] >> 3 & 3],
            )
        else:
            self._started_at, self._torn = None, False

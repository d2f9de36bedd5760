"""Everything between the firmware and the host: FIFO, baud limit, USB batching, damaged bytes.

Times are seconds on the simulator's own clock.
"""

import math
import random
from collections import deque
from collections.abc import Sequence

BITS_PER_BYTE = 10
# A UART reads the right bits while the two rates are this close.
BAUD_TOLERANCE = 0.045


class ByteFaults:
    """Loses, corrupts or adds bytes, each with its probability, wherever the stream is cut."""

    def __init__(
        self, lose: float = 0, corrupt: float = 0, extra: float = 0, seed: int = 0
    ) -> None:
        self.count = 0
        self._weights = (lose, corrupt, extra)
        self._random = random.Random(seed)
        self._clean_bytes = self._draw_clean_bytes()

    def apply(self, data: bytes) -> bytes:
        parts = []
        while self._clean_bytes < len(data):
            at = int(self._clean_bytes)
            lost, corrupt = b"", bytes([data[at] ^ self._random.randrange(1, 256)])
            extra = bytes([self._random.randrange(256), data[at]])
            parts += [data[:at], *self._random.choices((lost, corrupt, extra), self._weights)]
            data = data[at + 1 :]
            self._clean_bytes = self._draw_clean_bytes()
            self.count += 1
        self._clean_bytes -= len(data)
        return b"".join([*parts, data])

    def _draw_clean_bytes(self) -> float:
        chance = sum(self._weights)
        if not 0 < chance < 1:
            return 0 if chance else math.inf
        return math.log(1 - self._random.random()) // math.log1p(-chance)


class Cable:
    """A packet that does not fit the FIFO is dropped whole. With `fifo_bytes` 0, none is.

    Nothing leaves during one of the `stalls`, which are (start, length).
    """

    def __init__(
        self,
        faults: ByteFaults,
        baud: int | None = None,
        fifo_bytes: int = 0,
        usb_s: float = 0.0,
        stalls: Sequence[tuple[float, float]] = (),
    ) -> None:
        self.faults = faults
        self.dropped_packets = 0
        self._byte_s = BITS_PER_BYTE / baud if baud else 0.0
        self._fifo_bytes, self._usb_s, self._stalls = fifo_bytes, usb_s, sorted(stalls)
        self._free_at = 0.0
        self._in_fifo: deque[tuple[float, int]] = deque()
        self._fifo_used = 0
        self._in_flight: deque[tuple[float, bytes]] = deque()

    @property
    def next_arrival(self) -> float:
        return self._in_flight[0][0] if self._in_flight else math.inf

    def send(self, time_s: float, packet: bytes, refused_bytes: int = 0) -> None:
        """`refused_bytes` are those the host has yet to accept, which also fill the FIFO."""
        while self._in_fifo and self._in_fifo[0][0] <= time_s:
            self._fifo_used -= self._in_fifo.popleft()[1]
        if self._fifo_bytes and self._fifo_used + refused_bytes + len(packet) > self._fifo_bytes:
            self.dropped_packets += 1
            return
        start = max(self._free_at, time_s)
        for stall_start, length in self._stalls:
            if stall_start <= start < stall_start + length:
                start = stall_start + length
        arrival = self._free_at = start + len(packet) * self._byte_s
        self._in_fifo.append((arrival, len(packet)))
        self._fifo_used += len(packet)
        if self._usb_s:
            arrival = math.ceil(arrival / self._usb_s - 1e-9) * self._usb_s
        self._in_flight.append((arrival, packet))

    def arrived(self, time_s: float) -> bytes:
        packets = []
        while self._in_flight and self._in_flight[0][0] <= time_s:
            packets.append(self._in_flight.popleft()[1])
        return self.faults.apply(b"".join(packets))


def as_heard(data: bytes, sent_baud: int, heard_baud: int) -> bytes:
    """What a UART set to `heard_baud` makes of bytes sent back to back at `sent_baud`."""
    step = sent_baud / heard_baud
    if abs(step - 1) <= BAUD_TOLERANCE:
        return data
    line = "1" + "".join("0" + f"{byte:08b}"[::-1] + "1" for byte in data)
    heard = bytearray()
    at = 0
    while (start := line.find("10", at) + 1) and start + 9.5 * step < len(line):
        bits = [line[int(start + (n + 1.5) * step)] for n in range(8)]
        heard.append(int("".join(reversed(bits)), 2))
        at = int(start + 9.5 * step)
    return bytes(heard)

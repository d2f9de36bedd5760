"""Runs the firmware against the clock, and carries its bytes to the connector."""

import math
import select
import sys
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

from firmware_sim.cable import Cable, as_heard
from firmware_sim.connectors import Connector
from firmware_sim.firmware import Firmware
from pydecoder.system import is_abandoned

BOOT_S = 0.2
_END = "end"
_MOST_PACKETS = 64
_LONGEST_WAIT_S = 0.01
_SHORTEST_FAST_WAIT_S = 0.002
# Time for the reader to take the last bytes before the port disappears.
_LINGER_S = 0.3


@dataclass(frozen=True)
class Script:
    """`speed` includes the clock's drift. `unplugs` and `drops` are (start, length).

    One that `ends_with_input` does so at the line `end` too, since Windows has no gentle signal.
    """

    speed: float = 1.0
    duration_s: float = math.inf
    baud: int | None = None
    waits_for_reader: bool = False
    ends_with_parent: bool = False
    ends_with_input: bool = False
    resets: Sequence[float] = ()
    unplugs: Sequence[tuple[float, float]] = ()
    drops: Sequence[tuple[float, float]] = ()


class Player:
    """`tell` is given each happening and its details. `on_line` gets lines of standard input."""

    def __init__(
        self,
        firmware: Firmware,
        cable: Cable,
        connector: Connector,
        script: Script,
        tell: Callable[..., None],
        on_line: Callable[[str], None] | None = None,
    ) -> None:
        self.frames = 0
        self._firmware, self._cable, self._connector = firmware, cable, connector
        self._script, self._tell, self._on_line = script, tell, on_line
        self._signal_s = 0.0
        self._refused = b""
        self._typed: deque[str | None] = deque()
        self._over = self._booting = False
        happenings = []
        for start in script.resets:
            happenings += [(start, "reset"), (start + BOOT_S, "booted")]
        for start, length in script.unplugs:
            happenings += [(start, "unplugged"), (start + length, "plugged")]
        self._happenings = sorted(happenings)
        if on_line or script.ends_with_input:
            threading.Thread(target=self._read_lines, daemon=True).start()

    def run(self) -> None:
        """Starts when a reader opens the port, so that it sees the signal from its first sample."""
        connector, cable, speed = self._connector, self._cable, self._script.speed
        while not connector.has_reader:
            self._listen(0.002)
        origin = time.monotonic()
        self._tell("started", clock_s=origin)
        while not self._over or self._refused or cable.next_arrival < math.inf:
            now_s = (time.monotonic() - origin) * speed
            held_back = self._refused and self._script.waits_for_reader
            if not self._over and not held_back:
                self._sample_until(now_s)
            self._deliver(now_s)
            self._follow_script()
            due_s = math.inf if self._over or held_back else self._signal_s + self._packet_s
            wait_s = origin + min(due_s, cable.next_arrival) / speed - time.monotonic()
            if wait_s > 0 and speed > 2:
                wait_s = max(wait_s, _SHORTEST_FAST_WAIT_S)
            self._listen(wait_s)
        quiet_since = time.monotonic()
        while connector.has_reader and time.monotonic() - quiet_since < _LINGER_S:
            self._listen(_LONGEST_WAIT_S)
            if connector.unread_bytes():
                quiet_since = time.monotonic()

    @property
    def _packet_s(self) -> float:
        return self._firmware.packet_frames / self._firmware.signal.rate_hz

    def _sample_until(self, now_s: float) -> None:
        firmware, packet_s = self._firmware, self._packet_s
        if self._happenings:
            now_s = min(now_s, self._happenings[0][0] + packet_s)
        count = min(int((now_s - self._signal_s) / packet_s + 1e-6), _MOST_PACKETS)
        if count < 1:
            return
        left = (self._script.duration_s - self._signal_s) * firmware.signal.rate_hz
        packets, frames = firmware.packets(count, round(min(max(left, 0), 1e9)))
        self.frames += frames
        self._over = frames < count * firmware.packet_frames
        for packet in packets:
            middle_s = self._signal_s + packet_s / 2
            self._signal_s += packet_s
            if any(0 <= middle_s - start < length for start, length in self._script.drops):
                self._cable.dropped_packets += 1
            elif not self._booting:
                self._cable.send(self._signal_s, packet, len(self._refused))

    def _deliver(self, now_s: float) -> None:
        data, baud = self._cable.arrived(now_s), self._script.baud
        if data and baud:
            data = as_heard(data, baud, self._connector.reader_baud() or baud)
        if data := self._refused + data:
            self._refused = data[self._connector.write(data) :]

    def _follow_script(self) -> None:
        while self._happenings and self._happenings[0][0] <= self._signal_s + 1e-9:
            happening = self._happenings.pop(0)[1]
            if happening == "reset":
                self._booting = True
            elif happening == "booted":
                self._booting = False
                self._firmware.restart()
            elif happening == "unplugged":
                self._connector.unplug()
            else:
                self._connector.unplug()
                self._connector.plug()
            self._tell(happening, time_s=round(self._signal_s, 6))

    def _listen(self, wait_s: float) -> None:
        connector = self._connector
        watched = [connector.descriptor] if connector.descriptor and connector.has_reader else []
        wait_s = min(max(wait_s, 0), _LONGEST_WAIT_S)
        ready: list[int] = []
        if watched:
            ready = select.select(watched, watched if self._refused else [], [], wait_s)[0]
        else:
            time.sleep(wait_s)
        if ready or not watched:
            for command in self._firmware.hear(connector.read()):
                self._tell("command", text=command.decode("ascii", "replace"))
        while self._typed:
            line = self._typed.popleft()
            if self._script.ends_with_input and line in (None, _END):
                raise KeyboardInterrupt
            if line and self._on_line:
                self._on_line(line)
        # A program that started us and then died must not leave us playing for ever.
        if self._script.ends_with_parent and is_abandoned(sys.stdout.fileno()):
            raise BrokenPipeError

    def _read_lines(self) -> None:
        """None marks the end. Python cannot exit while a thread waits in sys.stdin's buffer."""
        with suppress(OSError), open(0, "rb", buffering=0, closefd=False) as typed:
            while line := typed.readline(256):
                self._typed.append(line.decode("ascii", "replace").strip())
        self._typed.append(None)

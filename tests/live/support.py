"""Live runs in virtual time, so that no result depends on the machine's speed or load."""

import math
import sys
import time
from collections import deque
from contextlib import ExitStack
from unittest.mock import patch

import numpy as np

from firmware_sim.cable import ByteFaults, Cable
from firmware_sim.firmware import Firmware, digitise
from pydecoder import Decoder, InputError
from pydecoder.live import link, reporter, session
from pydecoder.live.events import as_records
from pydecoder.live.settings import LinkSettings, RunSettings
from pydecoder.live.sinks.base import Sink
from pydecoder.live.sinks.recorder import Recorder
from pydecoder.live.sources.base import SourceLost
from pydecoder.live.sources.serial import source

RATE_HZ = 10_000.0
# A power of two, so that counts convert to millivolts without rounding.
GAIN = 256.0
PACKET_S = 0.001
READ_S = 0.004
PYDECODER = (sys.executable, "-m", "pydecoder")


def counts_of(signal):
    return digitise(signal, GAIN, 10)


def save_wfdb(header, signal):
    counts_of(signal).astype("<i2").tofile(header.with_suffix(".dat"))
    header.write_text(f"{header.stem} 1 10000\n{header.stem}.dat 16 {GAIN}(0)/mV 10 0\n")
    return header


def decode(model, signal, **options):
    decoder = Decoder(model, **options)
    return np.concatenate([decoder.process(signal), decoder.flush()])


def wait_until(condition):
    """The limit only turns a hang into a failure."""
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


class Events(Sink):
    def __init__(self):
        self.all = []

    def send(self, events):
        self.all += events

    def of(self, kind, start_s=0.0, stop_s=math.inf):
        """Chosen by the host's clock."""
        return [e for e in self.all if e.type == kind and start_s <= e.clock_s < stop_s]

    def named(self, event):
        return [status for status in self.of("status") if status.event == event]

    def live_share(self, start_s, stop_s):
        rates = self.of("rates", start_s, stop_s)
        assert len(rates) >= (stop_s - start_s) / 0.02 / 2, "rates must keep coming"
        assert all(each.drive_hz == 0 for each in rates if each.stale)
        return np.mean([not each.stale for each in rates])

    @property
    def discharges(self):
        return as_records(self.of("discharge"))


class Played:
    rate_hz, millivolts = RATE_HZ, 1.0

    def __init__(self, signal):
        self._left = signal.reshape(len(signal), -1)

    def take(self, frames):
        taken, self._left = self._left[:frames], self._left[frames:]
        return taken


class Rig:
    """Stands for both the port and the `time` module. Spans are (start, stop) in seconds.

    While `silent` the board's packets vanish, and while `frozen` the host does not run.
    `delay` gives the seconds for which a packet sent at some time is held up.
    """

    pump = None

    def __init__(
        self,
        signal,
        protocol="framed",
        *,
        cable=None,
        silent=(0, 0),
        unplugged=(0, 0),
        frozen=(0, 0),
        reset_at=math.inf,
        delay=lambda time_s: 0.0,
        speed=1.0,
        artefacts=(),
        board="MUSCLESS",
    ):
        self.now = self._sent_s = 0.0
        self.commands = []
        self.events = Events()
        self._protocol, self._duration_s = protocol, len(signal) / RATE_HZ
        self._channels = signal.size // len(signal)
        played = Played(signal)
        self._firmware = Firmware(
            lambda _: played, protocol, self._channels, board, 10, GAIN, PACKET_S, artefacts
        )
        self._cable = cable or Cable(ByteFaults())
        self._silent, self._unplugged, self._frozen = silent, unplugged, frozen
        self._reset_at, self._delay, self._speed = reset_at, delay, speed
        self._packets = deque()

    def run(
        self,
        *models,
        protocol=None,
        outputs=(),
        observer=None,
        record=None,
        rate=RATE_HZ,
        only_channels=(),
        **settings,
    ):
        sinks = [self.events, *outputs, *([Recorder(record)] if record else [])]
        wire = LinkSettings(
            port="rig",
            protocol=protocol or self._protocol,
            rate=rate,
            channels=self._channels,
            only_channels=only_channels,
        )
        if models and self._protocol != "framed":
            settings.setdefault("scale", 1 / GAIN)
        settings.setdefault("duration", self._duration_s)
        with ExitStack() as stack:
            for module in (link, source, reporter, session):
                stack.enter_context(patch.object(module, "time", self))
            stack.enter_context(patch.object(source, "Port", self._open))
            stack.enter_context(patch.object(link, "RETRY_S", 0.001))
            self._session = session.Session(
                wire, RunSettings(models=models, **settings), sinks, observer
            )
            self._session.run()
        return self.events

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds
        if self._session.link.connected:
            time.sleep(0.005)  # The calibrating process runs in real time.
        elif not self._is_unplugged():
            self._session.link._reopener.join()

    def read(self, timeout_s):
        self.now += READ_S
        if self._frozen[0] <= self.now < self._frozen[1]:
            self.now = self._frozen[1]
        if self._is_unplugged():
            raise SourceLost("it was unplugged")
        return self._arrived()

    def write(self, data):
        self.commands += self._firmware.hear(data)

    def close(self):
        pass

    def _is_unplugged(self):
        return self._unplugged[0] <= self.now < self._unplugged[1]

    def _open(self, name, baud, eager):
        if self._is_unplugged():
            raise InputError("unplugged")
        self._arrived()
        return self

    def _arrived(self):
        while self._sent_s + PACKET_S / self._speed <= self.now + 1e-9:
            self._sent_s += PACKET_S / self._speed
            if self._sent_s >= self._reset_at:
                self._reset_at = math.inf
                self._firmware.restart()
            if not self._packets:
                self._packets.extend(self._firmware.packets(50, 500)[0])
            packet = self._packets.popleft() if self._packets else b""
            if not self._silent[0] <= self._sent_s < self._silent[1]:
                self._cable.send(self._sent_s + self._delay(self._sent_s), packet)
        return self._cable.arrived(self.now + 1e-9)

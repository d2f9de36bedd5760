"""An amplifier's program that publishes a Lab Streaming Layer outlet."""

import os
import random
from typing import Any

import numpy as np

from firmware_sim.lab.device import Counts, Device, Setup
from pydecoder.live.liblsl import import_pylsl

_MICROVOLTS = 0.5
_JITTER_S = 0.0005
_LAST_LABELS = {"counter": ["SampleCounter", "Trigger"], "actichamp": ["SampleCounter"]}


class Outlet(Device):
    """A chunk's stamp is a little late, as if it were taken on sending.

    The board `counter` adds the two last channels of the Quattrocento's bridge. `actichamp` adds a
    counter that never wraps, and that is half a second from where float32 stops counting by ones.
    """

    COUNTS_PER_MV = 1000 / _MICROVOLTS
    BOARDS = ("plain", "counter", "actichamp")
    OPTIONS = ("link", "packet_ms")

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._pylsl = import_pylsl("--protocol lsl")
        self.name = setup.link or f"virtual-emg-{os.getpid()}"
        self._labels = [f"EMG{number + 1}" for number in range(setup.inputs.stop)]
        self._labels += _LAST_LABELS.get(setup.board or "", [])
        self._origin: float | None = None
        self._random = random.Random(0)
        self._outlet: Any = None
        self.plug()

    def plug(self) -> None:
        width = len(self._labels)
        info = self._pylsl.StreamInfo(
            self.name, "EMG", width, self.setup.rate_hz, "float32", f"firmware_sim-{os.getpid()}"
        )
        info.set_channel_labels(self._labels)
        info.set_channel_units(["microvolts"] * width)
        self._outlet = self._pylsl.StreamOutlet(info)

    def unplug(self) -> None:
        self._outlet, self.has_reader = None, False

    def restart(self) -> None:
        self._origin = None

    def serve(self) -> None:
        self.has_reader = self._outlet is not None and self._outlet.have_consumers()

    def emit(self, first: int, counts: Counts) -> None:
        last_s = (first + len(counts) - 1) / self.setup.rate_hz
        if self._origin is None:
            self._origin = self._pylsl.local_clock() - last_s
        chunk = (self._on_inputs(counts, len(self._labels)) * _MICROVOLTS).astype(np.float32)
        if self.setup.board == "counter":
            chunk[:, -2] = (first + np.arange(len(counts))).astype(np.int16)
        elif self.setup.board == "actichamp":
            chunk[:, -1] = 2**24 - self.setup.rate_hz // 2 + first + np.arange(len(counts))
        self._outlet.push_chunk(chunk, self._origin + last_s + _JITTER_S * self._random.random())

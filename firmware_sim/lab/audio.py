"""A sound card: ALSA's file device, paced through a named pipe."""

import os
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

from firmware_sim.lab.device import Counts, Device, Setup
from pydecoder.errors import InputError
from pydecoder.system import is_abandoned, unread_bytes

_SYSTEM_CONFIGURATION = "/usr/share/alsa/alsa.conf"
# Longer than a reader takes to give up on a silent card.
_PARTING_S = 3.0


class SoundCard(Device):
    """A reader finds it through ALSA_CONFIG_PATH.

    The device cannot flag an overflow, and it garbles a read that the pipe fills only in part, so
    the reader's block must divide the packet. It never ends either: once the pipe is closed it
    repeats old samples, as fast as they are read.
    """

    USUAL_RATE_HZ = 48_000.0
    OPTIONS = ("link",)

    name = "virtual_emg"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if sys.platform != "linux":
            raise InputError("the virtual sound card needs ALSA, and so Linux")
        self._folder = tempfile.TemporaryDirectory(prefix="firmware_sim-")
        self._path = Path(self._folder.name, "samples")
        self._configuration = Path(setup.link or self._path.with_name("alsa.conf")).absolute()
        self._width = setup.inputs.stop
        self._packet_bytes = 2 * self._width * setup.packet_frames
        self._pipe: int | None = None
        self._all_pipes: list[int] = []
        self._primed = False
        self.plug()
        card = f'type file; slave.pcm {{ type null }}; file "/dev/null"; infile "{self._path}"'
        fixed = f"format S16_LE; rate {setup.rate_hz:.0f}; channels {self._width}"
        try:
            with self._configuration.open("x") as file:
                file.write(
                    f"pcm.{self.name} {{ type plug; slave {{ pcm {{ {card} }}; {fixed} }} }}\n"
                )
        except OSError as error:
            raise InputError(f"cannot write {self._configuration}: {error.strerror}") from error
        self.environment["ALSA_CONFIG_PATH"] = f"{_SYSTEM_CONFIGURATION}:{self._configuration}"

    @staticmethod
    def packet_s(rate_hz: float) -> float:
        return 0.002

    def plug(self) -> None:
        os.mkfifo(self._path)
        reader = os.open(self._path, os.O_RDONLY | os.O_NONBLOCK)
        self._pipe, self._primed = os.open(self._path, os.O_WRONLY | os.O_NONBLOCK), False
        self._all_pipes.append(self._pipe)
        os.close(reader)
        self._prime()

    def unplug(self) -> None:
        """The old pipe stays open, so that its reader meets silence."""
        self._path.unlink(missing_ok=True)
        self._pipe, self.has_reader = None, False

    def close(self) -> None:
        self.unplug()
        self._configuration.unlink(missing_ok=True)
        self._folder.cleanup()
        deadline = time.monotonic() + _PARTING_S
        while not all(map(is_abandoned, self._all_pipes)) and time.monotonic() < deadline:
            time.sleep(0.01)
        for pipe in self._all_pipes:
            os.close(pipe)

    def is_congested(self) -> bool:
        # Well short of the pipe's size, so that a packet is never written in part.
        return self.unread_bytes() > 1 << 15

    def unread_bytes(self) -> int:
        return 0 if self._pipe is None else unread_bytes(self._pipe)

    def serve(self) -> None:
        if self._pipe is None:
            return
        if self._primed:
            self.has_reader = self.unread_bytes() < self._packet_bytes
            self._primed = not self.has_reader
        elif is_abandoned(self._pipe):
            self._prime()

    def emit(self, first: int, counts: Counts) -> None:
        assert self._pipe is not None
        # The packet of silence stood in for the first one.
        if first and len(counts) == self.setup.packet_frames:
            with suppress(BrokenPipeError, BlockingIOError):
                os.write(self._pipe, self._on_inputs(counts, self._width).tobytes())

    def _prime(self) -> None:
        """Leave a packet of silence. Listing devices opens the pipe; only a reader takes this."""
        assert self._pipe is not None
        with open(os.open(self._path, os.O_RDONLY | os.O_NONBLOCK), "rb", buffering=0) as old:
            old.read(1 << 20)
            os.write(self._pipe, bytes(self._packet_bytes))
        self._primed, self.has_reader = True, False

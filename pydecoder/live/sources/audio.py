"""A sound card's input, read by a process of its own."""

import json
import queue
import subprocess
import threading
import time
from contextlib import suppress
from importlib.util import find_spec
from io import BufferedReader
from typing import Any, cast

import numpy as np

from pydecoder.errors import InputError
from pydecoder.live.settings import LinkSettings
from pydecoder.live.sources import KINDS, capture
from pydecoder.live.sources.base import PATIENCE_S, Source, SourceLost
from pydecoder.live.sources.choices import chosen_channels, nominal_rate_hz
from pydecoder.live.sources.losses import Stamps
from pydecoder.live.wire.pieces import Layout, Piece
from pydecoder.system import start_python

_RATES_HZ = (8000, 11_025, 16_000, 22_050, 32_000, 44_100, 48_000)
_START_S, _RETRY_S = 30.0, 0.5
# Without a flag from the card, a shorter delay is more likely this computer's own.
_LEAST_GAP_S = 0.02


class Capture:
    """The other process, given the arguments of `capture.record`. `opened` is its first line."""

    def __init__(self, **request: object) -> None:
        if find_spec("sounddevice") is None:
            raise InputError(
                "--protocol audio needs the package sounddevice (the extra `audio`); install it "
                "with: pip install sounddevice"
            )
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
        self._process = start_python(capture.__name__, [json.dumps(request)], **pipes)
        # A thread reads it, since Windows cannot wait for a pipe with a timeout.
        self._chunks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()
        try:
            line = b""
            with suppress(queue.Empty):
                line = self._chunks.get(timeout=_START_S)
            failed = {"error": "the sound system crashed or hung; check its configuration"}
            self.opened: dict[str, Any] = json.loads(line) if line else failed
            if "error" in self.opened:
                raise InputError(self.opened["error"])
        except BaseException:
            self.close()
            raise

    def receive(self, timeout_s: float) -> bytes:
        chunks: list[bytes] = []
        with suppress(queue.Empty):
            while chunk := self._chunks.get(timeout=0 if chunks else timeout_s):
                chunks.append(chunk)
            self._chunks.put(b"")
            if not chunks:
                raise SourceLost("the sound card stopped")
        return b"".join(chunks)

    def close(self) -> None:
        with self._process:
            self._process.kill()
            self._reader.join()

    def _read(self) -> None:
        """The first line, then blocks. An empty chunk marks the end."""
        pipe = cast(BufferedReader, self._process.stdout)
        self._chunks.put(pipe.readline())
        while chunk := pipe.read1():
            self._chunks.put(chunk)
        self._chunks.put(b"")


class SoundCard(Source):
    silence_limit_s = PATIENCE_S

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        if not settings.port.strip():
            raise InputError("name the sound card; `pydecoder probe --protocol audio` lists them")
        needed = max(settings.only_channels, default=0) + 1
        width = settings.channels or min(max(needed, 1), KINDS[settings.protocol].most_channels)
        self._numbers = numbers = chosen_channels(settings, width)
        rate_hz = settings.rate and (nominal_rate_hz(settings.rate, _RATES_HZ) or settings.rate)
        if settings.known:
            time.sleep(_RETRY_S)  # Each try starts a process.
        self._capture = Capture(device=settings.port, rate_hz=rate_hz, channels=width)
        opened = self._capture.opened
        self._block = capture.block_type(opened["frames"], width)
        self._stamps, self._held = Stamps(opened["rate_hz"], _LEAST_GAP_S), b""
        detail = f"{opened['name']!r:.80}, read in 16 bits, "
        detail += f"which states a delay of {opened['delay_ms']:.0f} ms"
        self._opening: list[Piece] = [
            Layout(len(numbers), opened["rate_hz"], numbers=numbers, detail=detail)
        ]

    @staticmethod
    def find() -> list[str]:
        lister = Capture()
        lister.close()
        return list(lister.opened["names"])

    def read(self, timeout_s: float) -> list[Piece]:
        data = self._held + self._capture.receive(timeout_s)
        blocks = np.frombuffer(data, self._block, len(data) // self._block.itemsize)
        self._held = data[blocks.nbytes :]
        if not len(blocks):
            return []
        pieces, self._opening = self._opening, []
        for stamp, overflowed, samples in blocks.tolist():
            pieces += self._stamps.place(samples.take(self._numbers, axis=1), stamp, overflowed > 0)
        return pieces

    def close(self) -> None:
        self._capture.close()

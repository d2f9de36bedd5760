"""Backyard Brains SpikerBox: two 7-bit bytes a channel, with bit 7 marking a frame's start."""

import re
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import NDArray

from pydecoder.live.wire.pieces import LOWER_BOUND, UNKNOWN, BoardMessage, Frames, Gap, Piece

BLOCK_START = b"\xff\xff\x01\x01\x80\xff"
BLOCK_END = b"\xff\xff\x01\x01\x81\xff"
MAX_BLOCK_BYTES = 512
MAX_CHANNELS = 6

ASK_TYPE, ASK_VERSIONS, START, HALT = b"b:;\n", b"?:;\n", b"start:;\n", b"h:;\n"
# Other commands stimulate the wearer, pulse an output or overwrite the firmware.
_ALLOWED_COMMAND = re.compile(rb"(b:|\?:|start:|h:|c:[1-6]);\n")
_ITEM = re.compile(rb"([A-Z]{2,8}):([ -:<-~]{0,64});")


@dataclass(frozen=True)
class Board:
    """A shield shares `rate_hz` among its channels. A Pro box can be started and halted."""

    rate_hz: float = 10_000.0
    bits: int = 10
    baud: int = 230_400
    shield: bool = False
    pro: bool = False

    def frame_rate_hz(self, channels: int) -> float:
        return self.rate_hz / channels if self.shield else self.rate_hz


BOARDS = {
    "MUSCLESS": Board(shield=True),
    "MUSCUSB1": Board(shield=True),
    "HEARTSS": Board(shield=True),
    "NEURONSS": Board(shield=True),
    "PLANTSS": Board(),
    "HBLEOSB": Board(baud=222_222),
    "HHIBOX": Board(baud=500_000),
    "MSBPCDC": Board(pro=True),
    "NSBPCDC": Board(pro=True),
    "NRNSBPRO": Board(bits=14, baud=500_000, pro=True),
    "HUMANSB": Board(5_000.0, bits=14),
    "UNIBOX": Board(42_661.5, bits=14),
}


def is_allowed(command: bytes) -> bool:
    return _ALLOWED_COMMAND.fullmatch(command) is not None


def encode_frames(frames: Frames, bits: int) -> bytes:
    values = frames.astype(np.int32) + (1 << bits - 1)
    words = values >> 7 << 8 | values & 0x7F
    words[:, 0] |= 0x8000
    return words.astype(">u2").tobytes()


def encode_message(items: str) -> bytes:
    return BLOCK_START + items.encode() + BLOCK_END


class MessageFilter:
    """Takes message blocks out of the stream. One may start anywhere, even inside a frame."""

    def __init__(self) -> None:
        self._held = b""

    def feed(self, data: bytes) -> tuple[bytes, list[BoardMessage]]:
        data, self._held = self._held + data, b""
        if 0xFF not in data:
            return data, []
        kept, messages, at = [], [], 0
        while (start := data.find(BLOCK_START, at)) >= 0:
            kept.append(data[at:start])
            at = start + len(BLOCK_START)
            limit = at + MAX_BLOCK_BYTES + len(BLOCK_END)
            end = data.find(BLOCK_END, at, limit)
            if end >= 0:
                items = _ITEM.findall(data, at, end)
                messages += [BoardMessage(name.decode(), value.decode()) for name, value in items]
                at = end + len(BLOCK_END)
            elif len(data) < limit:
                self._held = data[start:]
                return b"".join(kept), messages
        rest = data[at:]
        begun = max(n for n in range(len(BLOCK_START)) if rest.endswith(BLOCK_START[:n]))
        self._held = rest[len(rest) - begun :]
        return b"".join([*kept, rest[: len(rest) - begun]]), messages


class SpikerBoxParser:
    """Drops frames of the wrong length or range, and counts how many their bytes stood for."""

    certainty = LOWER_BOUND

    def __init__(self, channels: int, bits: int) -> None:
        self._channels, self._frame_bytes = channels, 2 * channels
        self._counts = _counts_by_word(bits)
        self._top_byte = 0x7F + (1 << bits - 7)
        others = rb"[\x00-\x%02x][\x00-\x7f]" % (self._top_byte & 0x7F) * (channels - 1)
        frame = rb"[\x80-\x%02x][\x00-\x7f]" % self._top_byte + others
        # Only the next frame's first byte shows that a frame had the right length.
        self._good_run = re.compile(rb"(?:%s(?=[\x80-\xff]))+" % frame)
        self._whole_frame = re.compile(frame)
        self._messages = MessageFilter()
        self._held = b""
        self._bad_bytes = 0
        self._last_bad_byte = 0
        self._started = False

    def feed(self, data: bytes) -> list[Piece]:
        data, messages = self._messages.feed(data)
        data = self._held + data
        pieces: list[Piece] = [*messages]
        at = 0
        for run in self._good_run.finditer(data):
            self._reject(data[at : run.start()])
            self._accept(run[0], pieces)
            at = run.end()
        undecided = max(at, len(data) - self._frame_bytes)
        self._reject(data[at:undecided])
        self._held = data[undecided:]
        return pieces

    def finish(self) -> list[Piece]:
        pieces: list[Piece] = []
        if self._whole_frame.fullmatch(self._held):
            self._accept(self._held, pieces)
            self._held = b""
        return pieces

    def _reject(self, data: bytes) -> None:
        if data:
            self._bad_bytes += len(data)
            self._last_bad_byte = data[-1]

    def _accept(self, data: bytes, pieces: list[Piece]) -> None:
        # A lone byte that no frame could start with was added, and stands for nothing.
        stray = self._bad_bytes == 1 and self._last_bad_byte > self._top_byte
        if self._bad_bytes and self._started and not stray:
            frames = -(-self._bad_bytes // self._frame_bytes)
            # More than one fault's worth may be text or line noise rather than damaged frames.
            pieces.append(Gap(frames, LOWER_BOUND if frames <= 4 else UNKNOWN))
        self._bad_bytes, self._started = 0, True
        pieces.append(self._counts.take(np.frombuffer(data, ">u2")).reshape(-1, self._channels))


@cache
def _counts_by_word(bits: int) -> NDArray[np.int16]:
    words = np.arange(1 << 16)
    return ((words >> 8 & 0x7F) * 128 + (words & 0x7F) - (1 << bits - 1)).astype(np.int16)

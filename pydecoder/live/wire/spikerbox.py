"""Backyard Brains SpikerBox: two 7-bit bytes a channel, with bit 7 marking a frame's start."""

import re
from dataclasses import dataclass

import numpy as np

from pydecoder.live.wire.pieces import Frames

BLOCK_START = b"\xff\xff\x01\x01\x80\xff"
BLOCK_END = b"\xff\xff\x01\x01\x81\xff"
MAX_BLOCK_BYTES = 512
MAX_CHANNELS = 6

ASK_TYPE, ASK_VERSIONS, START, HALT = b"b:;\n", b"?:;\n", b"start:;\n", b"h:;\n"
# Other commands stimulate the wearer, pulse an output or overwrite the firmware.
_ALLOWED_COMMAND = re.compile(rb"(b:|\?:|start:|h:|c:[1-6]);\n")
_BLOCK = re.compile(b"%s.{0,%d}?%s" % (BLOCK_START, MAX_BLOCK_BYTES, BLOCK_END), re.DOTALL)
# The number of channels with each add-on, as a `BRD` message names it.
ADD_ON_CHANNELS = {"0": 2, "1": 4, "4": 3, "5": 3, "9": 3}


@dataclass(frozen=True)
class Board:
    """Where the maker's sources disagree on a rate there are two, the likelier first.

    A shield shares its rate among its channels. A Pro box can be started and halted.
    """

    rates_hz: tuple[float, ...] = (10_000.0,)
    # What a 16 MHz Arduino makes of 230400.
    baud: int = 222_222
    shield: bool = False
    pro: bool = False
    rates_with_add_on_hz: tuple[float, ...] = ()

    def frame_rates_hz(self, channels: int) -> tuple[float, ...]:
        if self.shield:
            return (self.rates_hz[0] / channels,)
        return self.rates_with_add_on_hz or self.rates_hz if channels > 2 else self.rates_hz


_SHIELD, _PRO = Board(shield=True), Board(pro=True, rates_with_add_on_hz=(5000.0, 10_000.0))

BOARDS = {
    "MUSCLESS": _SHIELD,
    "HEARTSS": _SHIELD,
    "MUSCUSB1": Board(),
    "NEURONSS": Board(),
    "PLANTSS": Board(),
    "HBLEOSB": Board(),
    "HHIBOX": Board(baud=500_000),
    "MSBPCDC": _PRO,
    "NSBPCDC": _PRO,
    "MUSCLESB": _PRO,
    "NEURONSB": _PRO,
    "NRNSBPRO": Board((20_000.0, 10_000.0), baud=500_000, pro=True),
    "HUMANSB": Board((5000.0,)),
    "UNIBOX": Board((42_661.5,)),
    "HBSBPRO": Board((1000.0,)),
    "EXTCLAW": Board((896.0,)),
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


def without_messages(data: bytes) -> bytes:
    return _BLOCK.sub(b"", data)

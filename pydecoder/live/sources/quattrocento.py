"""OT Bioelettronica's Quattrocento: unmarked int16 frames over TCP, aligned by their counter."""

import time
from contextlib import suppress

import numpy as np

from pydecoder.errors import InputError
from pydecoder.live.settings import DETECTIONS, LinkSettings
from pydecoder.live.sources.base import PATIENCE_S, Source, SourceLost
from pydecoder.live.sources.choices import chosen_channels, nominal_rate_hz
from pydecoder.live.sources.losses import ShortCounter
from pydecoder.live.sources.tcp import Connection, host_and_port
from pydecoder.live.wire.pieces import EXACT, Layout, Note, Piece

PORT = 23456
WIDTHS = (120, 216, 312, 408)
_RATE_CODES = {10_240: 3, 5120: 2}
_AUX, _ACCESSORIES = 16, 8
_COUNTS_PER_VOLT = 65_536 * 150 / 5
_COUNTS_PER_AUX_COUNT = 300
# By rate: the widest low-pass filter below half of it, and that filter's code.
_LOW_PASSES = {10_240: (4400, 3), 5120: (900, 2)}
_HIGH_PASS_10_HZ = 0x10
# Frames in step that prove an alignment: the present one after a jump, or another.
_RUN_AFTER_JUMP, _RUN_TO_ALIGN = 3, 8
_TRIGGERED = 31_767
_QUIET_S = 0.1


def crc8(data: bytes) -> int:
    crc = 0
    for byte in data:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0x8C * (crc & 1)
    return crc


def _command(first_byte: int, rate_hz: int = 10_240, detection: str = "monopolar") -> bytes:
    setting = _HIGH_PASS_10_HZ | _LOW_PASSES[rate_hz][1] << 2 | DETECTIONS.index(detection)
    body = bytes([first_byte, 0, 0]) + bytes([0, 0, setting]) * 12
    return body + bytes([crc8(body)])


STOP = _command(0x80)
STARTS = {
    (rate_hz, width, detection): _command(0x81 | code << 3 | width_code << 1, rate_hz, detection)
    for rate_hz, code in _RATE_CODES.items()
    for width_code, width in enumerate(WIDTHS)
    for detection in DETECTIONS
}
# None sets bit 5, which raises the trigger output. That may be wired to a stimulator.
ALLOWED = frozenset({STOP, *STARTS.values()})


def input_name(number: int, width: int) -> str:
    """The socket and pin, as the front panel counts them."""
    quarters = WIDTHS.index(width) + 1
    multiple, aux = number - 32 * quarters, number - 96 * quarters
    if aux >= 0:
        return f"AUX{aux + 1}"
    if multiple >= 0:
        return f"MULTIPLE IN{multiple // 64 + 1} pin {multiple % 64 + 1}"
    return f"IN{number // 16 + 1} pin {number % 16 + 1}"


def _likely_counters(offsets: np.ndarray, words: np.ndarray) -> np.ndarray:
    """Other columns may ramp too. The counter leads the accessories, and the trigger follows it."""
    triggers = words[(offsets + 2) % len(words)]
    offsets = offsets[(triggers == 0) | (triggers >= _TRIGGERED)]
    behind = (offsets[:, None] - offsets) % len(words)
    return offsets[~((behind > 0) & (behind < 2 * _ACCESSORIES)).any(axis=1)]


class QuattrocentoParser:
    """Copies only the columns `numbers`. AUX counts are scaled to those of the other inputs."""

    def __init__(self, width: int, numbers: tuple[int, ...], rate_hz: float) -> None:
        self._width, self._numbers = width, np.array(numbers)
        is_aux = self._numbers >= width - _ACCESSORIES - _AUX
        self._scales = np.where(is_aux, _COUNTS_PER_AUX_COUNT, 1).astype(np.int32)
        self.bits = 32 if is_aux.any() else 16
        self.unaligned_bytes = 0
        self._counter = ShortCounter(rate_hz)
        self._held, self._aligned = b"", True

    def feed(self, data: bytes, now: float) -> list[Piece]:
        self._held += data
        pieces: list[Piece] = []
        while self._aligned or self._align():
            size = len(self._held) // (2 * self._width) * self._width
            frames = np.frombuffer(self._held, "<i2", size).reshape(-1, self._width)
            counts = frames[:, -_ACCESSORIES].astype(np.int64)
            good = self._frames_in_step(counts)
            if good >= (1 if self._follows(counts) else _RUN_AFTER_JUMP):
                chosen = frames[:good].take(self._numbers, axis=1) * self._scales
                pieces += self._counter.place(chosen, counts[:good], now)
                self._held, self.unaligned_bytes = self._held[2 * self._width * good :], 0
            elif good < len(counts):
                self._aligned = False
            if good == len(counts):
                break
        return pieces

    def _follows(self, counts: np.ndarray) -> bool:
        previous = self._counter.previous
        return previous is not None and len(counts) > 0 and (counts[0] - previous) & 0xFFFF == 1

    @staticmethod
    def _frames_in_step(counts: np.ndarray) -> int:
        if not len(counts) or counts.tolist() == [*range(counts[0], counts[0] + len(counts))]:
            return len(counts)
        breaks = np.flatnonzero((counts[1:] - counts[:-1]) & 0xFFFF != 1)
        return int(breaks[0]) + 1 if len(breaks) else len(counts)

    def _align(self) -> bool:
        """Drop bytes up to the end of a frame, which may itself be torn."""
        frame_bytes, held = 2 * self._width, self._held
        window = _RUN_TO_ALIGN * frame_bytes
        at = 0
        while not self._aligned and len(held) - at > window + 2 * _ACCESSORIES:
            words = np.ndarray((_RUN_TO_ALIGN, frame_bytes), "<u2", held, at, (frame_bytes, 1))
            offsets = np.flatnonzero((np.diff(words, axis=0) == 1).all(axis=0))
            if len(offsets) > 1:
                offsets = _likely_counters(offsets, words[0])
            self._aligned = len(offsets) == 1
            at += int(offsets[0]) + 2 * _ACCESSORIES if self._aligned else frame_bytes
        self._held = held[at:]
        self.unaligned_bytes += at
        return self._aligned


class Quattrocento(Source):
    silence_limit_s = PATIENCE_S

    def __init__(self, settings: LinkSettings) -> None:
        super().__init__(settings)
        rate_hz = nominal_rate_hz(settings.rate or 10_240, list(_RATE_CODES))
        if rate_hz is None:
            raise InputError("a Quattrocento's --rate is 10240 or 5120; its others are too slow")
        needed = max(settings.only_channels, default=0) + 1 + _ACCESSORIES
        width = settings.channels or next((each for each in WIDTHS if each >= needed), WIDTHS[-1])
        if width not in WIDTHS:
            raise InputError(f"a Quattrocento's --channels is 120, 216, 312 or 408, not {width}")
        numbers = chosen_channels(settings, width - _ACCESSORIES)
        self._parser = QuattrocentoParser(width, numbers, rate_hz)
        self._second_bytes = 2 * width * rate_hz
        names = ", ".join(input_name(number, width) for number in numbers)
        detail = f"{names} ({width} on the wire)"
        bits, detection = self._parser.bits, settings.detection or DETECTIONS[0]
        self._opening: list[Piece] = [
            Layout(len(numbers), rate_hz, bits, _COUNTS_PER_VOLT, "V", numbers, EXACT, detail),
            Note(
                "device_set",
                f"every input is now {detection} (see --detection), 10 to "
                f"{_LOW_PASSES[rate_hz][0]} Hz, and the analogue output carries IN1 pin 1",
            ),
        ]
        remedy = "check that the Quattrocento is on, and that no other program is connected to it"
        self._connection = Connection(*host_and_port(settings.port, PORT), remedy, ALLOWED)
        try:
            self._stop()
            self._connection.send(STARTS[rate_hz, width, detection])
        except SourceLost as cause:
            self._connection.close()
            raise InputError(f"lost {settings.port} at once: {cause}; {remedy}") from cause

    def read(self, timeout_s: float) -> list[Piece]:
        self.pace(timeout_s)
        if not (data := self._connection.receive(timeout_s)):
            return []
        pieces = self._parser.feed(data, time.monotonic())
        is_first = self._opening and self.settings.known is None
        if is_first and self._parser.unaligned_bytes > self._second_bytes:
            raise InputError(self.why_nothing())
        if pieces:
            pieces, self._opening = self._opening + pieces, []
        return pieces

    def why_nothing(self) -> str:
        if self._parser.unaligned_bytes:
            return (
                f"the bytes from {self.settings.port} hold no Quattrocento sample counter; give "
                "the address of the amplifier itself, not of a program that relays it"
            )
        return f"no data came from {self.settings.port}; close any other program that uses it"

    def close(self) -> None:
        with suppress(SourceLost):
            self._stop()
        self._connection.close()

    def _stop(self) -> None:
        """And discard what was on its way, which would leave the next start in mid-frame."""
        self._connection.send(STOP)
        deadline = time.monotonic() + PATIENCE_S
        while self._connection.receive(_QUIET_S) and time.monotonic() < deadline:
            pass

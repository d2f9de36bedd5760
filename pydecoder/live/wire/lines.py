"""The `ascii` format: one frame a line, its numbers separated by commas, tabs or spaces."""

import re

import numpy as np

from pydecoder.live.wire.pieces import LOWER_BOUND, Frames, Gap, Piece

MAX_LINE_BYTES = 512
LARGEST_COUNT = 2**31 - 1

NUMBER = rb"[-+]?(?:\d{1,12}(?:\.\d{0,24})?|\.\d{1,24})(?:[eE][-+]?\d{1,2})?"
_SEPARATOR = rb"(?: {0,8}[,\t] {0,8}| {1,8})"
_FILLED_LINE = re.compile(rb"^[^\S\n]*\S", re.MULTILINE)


def line_pattern(channels: int) -> bytes:
    return rb" {0,8}" + _SEPARATOR.join([NUMBER] * channels) + rb"[ ,\t]{0,8}\r?\n"


def encode_frames(frames: Frames) -> bytes:
    return "".join(",".join(map(str, frame)) + "\r\n" for frame in frames.tolist()).encode()


class LineParser:
    """A line that is not `channels` numbers is one lost frame. Counts are numbers times `gain`."""

    certainty = LOWER_BOUND

    def __init__(self, channels: int, gain: float = 1.0) -> None:
        self._channels, self._gain = channels, gain
        self._good_run = re.compile(rb"^(?:%s)+" % line_pattern(channels), re.MULTILINE)
        # What nearly every board sends, and far cheaper to read.
        plain_line = b",".join([rb"-?\d{1,9}"] * channels) + rb"\r?\n"
        self._plain_run = re.compile(rb"(?:%s)+" % plain_line) if gain == 1 else None
        self._held = b""
        self._bad_lines = 0
        self._started = False

    def feed(self, data: bytes) -> list[Piece]:
        whole, newline, rest = (self._held + data).rpartition(b"\n")
        whole += newline
        self._held = rest if len(rest) <= MAX_LINE_BYTES else b"?" * bool(rest.strip())
        at = 0
        if whole and not self._started:
            # The port may have been opened in the middle of the first line.
            self._started, at = True, whole.index(b"\n") + 1
            self._reject(whole[:at])
        if not self._bad_lines and self._plain_run and self._plain_run.fullmatch(whole, at):
            counts = np.fromstring(whole[at:].replace(b",", b" "), np.int32, sep=" ")
            return [counts.reshape(-1, self._channels)]
        pieces: list[Piece] = []
        for run in self._good_run.finditer(whole, at):
            self._reject(whole[at : run.start()])
            if self._bad_lines:
                pieces.append(Gap(self._bad_lines, LOWER_BOUND))
                self._bad_lines = 0
            pieces.append(self._frames(run[0]))
            at = run.end()
        self._reject(whole[at:])
        return pieces

    def finish(self) -> list[Piece]:
        return []

    def _reject(self, lines: bytes) -> None:
        if lines:
            self._bad_lines += len(_FILLED_LINE.findall(lines))

    def _frames(self, lines: bytes) -> Frames:
        counts = [round(float(word) * self._gain) for word in lines.replace(b",", b" ").split()]
        if max(counts) > LARGEST_COUNT or min(counts) < -LARGEST_COUNT:
            counts = [max(-LARGEST_COUNT, min(count, LARGEST_COUNT)) for count in counts]
        return np.array(counts, np.int32).reshape(-1, self._channels)

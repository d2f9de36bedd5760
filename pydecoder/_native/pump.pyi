from pydecoder._native.backlog import Backlog
from pydecoder._native.wire import DeviceClock, RawPiece, WireParser

class Pump:
    """Reads a non-blocking descriptor, at most every `interval_s`. A hang-up raises EOFError."""

    # When `run` last read frames, and what the clock then said was missing.
    valid_at: float
    missing_s: float
    def __init__(self, descriptor: int, interval_s: float) -> None: ...
    def read(self, timeout_s: float) -> bytes:
        """All the bytes that are waiting, or else the first that come within `timeout_s`."""

    def run(
        self,
        parser: WireParser,
        clock: DeviceClock,
        backlog: Backlog,
        timeout_s: float,
        wake_frame: int,
        last_frame: int,
    ) -> list[RawPiece]:
        """Pass unbroken frames to the clock, the backlog and its decoders, without the GIL.

        It returns at `wake_frame`, which it does not decode past, or after `timeout_s` without
        frames. A read that holds anything but frames, or reaches `last_frame`, is not passed on
        but returned.
        """

    def timings(self) -> list[tuple[int, float, float]]:
        """For each read that the last run passed on: the frames so far, its time and its end."""

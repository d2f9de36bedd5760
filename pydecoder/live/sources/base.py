"""What a kind of amplifier must provide. Everything else about a live run is shared."""

import time

from pydecoder._native.core import Backlog, DeviceClock, Pump
from pydecoder.live.settings import LinkSettings
from pydecoder.live.wire.pieces import Piece

# How long a source may be silent, or send nonsense, before that is put into words.
PATIENCE_S = 2.0
# Waking for every 1 ms packet would cost processor time to save about a millisecond.
READ_INTERVAL_S = 0.003


class SourceLost(Exception):
    """The device was unplugged, or the connection closed. The text says which."""


class Source:
    """One connection to an amplifier, used by one thread at a time.

    The constructor connects, and may take seconds. It raises InputError if it cannot, having
    released all that it took. After a loss the source is closed, and new ones are made in the
    background until one connects; their `settings.known` is the layout that the run began with.
    """

    # A connection that brings no frames for this long counts as lost.
    silence_limit_s: float | None = None
    # Set it to `time.monotonic()` while a slow opening exchange advances, to put off `no_data`.
    progress_at = 0.0
    # A source whose bytes C can read and parse sets this, and then gets `run_pump` for `read`.
    pump: Pump | None = None

    def __init__(self, settings: LinkSettings) -> None:
        self.settings = settings
        self._paced_at = 0.0

    @staticmethod
    def find() -> list[str] | None:
        """The names of those that could be opened, if this kind can be searched for."""
        return None

    def pace(self, timeout_s: float) -> None:
        """Call before a read, if data come in small packets."""
        early_s = self._paced_at + READ_INTERVAL_S - time.monotonic()
        if timeout_s and early_s > 0 and not self.settings.eager:
            time.sleep(early_s)
        self._paced_at = time.monotonic()

    def read(self, timeout_s: float) -> list[Piece]:
        """All that is waiting, or else the first that comes within `timeout_s`, which may be 0.

        A `Layout` comes before the first frames, and again if it changes. The arrays are kept, so
        they must not be reused. Raises SourceLost to reconnect; InputError or RunError end the run.
        """
        raise NotImplementedError

    def run_pump(
        self, clock: DeviceClock, backlog: Backlog, timeout_s: float, wake: int, last: int
    ) -> list[Piece]:
        """`Pump.run`, with what it returns and raises as `read` would have it."""
        raise NotImplementedError

    def finish(self) -> list[Piece]:
        """What was held back for a look at later data. Reading may go on afterwards."""
        return []

    def why_nothing(self) -> str:
        """The likely reason why no frames have come, with the remedy."""
        return f"no data came from {self.settings.port}; check that it is acquiring"

    def close(self) -> None:
        """Leave the device as it was found. Also called after a loss, and never raises."""

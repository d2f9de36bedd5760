"""The live page. Its server is another process, so no browser can hold up the decoding loop."""

import pickle
import subprocess
from collections.abc import Sequence
from contextlib import suppress

from pydecoder.errors import InputError
from pydecoder.live.events import Event
from pydecoder.live.sinks.delivery import Courier
from pydecoder.live.sinks.monitor.feed import Item, Signal, Tracked
from pydecoder.live.sinks.writing import WholeWriter
from pydecoder.live.wire.pieces import Frames, Gap, Layout
from pydecoder.model import Model
from pydecoder.system import start_python

USUAL_PORT = 8460
_QUEUED_ITEMS = 2048
_SERVER_PARTING_S = 1.0


class Monitor(Courier[Item]):
    """Serves the page at `address` until closed. It never ends a run, and owes nobody an event.

    Without a `port` it takes the usual one, or any other if that is busy. `scale` is the run's.
    """

    name = "the live page"
    wants_signal = wants_models = True
    batch = _QUEUED_ITEMS
    period_s = 0.04
    parting_s = 0.3
    is_a_view = True

    def __init__(self, port: int | None = None, scale: float | None = None) -> None:
        self._scale, self._units = scale, "counts"
        if port is not None and not 0 <= port <= 65535:
            raise InputError(f"--monitor takes a port from 0 to 65535, not {port}")
        ports = [str(USUAL_PORT), "0"] if port is None else [str(port)]
        pipe = subprocess.PIPE
        self._server = start_python(f"{__name__}.server", ports, stdin=pipe, stdout=pipe)
        assert self._server.stdin is not None and self._server.stdout is not None
        with self._server.stdout as answer:
            self.address = answer.readline().decode().strip()
        if not self.address.startswith("http"):
            with self._server:
                raise InputError(
                    f"cannot serve the live page on port {ports[0]}: "
                    f"{self.address or 'its server did not start'}; give --monitor another, or 0 "
                    "for any that is free"
                )
        self._pipe = self._server.stdin
        self._writer = WholeWriter(self._pipe.fileno())
        super().__init__(_QUEUED_ITEMS)

    def begin(self, layout: Layout) -> None:
        self._units = layout.units
        self.post([layout])

    def signal(self, first_frame: int, pieces: Sequence[Frames | Gap]) -> None:
        self.post([Signal(first_frame, pieces)])

    def send(self, events: Sequence[Event]) -> None:
        self.post(events)

    def model(self, channel: int, model: Model) -> None:
        self.post([Tracked(channel, model, self._scale or model.scale_from(self._units))])

    def deliver(self, items: list[Item]) -> None:
        # If the server has died the page says so, and the run goes on.
        with suppress(OSError):
            if items:
                self._writer.write(pickle.dumps(items, pickle.HIGHEST_PROTOCOL))

    def conclude(self) -> None:
        self._pipe.close()

    def close(self) -> None:
        super().close()
        with suppress(subprocess.TimeoutExpired):
            self._server.wait(_SERVER_PARTING_S)
        self._server.kill()
        self._server.wait()

"""Events as JSON lines on standard output."""

import time

from pydecoder.live.events import Event, as_delivered, to_json
from pydecoder.live.sinks.delivery import EventCourier, PipeWatch, WholeWriter


class JsonLines(EventCourier):
    name = "standard output"

    def __init__(self, descriptor: int) -> None:
        self._writer, self._pipe = WholeWriter(descriptor), PipeWatch(descriptor)
        super().__init__()

    def deliver(self, items: list[Event]) -> None:
        for event in items:
            now = time.monotonic()
            line = to_json(as_delivered(event, now + self._pipe.lag_s(now))).encode()
            self._writer.write(line)
            self._pipe.wrote(len(line), now)

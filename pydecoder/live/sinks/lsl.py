"""Events as Lab Streaming Layer outlets."""

import math
import os
import socket
import time
from typing import Any

from pydecoder.errors import InputError
from pydecoder.live.events import JSON_VERSION, Discharge, Event, Rates, as_delivered, to_json
from pydecoder.live.liblsl import import_pylsl
from pydecoder.live.sinks.delivery import EventCourier

_BUFFERED_HUNDREDS = 40
_PARTING_S = 0.2
_EFFORT_FIELDS = ["effort", "effort_valid", "force", "channel"]
_DISCHARGE_FIELDS = ["time_s", "unit", "channel", "amplitude", "confidence", "stale"]


class LslOutlets(EventCourier):
    name = "Lab Streaming Layer"

    def __init__(self, port: str) -> None:
        self._pylsl = import_pylsl("--lsl")
        # The same source id lets an inlet carry on when the run is restarted.
        self._source = f"{socket.gethostname()}:{os.fspath(port)}"
        try:
            self._events = self._outlet("events", "Markers", "string", ["json"])
            self._drive = self._outlet(
                "drive", "Control", "float32", ["drive_hz", "stale", "channel"]
            )
            self._effort = self._outlet("effort", "Control", "float32", _EFFORT_FIELDS)
            self._discharges = self._outlet("discharges", "Spikes", "double64", _DISCHARGE_FIELDS)
        except RuntimeError as error:
            raise InputError(f"cannot open a Lab Streaming Layer outlet: {error}") from error
        super().__init__()

    def deliver(self, items: list[Event]) -> None:
        now = time.monotonic()
        to_lsl_clock = self._pylsl.local_clock() - now
        for queued in items:
            event = as_delivered(queued, now)
            stamp = event.clock_s + to_lsl_clock
            self._events.push_sample([to_json(event).rstrip()], stamp)
            if isinstance(event, Rates):
                self._drive.push_sample([event.drive_hz, event.stale, event.channel], stamp)
                force = math.nan if event.force is None else event.force
                row = [event.effort, event.effort_valid, force, event.channel]
                self._effort.push_sample(row, stamp)
            elif isinstance(event, Discharge):
                row = [getattr(event, field) for field in _DISCHARGE_FIELDS]
                self._discharges.push_sample(row, stamp - event.age_s)

    def conclude(self) -> None:
        # liblsl has no flush, and the last samples are the ones that say the run is over.
        time.sleep(_PARTING_S)
        del self._events, self._drive, self._effort, self._discharges

    def _outlet(self, name: str, kind: str, sample_format: str, labels: list[str]) -> Any:
        pylsl = self._pylsl
        name = f"pydecoder-{name}"
        info = pylsl.StreamInfo(
            name, kind, len(labels), pylsl.IRREGULAR_RATE, sample_format, f"{name}@{self._source}"
        )
        info.set_channel_labels(labels)
        info.desc().append_child_value("version", str(JSON_VERSION))
        return pylsl.StreamOutlet(info, max_buffered=_BUFFERED_HUNDREDS)

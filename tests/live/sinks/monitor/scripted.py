"""Events for a monitor, made up with no decoder."""

import time
from dataclasses import MISSING, fields

from pydecoder.live.events import Discharge, Rates, Status
from pydecoder.live.wire.pieces import Layout

LAYOUT = Layout(2, 10_000.0, bits=12, gain=100.0, units="mV", numbers=(3, 7), detail="a test")


def status(event="report", message="", **changes):
    blank = {field.name: 0 for field in fields(Status) if field.default is MISSING}
    usual = {"channel": None, "state": "live", "loss": "exact", "channels": ()}
    return Status(**blank | usual | {"event": event, "message": message} | changes)


def rates(time_s=0.0, channel=3, units=(1,), stale=False, **more):
    return Rates(time_s, channel, dict.fromkeys(units, 10.0), 0.0, stale, time.monotonic(), **more)


def discharge(time_s, unit=1, channel=3):
    return Discharge(time_s, unit, channel, 1.0, 1.0, 0.015, False, time.monotonic())

"""Publishes three events over Lab Streaming Layer, and prints what inlets receive."""

import json
import socket
import time

from pydecoder.live import Discharge, Rates
from pydecoder.live.sinks.lsl import LslOutlets


def main():
    assert [name for _, name in socket.if_nameindex()] == ["lo"], "needs a network namespace"
    import pylsl

    outlets, inlets = LslOutlets("port"), {}
    counts = {"drive": 2, "effort": 2, "discharges": 1, "events": 3}
    for name in counts:
        inlets[name] = pylsl.StreamInlet(pylsl.resolve_byprop("name", f"pydecoder-{name}")[0])
        inlets[name].open_stream()
    fresh, old = time.monotonic() + 1000, time.monotonic() - 1
    rates = [
        Rates(0.5, 0, {3: 10.0}, 10.0, False, clock_s, 1.5, True, 8.0) for clock_s in (fresh, old)
    ]
    outlets.send([*rates, Discharge(0.5, 3, 0, 1.0, 0.75, 0.01, False, fresh)])
    heard = {name: [inlets[name].pull_sample()[0] for _ in range(n)] for name, n in counts.items()}
    print(json.dumps(heard))
    outlets.close()


if __name__ == "__main__":
    main()

"""Close the loop with no person attached: steer a simulated muscle after a moving target.

Run it with `python examples/closed_loop.py`. The loop is closed on `effort`, and then on
`drive_hz`. In a real rig, `command` would go to a motor or to feedback on a screen instead of to
the simulator.
"""

import math
import statistics
import subprocess
import sys
from collections.abc import Iterator
from itertools import islice

import pydecoder
from pydecoder.live import Rates
from pydecoder.synthetic import Muscle

UNITS, CALIBRATION_COMMAND = 24, 0.5
EVENT_S, CYCLE_S, TRACKING_S = 0.02, 3.0, 9.0
# Change of command in a second for an error of 1. Each is the best for its signal: the later the
# signal, the gentler the loop must be.
GAINS = {"effort": 3.0, "drive_hz": 1.25}


def usable(rates: Rates, name: str) -> bool:
    return rates.effort_valid if name == "effort" else not rates.stale


def true_drive_hz(muscle: Muscle, command: float) -> float:
    """What no rig can know: the summed rate of all units, decoded or not."""
    muscle.drive = command
    return float(muscle.rates_hz.sum())


def track(events: Iterator[Rates], name: str, simulator: subprocess.Popen[str]) -> float:
    """The RMS error of the true drive, as a share of the calibration's."""
    twin, command, squares = Muscle(units=UNITS), CALIBRATION_COMMAND, []
    full_hz = true_drive_hz(twin, command)
    print(command, file=simulator.stdin, flush=True)
    # An event that cannot be used is skipped, which holds the command. A rig that moves a limb
    # should stop instead.
    values = (getattr(rates, name) for rates in events if usable(rates, name))
    # Effort is 1 at the calibration's contraction, but drive_hz must be measured there.
    full_value = statistics.mean(islice(values, 25, 75)) if name == "drive_hz" else 1.0
    for count, value in enumerate(islice(values, round(TRACKING_S / EVENT_S))):
        target = 0.7 + 0.3 * math.cos(2 * math.pi * count * EVENT_S / CYCLE_S)
        command += GAINS[name] * EVENT_S * (target - value / full_value)
        command = min(max(command, 0.0), 1.0)
        print(command, file=simulator.stdin, flush=True)
        squares.append((true_drive_hz(twin, command) / full_hz - target) ** 2)
    return math.sqrt(statistics.mean(squares))


def main() -> None:
    options = ["--control", f"--units={UNITS}", f"--drive={CALIBRATION_COMMAND}"]
    command = [sys.executable, "-m", "firmware_sim", *options]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as sim:
        try:
            assert sim.stdout is not None
            port = sim.stdout.readline().strip()
            with pydecoder.stream(port, protocol="framed", calibrate=4) as events:
                rates = (event for event in events if isinstance(event, Rates))
                for name in GAINS:
                    print(f"steered by {name}: error {track(rates, name, sim):.3f}", flush=True)
        finally:
            sim.terminate()


if __name__ == "__main__":
    main()

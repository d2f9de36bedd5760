"""Close the loop with no person attached: steer a simulated muscle to a target neural drive.

Run it with `python examples/closed_loop.py`. In a real rig, `command` would go to a motor or to
feedback on a screen instead of to the simulator.
"""

import subprocess
import sys

import pydecoder

TARGETS_HZ = (25.0, 50.0)
HOLD_S = 3.0
GAIN = 0.0007  # change of command for each Hz of error, every 20 ms

simulator = subprocess.Popen(
    [sys.executable, "-m", "firmware_sim", "--control"],
    stdin=subprocess.PIPE,
    stdout=subprocess.PIPE,
    text=True,
)
try:
    port = simulator.stdout.readline().strip()
    command = 1.0
    with pydecoder.stream(port, protocol="framed", calibrate=3) as events:
        # Stale rates are skipped, which holds the command. A rig that moves a limb should stop.
        live = (event for event in events if event.type == "rates" and not event.stale)
        for target_hz in TARGETS_HZ:
            for _, rates in zip(range(round(HOLD_S / 0.02)), live, strict=False):
                command = min(max(command + GAIN * (target_hz - rates.drive_hz), 0.0), 1.0)
                print(command, file=simulator.stdin, flush=True)
            print(
                f"target {target_hz:.0f} Hz: drive {rates.drive_hz:.1f} Hz, command {command:.2f}"
            )
finally:
    simulator.terminate()
    simulator.wait()

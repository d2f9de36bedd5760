"""Effort in a live run: when it is valid, and when the rates beside it are stale."""

import json
from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.artefacts import Stimulated
from firmware_sim.signals import Synthetic
from pydecoder.live.events import to_json
from pydecoder.model import ForceMap
from pydecoder.synthetic import Muscle, contraction
from tests.live.support import RATE_HZ, Rig


def valid_share(events, start_s, stop_s):
    rates = events.of("rates", start_s, stop_s)
    assert all(each.effort == 0 and each.stale for each in rates if not each.effort_valid)
    return np.mean([each.effort_valid for each in rates])


@pytest.mark.parametrize(("pulse_rate_hz", "live_share"), [(10, 1), (30, 1), (50, 0)])
def test_effort_is_valid_under_stimulation(model, pulse_rate_hz, live_share):
    muscle = Synthetic([Muscle(RATE_HZ, units=3, seed=1)], [(0, 1)], lambda truth: None)
    signal = Stimulated(muscle, pulse_rate_hz, [(0.99, 0), (1, 1)], 0).take(40_000)[:, 0]
    events = Rig(signal).run(model)
    assert len(events.named("stimulation_started")) == 1
    assert valid_share(events, 1.5, 3.9) == 1
    assert np.mean([each.effort for each in events.of("rates", 1.5, 3.9)]) == pytest.approx(1, 0.2)
    # At 50 Hz the waves hide half of the discharges, and drive_hz would read low.
    assert events.live_share(2, 3.9) == live_share


def test_pulses_without_a_wave_leave_the_rates_live(muscle, model):
    events = Rig(muscle.signal, artefacts=[("stimulation", 1, 2)]).run(model)
    assert events.live_share(1.3, 3.9) == 1
    assert len(events.named("stimulation_stopped")) == 1


@pytest.mark.parametrize("fault", [{"artefacts": [("knock", 2, 0.1)]}, {"silent": (1.9, 2.2)}])
def test_a_fault_makes_effort_invalid(muscle, model, fault):
    events = Rig(muscle.signal, **fault).run(model)
    assert valid_share(events, 2.03, 2.13) == 0
    assert valid_share(events, 0.5, 1.85) == valid_share(events, 2.5, 3.9) == 1


def test_effort_outlasts_the_fit(muscle, model):
    events = Rig(muscle.signal + contraction(4, units=10, seed=5).signal).run(model, frozen=True)
    assert events.live_share(3, 3.9) == 0 and valid_share(events, 3, 3.9) == 1


def test_force_is_given_only_with_a_map(muscle, model):
    assert {each.force for each in Rig(muscle.signal[:5000]).run(model).of("rates")} == {None}
    mapped = replace(model, force=ForceMap(lag_s=0, power=1, gain=0.002, offset=0.001))
    *_, live, last = Rig(muscle.signal[:5000]).run(mapped).of("rates")
    assert json.loads(to_json(live))["force"] == pytest.approx(0.001 + 0.002 * live.effort, 1e-3)
    assert live.effort > 0 and last.force == 0

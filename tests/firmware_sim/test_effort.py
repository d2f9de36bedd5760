"""The Cortex-M7 image gives the effort and force that Python does."""

from dataclasses import replace

import numpy as np

from firmware_sim.cortex_m7.image import run_cortex_m7
from firmware_sim.cortex_m7.inputs import COUNTS_PER_MV, RATE_HZ, Input
from pydecoder import Model, read_recording
from pydecoder.model import ForceMap
from pydecoder.synthetic import Stimulator
from tests.decoder.support import efforts

EFFORT, FORCE = 256, 257


def test_the_image_emits_effort_and_force_under_stimulation(samples):
    model = replace(Model.load(samples / "model.json"), force=ForceMap(0.05, 1.4, 20, 1))
    signal = read_recording(samples / "recording.hea").read(0, RATE_HZ)
    signal = np.rint((signal + Stimulator().generate(RATE_HZ)[0]) * COUNTS_PER_MV) / COUNTS_PER_MV
    events = run_cortex_m7(model, Input("stimulated", model, signal).wire).events
    effort, force = (events[events["kind"] == kind] for kind in (EFFORT, FORCE))
    expected = efforts(model, signal)
    assert expected["valid"][30:].all() and not effort["confidence"][-1]
    np.testing.assert_array_equal(effort["confidence"][:-1], expected["valid"])
    np.testing.assert_allclose(effort["amplitude"][:-1], expected["effort"], atol=0.05)
    np.testing.assert_allclose(force["amplitude"][:-1], expected["force"], atol=0.5)

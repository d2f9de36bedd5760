import subprocess
from pathlib import Path

import numpy as np
import pytest

from pydecoder.live.sources.lsl import fitting_gain
from tests.live.sources.trial import ROOT, isolated


def test_inlets_in_a_network_of_their_own():
    command = isolated(
        "pytest", "-q", "-pno:cacheprovider", Path(__file__).with_name("lsl_cases.py")
    )
    done = subprocess.run(command, capture_output=True, text=True, cwd=ROOT, timeout=600)
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout


@pytest.mark.parametrize("noise", [5e-6, 5e-3, 5.0])
@pytest.mark.parametrize("offset", [0, 1e4])
def test_the_gain_keeps_the_noise_and_has_room_for_any_potential(noise, offset):
    values = noise * (offset + np.random.default_rng(0).normal(size=(500, 2)))
    values[7] = np.nan
    gain = fitting_gain(values)
    assert noise * gain > 100 and noise * (offset + 1e6) * gain < 2**31


def test_a_flat_stream_has_no_gain():
    assert fitting_gain(np.ones((500, 1))) is None

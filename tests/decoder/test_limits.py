"""Every way into C refuses what is past its limits."""

import numpy as np
import pytest

from pydecoder import Decoder, InputError, Model, read_recording, report
from pydecoder._native import core
from pydecoder.conditioning import condition_for
from pydecoder.discharges import make_discharges

MODEL = Model(10_000, 1.0, np.ones(1, np.float32))
NOISE = np.random.default_rng(0).normal(size=100_000).astype(np.float32)


@pytest.mark.parametrize("rate_hz", [500_000, 50_001, 9_000, 100, -1, np.inf, np.nan])
def test_conditioning_refuses_a_rate_out_of_range(rate_hz):
    with pytest.raises(InputError, match="Hz"):
        condition_for(MODEL, NOISE, rate_hz)
    with pytest.raises(ValueError, match="out of range"):
        core.condition(MODEL, NOISE, rate_hz)


def test_a_plot_of_too_fast_a_recording_names_the_limit(tmp_path):
    np.save(tmp_path / "fast.npy", NOISE)
    recording = read_recording(tmp_path / "fast.npy", rate=500_000)
    with pytest.raises(InputError, match="50000 Hz"):
        report.plot_signal(recording, MODEL, make_discharges([0.1], [1]))


@pytest.mark.parametrize("delay_ms", [0, 7.9, 15.1, np.nan])
def test_a_delay_out_of_range_is_refused(delay_ms):
    with pytest.raises(InputError, match="8 to 15 ms"):
        Decoder(MODEL, delay_ms=delay_ms)


def test_a_delay_that_resampling_would_use_up_is_refused():
    slow = Model(4_500, 1.0, np.ones(1, np.float32))
    with pytest.raises(InputError, match="resample"):
        Decoder(slow, rate=4_600, delay_ms=8)
    assert Decoder(slow, rate=4_600, delay_ms=10).delay_s <= 0.010


def test_counts_that_c_cannot_hold_are_refused():
    with pytest.raises(InputError, match="channel"):
        Decoder(MODEL, channel=2**31)
    with pytest.raises(InputError, match="cannot skip"):
        Decoder(MODEL).skip(2**64)

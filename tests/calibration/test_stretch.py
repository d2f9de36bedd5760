"""The choice of a stretch in a long recording."""

import numpy as np
import pytest

from pydecoder import calibrate
from pydecoder.calibration import choose_stretch
from pydecoder.synthetic import contraction

RATE = 4_000


@pytest.fixture(scope="module")
def late_effort():
    drive = [(50, 0), (51, 1), (85, 1), (86, 0)]
    return contraction(100.0, RATE, seed=2, units=3, drive=drive).signal


def test_a_short_signal_is_taken_whole(late_effort):
    assert choose_stretch([late_effort[:50_001]], RATE) == (0, 50_001)


def test_the_contraction_is_chosen_over_rest(late_effort):
    start, stop = choose_stretch([late_effort], RATE)
    assert stop - start == 30 * RATE
    assert 45 <= start / RATE <= 56


def test_block_size_does_not_change_the_choice(late_effort):
    blocks = np.array_split(late_effort, 173)
    assert choose_stretch(iter(blocks), RATE) == choose_stretch([late_effort], RATE)


def test_a_steady_recording_is_calibrated_on_its_start():
    assert choose_stretch([contraction(70.0, RATE, units=3).signal], RATE) == (0, 30 * RATE)


def test_clipped_and_missing_signal_is_avoided():
    signal = contraction(80.0, RATE, units=3).signal
    signal[: 20 * RATE] = np.clip(100 * signal[: 20 * RATE], -1, 1)
    signal[20 * RATE : 40 * RATE] = np.nan
    assert choose_stretch([signal], RATE)[0] >= 35 * RATE


def test_calibrate_makes_the_choice_itself(late_effort):
    assert len(calibrate(late_effort, RATE).units) == 3

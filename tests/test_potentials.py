"""The clinical measures, on potentials whose values are known."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from pydecoder.discharges import make_discharges
from pydecoder.potentials import measure_potentials

# Corners in ms and µV; then amplitude, the time beyond 10 µV, phases and turns.
SHAPES = {
    "triphasic": ([(-4, 0), (-2, 100), (0, -600), (2, 200), (6, 0)], 800, 9.6, 3, 3),
    "notched": ([(-3, 0), (-1, -400), (0, -250), (1, -400), (3, 100), (5, 0)], 500, 7.75, 2, 4),
    "with a ripple": ([(-3, 0), (-1, -400), (0, -388), (1, -400), (3, 0)], 400, 5.9, 1, 1),
    "polyphasic": (
        [(-3, 0), (-2, 200), (-1, -200), (0, 200), (1, -200), (2, 200), (3, 0)], 400, 5.9, 5, 5,
    ),
}  # fmt: skip


def recorded(shapes, rate_hz=25_000, noise=8.0, sizes=lambda n: 1.0):
    """Twenty seconds of these units at once, in µV, on a wandering baseline."""
    random, times_s = np.random.default_rng(1), np.arange(20 * rate_hz) / rate_hz
    signal, marks = random.normal(300, noise, len(times_s)) + 30 * np.sin(times_s), []
    for unit, corners in enumerate(shapes, 1):
        lags_ms, values = np.transpose(corners)
        for n, time_s in enumerate(np.cumsum(random.uniform(0.08, 0.12, 190))):
            near = slice(int((time_s - 0.02) * rate_hz), int((time_s + 0.02) * rate_hz))
            signal[near] += sizes(n) * np.interp(1000 * (times_s[near] - time_s), lags_ms, values)
            marks.append((time_s, unit))
    return signal, rate_hz, make_discharges(*np.transpose(marks))


@pytest.mark.parametrize(("units", "scale"), [("uV", 1), ("mV", -1e-3)])
def test_overlapping_potentials_give_their_own_measures(units, scale):
    signal, rate_hz, marks = recorded(corners for corners, *_ in SHAPES.values())
    measured = measure_potentials(scale * signal, rate_hz, marks, units)
    for one, (_, amplitude, duration_ms, *counts) in zip(
        measured.values(), SHAPES.values(), strict=True
    ):
        assert one.amplitude == pytest.approx(abs(scale) * amplitude, rel=0.03)
        assert one.duration_ms == pytest.approx(duration_ms, abs=0.25)
        assert [one.phases, one.turns] == counts
        assert one.jiggle < 0.02


@pytest.mark.parametrize("units", ["counts", "V"])
def test_without_a_calibration_the_gain_changes_only_the_amplitude(units):
    signal, rate_hz, marks = recorded([SHAPES["notched"][0]])
    for gain in (0.003, 50):
        one = measure_potentials(gain * signal, rate_hz, marks, units)[1]
        assert one.amplitude == pytest.approx(500 * gain, rel=0.03)
        assert (one.duration_ms, one.phases, one.turns) == (pytest.approx(7.75, abs=0.25), 2, 4)


@pytest.mark.parametrize("change", [0.1, 0.3])
def test_jiggle_is_the_change_from_one_potential_to_the_next(change):
    signal, rate_hz, marks = recorded(
        [SHAPES["polyphasic"][0]], noise=0.5, sizes=lambda n: 1 + change * (n % 2 - 0.5)
    )
    assert measure_potentials(signal, rate_hz, marks, "uV")[1].jiggle == pytest.approx(change, 0.1)


def test_noise_and_rounded_marks_are_not_jiggle():
    signal, rate_hz, marks = recorded([SHAPES["triphasic"][0]], noise=30)
    marks["time_s"] = (marks["time_s"] / 4e-4).round() * 4e-4
    assert measure_potentials(signal, rate_hz, marks, "uV")[1].jiggle < 0.03


def test_the_tail_of_the_amplifiers_filter_is_no_part_of_the_duration():
    signal, rate_hz, marks = recorded([[(-3, 0), (0, 2000), (3, 0)]])
    filtered = lfilter(*butter(1, 2, "high", fs=rate_hz), signal)
    assert measure_potentials(filtered, rate_hz, marks, "uV")[1].duration_ms == pytest.approx(
        6, abs=0.3
    )

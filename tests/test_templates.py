import numpy as np

from pydecoder.discharges import make_discharges
from pydecoder.templates import fit_templates

RATE = 10_000


def potential(unit, lag_s):
    phase = lag_s / (0.0003 * unit)
    return np.exp(-0.5 * phase**2) * (phase if unit % 2 else 1 - phase**2)


def crowded_signal(count=120, offset=0.0):
    random = np.random.default_rng(1)
    discharges = make_discharges(
        random.uniform(0.01, 0.49, count),
        np.arange(count) % 3 + 1,
        amplitude=random.uniform(0.7, 1.3, count),
    )
    times = np.arange(2 * RATE) / RATE
    signal = sum(d["amplitude"] * potential(d["unit"], times - d["time_s"]) for d in discharges)
    return signal + offset, discharges


def test_overlaps_gains_and_offset_do_not_blur_templates():
    signal, discharges = crowded_signal(offset=7.0)
    templates = fit_templates(signal, RATE, discharges, 40, 50)
    assert list(templates) == [1, 2, 3]
    for unit, template in templates.items():
        np.testing.assert_allclose(template, potential(unit, np.arange(-40, 51) / RATE), atol=0.02)


def test_missing_samples_and_marks_outside_the_signal_are_harmless():
    signal, discharges = crowded_signal()
    signal[RATE:] = np.nan
    outside = make_discharges([-3.0, 50.0], [1, 4])
    templates = fit_templates(signal, RATE, np.concatenate([discharges, outside]), 40, 40)
    np.testing.assert_allclose(templates[1], potential(1, np.arange(-40, 41) / RATE), atol=0.02)
    assert not templates[4].any()


def test_no_discharges_give_no_templates():
    assert fit_templates(np.zeros(100), RATE, make_discharges([], []), 5, 5) == {}

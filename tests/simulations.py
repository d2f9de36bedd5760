"""The papers' own simulations."""

import numpy as np

from pydecoder.discharges import make_discharges
from pydecoder.synthetic import Contraction, Muscle
from pydecoder.synthetic.potentials import LEAD_S

MONSIFROT_RATE_HZ = 10_000.0
MONSIFROT_T0_S = (0.090, 0.070, 0.100, 0.110)
MONSIFROT_BETA = (5.0, 3.0, 7.0, 4.0)
MONSIFROT_REFRACTORY_S = 0.030
MONSIFROT_JUMP_AT_S = 4.0
MONSIFROT_JUMP_TO_S = 0.105


def monsifrot(seed=0, duration_s=8.0, snr_db=11.0):
    """Monsifrot et al. (2014): four fixed potentials on whole samples, in white noise.

    Intervals follow a discrete Weibull law, and unit 1's t0 jumps from 90 to 105 ms at 4 s. The
    ratio is of mean powers over the whole signal. The paper gives only ranges for the other
    parameters (t0 70 to 110 ms, beta 3 to 7), and its potentials were recorded ones.
    """
    rng = np.random.default_rng(seed)
    rate = MONSIFROT_RATE_HZ
    length = round(duration_s * rate)
    muscle = Muscle(rate, units=4, seed=seed, peaks_mv=(1.0, 0.8, 0.65, 0.5))
    clean, times, units = np.zeros(length), [], []
    for unit in (1, 2, 3, 4):
        onsets = _weibull_onsets(unit, length - round(LEAD_S * rate), rng)
        impulses = np.bincount(onsets, minlength=length)
        clean += np.convolve(impulses, muscle.potential(unit))[:length]
        times += [onset / rate + LEAD_S for onset in onsets]
        units += [unit] * len(onsets)
    noise = rng.normal(0, clean.std() * 10 ** (-snr_db / 20), length)
    return Contraction((clean + noise).astype(np.float32), rate, make_discharges(times, units))


def _weibull_onsets(unit, length, rng):
    rate = MONSIFROT_RATE_HZ
    refractory = round(MONSIFROT_REFRACTORY_S * rate)
    onsets, onset = [], int(rng.integers(MONSIFROT_T0_S[unit - 1] * rate))
    while onset < length:
        onsets.append(onset)
        jumped = unit == 1 and onset >= MONSIFROT_JUMP_AT_S * rate
        t0 = rate * (MONSIFROT_JUMP_TO_S if jumped else MONSIFROT_T0_S[unit - 1])
        onset += refractory + int(
            np.ceil((t0 - refractory) * rng.weibull(MONSIFROT_BETA[unit - 1]))
        )
    return onsets


SCHALK_INTERVALS_S = (0.0225, 0.030, 0.035)
SCHALK_OFFSETS_S = (0.0025, 0.010, 0.0175)


def spike_train(rng, interval_s, variation, duration_s=1.0, offset_s=None, independent=True):
    """Schalk et al. (2002): independent intervals (their eq. 7), or jitter on a grid (eq. 6)."""
    count = int(1.5 * duration_s / interval_s) + 10
    noise = rng.normal(0, variation, count)
    steps = (
        np.cumsum(np.maximum(1 + noise, 0.2)) if independent else np.arange(count) + noise / 2**0.5
    )
    offset_s = rng.uniform(0, interval_s) if offset_s is None else offset_s
    times = offset_s + interval_s * (steps - steps[0])
    return times[times < duration_s]

"""Signals whose units change: slips of the needle, and a muscle that fires in bursts."""

import numpy as np
from scipy.signal import hilbert

from pydecoder import score
from pydecoder.synthetic import bursts, contraction
from tests.decoder.support import decode

SLIPS = {
    "gain to 0.55": 0.55,
    "gain to 1.8": 1.8,
    "phase by 40 degrees": np.exp(1j * np.radians(40)),
    "both: 0.6 and -30 degrees": 0.6 * np.exp(-1j * np.radians(30)),
}


def accuracy_after_slip(model, signal, rate_hz, reference, change, at_s):
    """From a second after the signal's gain and phase jump, under the ids that it had before."""
    slipped = signal.copy()
    first = round(at_s * rate_hz)
    slipped[first:] = (hilbert(signal - signal.mean()) * change).real[first:] + signal.mean()
    before = score(decode(model, signal), reference).units
    found = decode(model, slipped)
    found, reference = (rows[rows["time_s"] > at_s + 1] for rows in (found, reference))
    return np.mean(
        [
            score(found[found["unit"] == unit.found_unit], own).accuracy
            for unit in before
            if len(own := reference[reference["unit"] == unit.reference_unit])
        ]
    )


def bursting(seed, duration_s=20.0):
    """Bursts of 1 s, within which each unit's rate changes by half and its size by two thirds."""
    return contraction(
        duration_s,
        seed=seed,
        drive=bursts(duration_s, 0.0, 1.0),
        gain=bursts(duration_s, 0.75, 1.25),
        thresholds=np.linspace(0.05, 0.5, 6),
        jitter_s=1e-5,
    )

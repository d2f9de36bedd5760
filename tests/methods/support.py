"""What the offline tests and benchmark share."""

import numpy as np

from pydecoder.methods import decode_mcmc, decode_refine, decode_tabu

METHODS = {"refine": decode_refine, "tabu": decode_tabu, "mcmc": decode_mcmc}


def spoiled(discharges, seed=0, share=0.2):
    """Half of a random `share` of the discharges are removed, and half get another unit's id."""
    rng = np.random.default_rng(seed)
    ids = np.unique(discharges["unit"])
    removed, mislabelled = np.array_split(
        rng.choice(len(discharges), round(share * len(discharges)), replace=False), 2
    )
    start = discharges.copy()
    others = np.searchsorted(ids, start["unit"][mislabelled])
    others += rng.integers(1, len(ids), len(others))
    start["unit"][mislabelled] = ids[others % len(ids)]
    return np.delete(start, removed)

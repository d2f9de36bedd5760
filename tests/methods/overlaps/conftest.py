import numpy as np
import pytest


@pytest.fixture(scope="session")
def templates():
    """Eight unlike wavelets of 60 samples, from 1 to 2.5 in size."""
    rng = np.random.default_rng(0)
    times = np.arange(60) - 30
    rows = [
        size * np.exp(-0.5 * (times / rng.uniform(2, 6)) ** 2) * np.cos(pitch * times + phase)
        for size, pitch, phase in zip(
            rng.permutation(np.linspace(1, 2.5, 8)),
            np.linspace(0.6, 1.8, 8),
            rng.uniform(0, 2 * np.pi, 8),
            strict=True,
        )
    ]
    return np.array(rows)

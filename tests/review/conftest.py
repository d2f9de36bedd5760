import pytest

import pydecoder


@pytest.fixture(scope="session")
def truth(samples):
    return pydecoder.read_discharges(samples / "reference.csv")


@pytest.fixture(scope="session")
def listed(samples, truth):
    """A result for the sample recording, with these marks or else the true ones."""
    right = pydecoder.decode(samples / "recording.hea", discharges=truth)
    return lambda marks=None: (
        right if marks is None else pydecoder.decode(samples / "recording.hea", discharges=marks)
    )

import pytest

from pydecoder import calibrate
from pydecoder.synthetic import contraction


@pytest.fixture(scope="session")
def steady():
    return contraction(6.0, seed=1)


@pytest.fixture(scope="session")
def model(steady):
    return calibrate(steady.signal, steady.rate_hz, annotation=steady.truth)

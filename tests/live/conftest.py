import pytest

from pydecoder import calibrate
from pydecoder.synthetic import contraction
from tests.live.support import save_wfdb


@pytest.fixture(scope="session")
def muscle():
    return contraction(4, units=3, seed=1)


@pytest.fixture(scope="session")
def model(muscle):
    return calibrate(muscle.signal, muscle.rate_hz, signal_units="mV", annotation=muscle.truth)


@pytest.fixture(scope="session")
def model_file(model, tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "model.json"
    model.save(path)
    return path


@pytest.fixture(scope="session")
def recording(muscle, tmp_path_factory):
    return save_wfdb(tmp_path_factory.mktemp("recording") / "muscle.hea", muscle.signal)

import contextlib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder import InputError, read_recording
from pydecoder.files import matlab
from tests.files.saving import mat5, mat73
from tests.files.text_exports import paused

COUNTS = np.random.default_rng(0).integers(-900, 900, 1200).astype(np.int16)
EMG, FORCE = COUNTS / 1000, COUNTS[::-1] / 10
TIMES = np.arange(1200) / 1e4

LABCHART = {
    "data": np.concatenate([FORCE[:60], EMG[:600], FORCE[60:120], EMG[600:], FORCE[:240]]),
    "titles": ["Force", "Needle EMG", "Surface"],
    "unittext": ["N", "V"],
    "unittextmap": [[1, 1], [2, 2], [-1, 2]],
    "datastart": [[1, 661], [61, 721], [-1, 1321]],
    "dataend": [[60, 720], [660, 1320], [-1, 1560]],
    "samplerate": [[1000, 1000], [1e4, 1e4], [0, 4000]],
    "blocktimes": 739316.4 + np.array([0, 0.1]) / 86400,
}
LABCHART_16_BIT = {
    "data": COUNTS,
    "titles": "EMG",
    "unittext": "mV",
    **{"unittextmap": 1, "datastart": 1, "dataend": 1200, "samplerate": 1e4},
    **{"scaleoffset": 3, "scaleunits": 0.002},
}
LABCHART_SIMPLE = {
    "data_block1": np.array([FORCE, EMG]),
    "ticktimes_block1": TIMES,
    "titles_block1": ["Force", "EMG"],
    "units_block1": ["N", "mV"],
}
WAVEFORM = {"title": "SMU", "units": "mV", "interval": 1e-4, "scale": 0.002, "offset": 0.5}
SPIKE2 = {
    "a_Ch2": WAVEFORM | {"title": "Force", "units": "N", "interval": 1e-3, "values": FORCE},
    "a_Ch3": {"title": "Trigger", "times": TIMES},
    "a_Ch10": WAVEFORM | {"values": COUNTS},
}
SPIKE2_PAUSED = {"a_Ch1": WAVEFORM | {"values": EMG, "times": TIMES + 0.04 * (TIMES > 0.05995)}}
ACQKNOWLEDGE = {"data": np.transpose([FORCE, EMG]), "isi": 0.1, "isi_units": "ms"}
ACQKNOWLEDGE |= {"labels": ["Force", "EMG100C"], "units": ["Volts", "mV"]}

both_versions = pytest.mark.parametrize("save", [mat5, mat73])


@both_versions
@pytest.mark.parametrize(
    ("variables", "channel", "rate_hz", "units", "samples"),
    [
        (LABCHART, None, 1e4, "V", paused(EMG, 400)),
        (LABCHART, "Force", 1000, "N", paused(FORCE[:120], 40)),
        (LABCHART, "Surface", 4000, "V", FORCE[:240]),
        (LABCHART_16_BIT, None, 1e4, "mV", (COUNTS + 3) * 0.002),
        (LABCHART_SIMPLE, None, 1e4, "mV", EMG),
        (SPIKE2, None, 1e4, "mV", COUNTS * 0.002 + 0.5),
        (SPIKE2, 0, 1000, "N", FORCE),
        (SPIKE2_PAUSED, "SMU", 1e4, "mV", paused(EMG, 400)),
        (ACQKNOWLEDGE, None, 1e4, "mV", EMG),
        (ACQKNOWLEDGE, "Force", 1e4, "V", FORCE),
        ({"ISI": 0.05, "freq": 20, "emg": EMG, "fs": 1e4}, None, 1e4, "counts", EMG),
        ({"emg": EMG, "force": FORCE, "fs": 500, "fs_emg": 1e4}, None, 1e4, "counts", EMG),
        ({"emg": EMG, "force": FORCE, "fs": 500, "fs_emg": 1e4}, "force", 500, "counts", FORCE),
        ({"emg": EMG, "info": {"sampleRate": 1e4}}, None, 1e4, "counts", EMG),
        ({"emg": EMG, "fs": 1e4, "gain": 1000, "units": "mV"}, None, 1e4, "mV", EMG),
        ({"emg": 1.0 * COUNTS, "fs": 1e4, "gain": 1000, "units": "mV"}, None, 1e4, "mV", EMG),
        ({"emg": COUNTS, "fs": 1e4, "scale": 1000, "units": "mV"}, None, 1e4, "counts", COUNTS),
        ({"notes": ({"mvc": 1}, [0, 1], "a"), "emg": EMG, "fs": 1e4}, None, 1e4, "counts", EMG),
        ({"a": (FORCE[:1000], EMG), "fs": 1e4, "units": ("N", "mV")}, 1, 1e4, "mV", EMG),
        ({"a": (FORCE, EMG), "fs": [500, 1e4], "labels": ("F", "W")}, "W", 1e4, "counts", EMG),
        ({"data": np.transpose([TIMES, EMG])}, None, 1e4, "counts", EMG),
        (
            {"emg": EMG, "fs": 1e4, "t": SPIKE2_PAUSED["a_Ch1"]["times"]},
            None,
            1e4,
            "counts",
            paused(EMG, 400),
        ),
    ],
)
def test_signal_rate_and_units_are_found(
    save, variables, channel, rate_hz, units, samples, tmp_path
):
    recording = read_recording(save(tmp_path / "a.mat", **variables), channel=channel)
    assert (recording.rate_hz, recording.signal_units) == (rate_hz, units)
    np.testing.assert_allclose(recording.read(), samples, rtol=1e-6, atol=1e-7)


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"fs": 1e4, "sampleRate": 2e4}, r"fs = 10000 .* and sampleRate = 20000"),
        ({"fs": 2e4, "time": TIMES}, r"fs = 20000 .* and the times in time \(10000 Hz"),
        ({"rate": 2e4, "dt": 1e-4}, r"rate = 20000 .* and dt = 0.0001"),
        ({"ISI": 0.05, "freq": 20}, "does not state its sample rate"),
    ],
)
def test_a_doubtful_rate_is_left_to_the_user(variables, cause, tmp_path):
    path = mat5(tmp_path / "a.mat", emg=EMG, **variables)
    with pytest.raises(InputError, match=f"{cause}.*--rate"):
        read_recording(path)
    assert read_recording(path, rate=8000).rate_hz == 8000


def test_the_choices_made_are_told(tmp_path):
    variables = {"emg": EMG, "b": FORCE, "fs": 1e4, "rate": 5000, "gain": 9, "units": "mV"}
    recording = read_recording(mat5(tmp_path / "a.mat", **variables))
    assert recording.notes == ("the signal is emg, at 10000 Hz from fs = 10000",)
    gain, rate, channel = recording.warnings
    assert "gain = 9 is not applied" in gain and "rate = 5000" in rate and "0 (b)" in channel


@pytest.mark.parametrize("limit", ["MAX_V5_BYTES", "MAX_V5_VALUES"])
def test_a_compressed_structure_is_held_to_the_limits(limit, tmp_path, monkeypatch):
    monkeypatch.setattr(matlab, limit, 50_000)
    with pytest.raises(InputError, match=r"the limit; save it with -v7\.3"):
        read_recording(mat5(tmp_path / "a.mat", trial={"emg": np.zeros(60_000), "fs": 1e4}))


@given(
    variables=st.sampled_from([LABCHART, LABCHART_SIMPLE, ACQKNOWLEDGE, SPIKE2["a_Ch10"]]),
    value=st.sampled_from([0, -5, 1e300, np.nan, "a", (), (1, "b"), np.ones((3, 3)), {"a": 1}]),
    data=st.data(),
)
def test_an_odd_variable_is_read_or_refused(tmp_path_factory, variables, value, data):
    changed = variables | {data.draw(st.sampled_from(list(variables))): value}
    path = mat5(tmp_path_factory.getbasetemp() / "odd.mat", **changed, nested=changed)
    with contextlib.suppress(InputError):
        assert len(read_recording(path).read(0, 100))

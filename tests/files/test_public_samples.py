"""Files that other people's software wrote, against the values their own readers give."""

import numpy as np
import pytest

from pydecoder.errors import InputError
from pydecoder.files import read_discharges, read_recording

FOUR_ECG = "formats/wfdb/test01_00s.hea"
PACKED = "formats/wfdb/100_3chan.hea"
BYTES = "formats/wfdb/3000003_0003.hea"
EVERY = "formats/wfdb/binformats.hea"
BDF = "formats/edf/test_generator_datarec_generator_2.bdf"
CSV = "formats/csv/EMG_example_2_fs_2k.csv"

SAMPLES = [
    (FOUR_ECG, "ECG 1", 500, 4000, "mV", [0.1, 0.11, 0.13]),
    (FOUR_ECG, "ECG 2", 500, 4000, "mV", [-0.08, -0.06, -0.06]),
    (FOUR_ECG, "ECG 3", 500, 4000, "mV", [-0.57, -0.56, -0.55]),
    (FOUR_ECG, "ECG 4", 500, 4000, "mV", [-0.66, -0.66, -0.67]),
    (PACKED, "I", 360, 999, "mV", [-0.145] * 3),
    (PACKED, "II", 360, 999, "mV", [-0.065] * 3),
    (PACKED, "III", 360, 999, "mV", [-0.145] * 3),
    (BYTES, "II", 125, 1028, "mV", [-0.172414, -0.172414, -0.206897]),
    (BYTES, "V", 125, 1028, "mV", [0, 0, 0]),
    (EVERY, 1, 200, 499, "mV", [-163.830, -161.210, -158.590]),
    (EVERY, 2, 200, 499, "mV", [-163.825, -161.205, -158.585]),
    (EVERY, 3, 200, 499, "mV", [-0.620, -0.550, -0.480]),
    (EVERY, 4, 200, 499, "mV", [-163.815, -161.195, -158.575]),
    (EVERY, 5, 200, 499, "mV", [-10.210, -8.790, -7.370]),
    (EVERY, 8, 200, 499, "mV", [-41942.995, -41613.975, -41284.955]),
    (EVERY, 9, 200, 499, "mV", [-10737418.190, -10653203.095, -10568988.000]),
    ("formats/edf/test_subsecond.edf", "Fp1", 128, 89344, "uV", [6.247303, 7.576516, 10.234943]),
    (BDF, "sine 2.5Hz", 500, 15000, "uV", [31.410636, 62.790338, 94.108170]),
    (BDF, "square 6.5Hz", 400, 12000, "uV", [999.999642] * 3),
    (BDF, "ramp 3.5Hz", 250, 7500, "uV", [-962.666509, -925.333019, -887.999886]),
    (BDF, "pink noise", 487.5, 14625, "uV", [-182.480525, -16.443552, 69.384281]),
    (BDF, "white noise", 499.5, 14985, "uV", [495.679944, 568.059896, 681.019883]),
    ("formats/wav/pulse_1.wav", 0, 44100, 94208, "counts", [-10, -10, -9]),
    (CSV, 0, 2000, 40500, "counts", [-0.3515625, -0.708007813, -0.766601563]),
    (CSV, 1, 2000, 40500, "counts", [0.048828125, 0.078125, 0.126953125]),
    (CSV, 2, 2000, 40500, "counts", [-0.024414063, 0.068359375, 0.078125]),
    (CSV, 3, 2000, 40500, "counts", [-0.09765625, -0.092773438, 0]),
    ("real/R00108.hea", None, 10000, 100000, "mV", [-0.170, -0.192, -0.194]),
]


@pytest.mark.parametrize(("name", "channel", "rate", "length", "units", "first"), SAMPLES)
def test_listed_values(shared_data, name, channel, rate, length, units, first):
    recording = read_recording(shared_data / name, channel=channel)
    assert (recording.rate_hz, recording.length, recording.signal_units) == (rate, length, units)
    assert recording.warnings == ()
    np.testing.assert_allclose(recording.read()[:3], first, rtol=2e-7, atol=1e-6)


@pytest.mark.parametrize(("channel", "format"), [(0, 8), (6, 310), (7, 311)])
def test_other_wfdb_formats_are_refused_by_name(shared_data, channel, format):
    with pytest.raises(InputError, match=f"format {format} is unsupported"):
        read_recording(shared_data / EVERY, channel=channel)


def test_spike2_opens_its_fast_channel_with_neos_values(shared_data):
    from neo.io import Spike2IO

    path = shared_data / "real" / "Ramp_Piece.smr"
    recording = read_recording(path)
    assert (recording.channel_name, recording.rate_hz, recording.length) == ("SMU", 20000, 119300)
    expected = Spike2IO(path, try_signal_grouping=False).read_segment().analogsignals[1]
    np.testing.assert_allclose(recording.read(), np.ravel(expected.magnitude), rtol=1e-6)
    assert read_recording(path, channel="force").length == 1193


def test_mat_with_its_interval_in_milliseconds(shared_data):
    recording = read_recording(shared_data / "real" / "C_Easy1_noise01_short.mat")
    assert (recording.channel_name, recording.rate_hz, recording.length) == ("data", 24000, 240000)


def test_emglabs_own_annotation(shared_data):
    discharges = read_discharges(shared_data / "real" / "R00108.eaf")
    assert len(discharges) == 659
    assert discharges[0].tolist() == (0.00451, 8, 0, 1, 1)

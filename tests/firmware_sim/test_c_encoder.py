"""The C encoder that firmware authors copy must write the bytes that the Python one does."""

import ctypes
import subprocess
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder.live.wire import framed

SOURCE = Path(__file__).resolve().parents[2] / "firmware_sim" / "framed" / "framed.c"
COUNTERS = st.integers(0, 2**32 - 1)


@pytest.fixture(scope="module")
def library(tmp_path_factory):
    path = tmp_path_factory.mktemp("framed") / "framed.so"
    flags = ["-std=c11", "-Wall", "-Wextra", "-Wconversion", "-Werror", "-shared", "-fPIC"]
    subprocess.run(["cc", *flags, SOURCE, "-o", path], check=True)
    loaded = ctypes.CDLL(str(path))
    common = [ctypes.c_char_p, ctypes.c_size_t, ctypes.c_uint32, ctypes.c_uint]
    loaded.emg_framed_samples.argtypes = [*common, ctypes.c_char_p, ctypes.c_size_t]
    loaded.emg_framed_description.argtypes = [*common, ctypes.c_uint32, ctypes.c_float]
    loaded.emg_framed_samples.restype = loaded.emg_framed_description.restype = ctypes.c_size_t
    return loaded


def encoded(function, *arguments, capacity=600):
    out = ctypes.create_string_buffer(600)
    size = function(out, capacity, *arguments)
    assert not any(out.raw[size:])
    return out.raw[:size]


@given(counter=COUNTERS, channels=st.integers(1, 64), words=st.integers(64, 255))
def test_sample_packets_are_equal(library, counter, channels, words):
    shape = (words // channels, channels)
    frames = np.random.default_rng(counter).integers(-32768, 32768, shape, np.int16)
    packet = encoded(library.emg_framed_samples, counter, channels, frames.tobytes(), len(frames))
    assert packet == framed.encode_samples(counter, frames)


@given(counter=COUNTERS, rate=st.integers(1, 50_000_000), gain=st.floats(-1e6, 1e6, width=32))
def test_descriptions_are_equal(library, counter, rate, gain):
    packet = encoded(library.emg_framed_description, counter, 3, rate, gain)
    assert packet == framed.encode_description(counter, 3, rate / 1000, gain)


@pytest.mark.parametrize(
    ("channels", "frames", "capacity"),
    [(0, 1, 600), (65, 1, 600), (1, 0, 600), (2, 128, 600), (2, 2**63 + 1, 600), (1, 10, 31)],
)
def test_bad_arguments_write_nothing(library, channels, frames, capacity):
    function = library.emg_framed_samples
    assert encoded(function, 0, channels, bytes(600), frames, capacity=capacity) == b""


def test_the_examples_in_the_specification_are_right():
    page = (SOURCE.parents[2] / "docs" / "framed.md").read_text()
    assert framed.encode_description(0, 1, 10_000, 500).hex(" ").upper() in page
    assert framed.encode_samples(0, np.array([[1], [-2]])).hex(" ").upper() in page

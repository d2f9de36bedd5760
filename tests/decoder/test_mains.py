"""Cancelling the mains."""

import numpy as np
import pytest
from scipy.signal import butter, lfilter

from pydecoder import Decoder
from pydecoder.conditioning import condition
from pydecoder.synthetic import contraction
from pydecoder.synthetic.interference import Interference
from tests.decoder.support import accuracy_after, decode, efforts, finish

KINDS = ["mains", "mains_spikes", "rectifier"]


@pytest.mark.parametrize("frequency_hz", [49.8, 60.1])
@pytest.mark.parametrize("kind", KINDS)
def test_decoding_and_effort_go_on_and_its_size_is_told(model, steady, kind, frequency_hz):
    mains = Interference(kind, size=0.5, frequency_hz=frequency_hz)
    signal = mains.disturb(steady.signal, steady.rate_hz)
    decoder = Decoder(model)
    assert accuracy_after(2, finish(decoder, signal), steady.truth) > 0.97
    assert decoder.status.mains_hz == pytest.approx(frequency_hz, abs=0.1)
    assert decoder.status.mains_rms == pytest.approx(np.std(signal - steady.signal), rel=0.15)
    (notice,) = (each for each in decoder.take_notices() if each.kind == "mains")
    assert notice.size.startswith(f"{frequency_hz:.0f} Hz, 0.")
    found = efforts(model, signal)[200:]
    assert found["valid"].all() and found["effort"].mean() == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize(("rate_hz", "scale"), [(4000, 1e-6), (10_000, 1), (44_100, 3e4)])
def test_it_is_taken_out_of_the_conditioned_signal_at_any_rate_and_scale(rate_hz, scale):
    clean = contraction(4.0, rate_hz, seed=2).signal
    dirty = Interference("mains", size=2).disturb(clean, rate_hz)
    left = condition(scale * dirty, rate_hz, 250) - condition(scale * clean, rate_hz, 250)
    hum = lfilter(*butter(2, 250, "high", fs=rate_hz), scale * (dirty - clean))
    assert left[len(left) // 2 :].std() < 0.03 * hum.std()


def test_clean_signal_is_left_as_it_is():
    signal = contraction(30.0, seed=4).signal
    filtered = lfilter(*butter(2, 250, "high", fs=10_000), signal - signal[0])
    assert condition(signal, 10_000, 250) == pytest.approx(filtered, abs=1e-5)


def test_it_lets_go_when_the_mains_does_and_finds_another(model):
    muscle = contraction(9.0, seed=1)
    signal = Interference("mains", 0, 3).disturb(muscle.signal, 10_000)
    signal = Interference("mains_spikes", 6, size=0.3, frequency_hz=60).disturb(signal, 10_000)
    decoder, seen = Decoder(model), []
    for part in np.split(signal, 3):
        decoder.process(part)
        seen.append(round(decoder.status.mains_hz))
    assert seen == [50, 0, 60]


def test_it_is_found_again_after_a_gap(model, steady):
    signal = Interference("mains", size=2).disturb(steady.signal, steady.rate_hz)
    decoder = Decoder(model)
    decoder.process(signal[:20_000])
    decoder.skip(5037)
    assert accuracy_after(4, finish(decoder, signal[25_037:]), steady.truth) > 0.97


def test_block_size_does_not_change_it(model, steady):
    signal = Interference("rectifier").disturb(steady.signal[:30_000], steady.rate_hz)
    decoder = Decoder(model)
    pieces = [decoder.process(block) for block in np.array_split(signal, 1537)]
    assert np.array_equal(np.concatenate([*pieces, decoder.flush()]), decode(model, signal))

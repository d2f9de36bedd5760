"""The promises that hold however the signal arrives."""

import threading
from dataclasses import replace

import numpy as np
import pytest

from pydecoder import Decoder, InputError, calibrate, score
from pydecoder.discharges import DISCHARGE
from pydecoder.synthetic import Artefact, contraction
from tests.decoder.support import accuracy_after, decode, finish


def test_decodes_a_contraction_it_was_not_fitted_to(model):
    longer = contraction(12.0, seed=1)
    found = decode(model, longer.signal)
    assert found.dtype == DISCHARGE
    assert np.all(np.diff(found["time_s"]) >= 0)
    assert np.all((found["confidence"] >= 0) & (found["confidence"] <= 1))
    assert accuracy_after(6.0, found, longer.truth) > 0.98


@pytest.mark.parametrize(
    ("size", "rate_hz"), [(1, 10_000), (7, 10_000), (256, 10_000), (1, 22_050), (333, 22_050)]
)
def test_block_size_changes_nothing(model, size, rate_hz):
    troubles = [Artefact("knock", 0.6), Artefact("clipping", 1.1)]
    signal = contraction(1.5, rate_hz, seed=1, artefacts=troubles).signal
    signal[3000:3100] = np.nan
    whole, cut = Decoder(model, rate=rate_hz), Decoder(model, rate=rate_hz)
    expected = finish(whole, signal)
    parts = [cut.process(signal[start : start + size]) for start in range(0, len(signal), size)]
    assert len(expected) > 50
    np.testing.assert_array_equal(np.concatenate([*parts, cut.flush()]), expected)
    np.testing.assert_array_equal(cut.rates_hz, whole.rates_hz)
    assert cut.take_notices() == whole.take_notices()


@pytest.mark.parametrize("rate_hz", [4_000, 4_400, 7_500, 10_000, 10_500, 11_025, 50_000])
@pytest.mark.parametrize("delay_ms", [None, 10])
def test_every_rate_is_decoded_within_the_stated_delay(rate_hz, delay_ms):
    case = contraction(3.0, rate_hz, seed=2, units=3)
    decoder = Decoder(calibrate(case.signal, rate_hz, annotation=case.truth), delay_ms=delay_ms)
    found, delays_s = [], []
    for index, sample in enumerate(case.signal[:rate_hz].reshape(-1, 1)):
        found.append(decoder.process(sample))
        delays_s += [(index + 1) / rate_hz - time_s for time_s in found[-1]["time_s"]]
    found.append(finish(decoder, case.signal[rate_hz:]))
    assert score(np.concatenate(found), case.truth).accuracy > 0.95
    assert 0.8 * decoder.delay_s < max(delays_s) <= decoder.delay_s <= (delay_ms or 15) / 1000


def test_the_stated_delay_is_under_15_ms_at_any_rate(model):
    for rate_hz in np.arange(4_000.0, 50_001, 37):
        empty = replace(model, rate_hz=rate_hz, units=())
        assert Decoder(empty).delay_s <= 0.015


def test_a_model_serves_a_faster_signal_in_other_units(model):
    case = contraction(3.0, 44_100, seed=1)
    found = decode(model, -1000 * case.signal + 500, rate=44_100, scale=-0.001)
    assert score(found, case.truth).accuracy > 0.97


def test_plain_kernels_agree_with_the_vector_ones(model, steady):
    plain = Decoder(model, plain_kernels=True)
    assert plain.kernel == "plain"
    assert score(finish(plain, steady.signal), decode(model, steady.signal)).accuracy > 0.995


def test_flushing_keeps_the_clock(model, steady):
    decoder = Decoder(model)
    finish(decoder, steady.signal[:12_345])
    later = finish(decoder, steady.signal[12_345:])
    whole = decode(model, steady.signal)
    later, whole = later[later["time_s"] > 1.3], whole[whole["time_s"] > 1.3]
    units = score(later, whole).units
    assert min(unit.accuracy for unit in units) > 0.95
    assert max(abs(unit.offset_s) for unit in units) < 1e-4


def test_a_week_of_lost_samples_keeps_later_times_right(model, steady):
    week_s = 7 * 86_400
    decoder = Decoder(model)
    decoder.skip(week_s * 10_000)
    found = finish(decoder, steady.signal)
    found["time_s"] -= week_s
    units = score(found, decode(model, steady.signal)).units
    assert min(unit.accuracy for unit in units) > 0.97
    assert max(abs(unit.offset_s) for unit in units) < 1e-4


def test_threads_that_share_a_decoder_take_turns(model, steady):
    decoder, results = Decoder(model), []
    threads = [
        threading.Thread(target=lambda: results.append(decoder.process(steady.signal)))
        for _ in range(3)
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    found = np.concatenate(sorted(results, key=lambda part: part["time_s"][0]))
    np.testing.assert_array_equal(found, Decoder(model).process(np.tile(steady.signal, 3)))


def test_thirty_two_units_fit():
    case = contraction(3.0, seed=3, units=32)
    decoder = Decoder(calibrate(case.signal, case.rate_hz, annotation=case.truth))
    assert len(decoder.unit_ids) == 32
    assert score(finish(decoder, case.signal), case.truth).accuracy > 0.7


@pytest.mark.parametrize("block", [[], np.zeros((0, 1)), 3, np.zeros((5, 1), np.int16)])
def test_small_blocks_of_any_numeric_kind_are_taken(model, block):
    assert Decoder(model).process(block).shape == (0,)


def test_a_model_without_units_decodes_nothing_when_frozen(model, steady):
    decoder = Decoder(replace(model, units=()), frozen=True)
    assert len(finish(decoder, steady.signal)) == len(decoder.rates_hz) == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"rate": 3_000}, "too low"),
        ({"rate": 5_000}, "5000 Hz but the model was made at 10000"),
        ({"rate": float("nan")}, "not supported"),
        ({"scale": 0}, "scale"),
        ({"max_units": 2}, "max_units"),
        ({"beam_width": 0}, "beam_width"),
    ],
)
def test_bad_options_are_refused_by_name(model, options, cause):
    with pytest.raises(InputError, match=cause):
        Decoder(model, **options)


@pytest.mark.parametrize(
    ("block", "cause"),
    [(np.zeros((9, 2)), "one channel"), (["a"], "real numbers"), ([1j], "real numbers")],
)
def test_bad_blocks_are_refused_by_name(model, block, cause):
    with pytest.raises(InputError, match=cause):
        Decoder(model).process(block)

from dataclasses import replace

import numpy as np
import pytest

from pydecoder import Decoder, Model, calibrate, score
from pydecoder.synthetic import Muscle, contraction
from tests.benchmarks import recruitment
from tests.decoder.support import accuracy_after, notices_of
from tests.methods.trains.recruits import decode, outcome, with_train

RATE_HZ = 10_000


@pytest.fixture(scope="module")
def ramp():
    return recruitment.ramp_case(RATE_HZ, seed=0)


def test_units_are_admitted_in_turn_from_rest(ramp):
    model, signal, truth = ramp
    found, admitted, _ = decode(model, signal)
    assert not model.units and list(admitted) == [1, 2, 3, 4, 5, 6]
    for unit in range(1, 7):
        assert outcome(found, admitted, truth[truth["unit"] == unit]).passes


def test_a_new_unit_is_found_from_its_next_discharge(ramp):
    model, signal, truth = ramp
    other = calibrate(contraction(4.0, seed=5, units=10).signal, RATE_HZ)
    silent = tuple(replace(unit, template=100 * unit.template) for unit in other.units)
    found, admitted, _ = decode(replace(model, units=silent), signal)
    assert len(admitted) >= 5
    for pair in score(found, truth).units:
        true_s = truth["time_s"][truth["unit"] == pair.reference_unit]
        next_s = true_s[true_s > admitted[pair.found_unit] + 0.025][0]
        assert np.abs(found["time_s"][found["unit"] == pair.found_unit] - next_s).min() < 0.003


def test_units_are_admitted_at_the_lowest_rate():
    delays = []
    for seed in range(3):
        model, signal, truth = recruitment.ramp_case(4_000, seed=seed)
        found, admitted, _ = decode(model, signal)
        delays += [outcome(found, admitted, truth[truth["unit"] == u]).delay_s for u in range(1, 7)]
        assert len(admitted) == 6
    assert np.mean(np.array(delays) <= 2) >= 0.8


def test_frozen_admits_nothing(ramp):
    model, signal, _ = ramp
    found, admitted, _ = decode(model, signal, frozen=True)
    assert not admitted and not len(found)


@pytest.mark.parametrize("block", [7, 1000])
def test_admission_does_not_depend_on_block_size(ramp, block):
    model, signal = ramp[0], ramp[1][:60_000]
    decoder = Decoder(model)
    footprint = decoder.footprint_bytes
    parts = [decoder.process(signal[at : at + block]) for at in range(0, len(signal), block)]
    assert np.array_equal(np.concatenate([*parts, decoder.flush()]), decode(model, signal)[0])
    assert len(decoder.unit_ids) >= 2 and decoder.footprint_bytes == footprint


def test_the_adapted_model_serves_a_later_run(ramp, tmp_path):
    model, signal, truth = ramp
    decode(model, signal)[2].adapted_model().save(tmp_path / "adapted.json")
    found, admitted, _ = decode(Model.load(tmp_path / "adapted.json"), signal)
    assert not admitted and score(found, truth).accuracy > 0.97


def test_a_silent_unit_gets_its_id_back():
    case = contraction(24, units=3, drive=[(4, 1), (4.1, 0), (19, 0), (19.1, 1)])
    found, admitted, _ = decode(calibrate(case.signal[:40_000], RATE_HZ), case.signal)
    before, after = (
        score(found, case.truth[(case.truth["time_s"] > 10) == late]) for late in (False, True)
    )
    assert not admitted and accuracy_after(10, found, case.truth) > 0.95
    assert [unit.found_unit for unit in before.units] == [unit.found_unit for unit in after.units]


def test_full_slots_are_reported_until_a_silent_unit_makes_way_and_keeps_its_id():
    muscle = Muscle(RATE_HZ, units=2, thresholds=[0, 2], peaks_mv=[0.8, 0.3])
    model = calibrate(muscle.generate(40_000)[0], RATE_HZ)
    decoder = Decoder(replace(model, next_unit_id=7), max_units=1)
    muscle.thresholds[:] = 0, 0
    decoder.process(muscle.generate(50_000)[0])
    assert notices_of(decoder, "slots_full") and decoder.unit_ids.tolist() == [1]
    muscle.thresholds[:] = 2, 0
    decoder.process(muscle.generate(900_000)[0])
    assert decoder.unit_ids.tolist() == [1, 7]
    assert (decoder.rates_hz > 0).tolist() == [False, True]


def test_noise_and_mains_admit_nothing():
    for name in recruitment.NOISES:
        if "clicks" in name:  # identical ones at random times can fall into a train by chance
            continue
        signal = recruitment.noise_of(name, np.random.default_rng(0), RATE_HZ, 40 * RATE_HZ)
        model = calibrate(signal[:50_000], RATE_HZ, allow_empty=True)
        assert not decode(model, signal)[1], name


def test_a_stimulator_is_no_unit_but_a_wandering_train_is():
    rng = np.random.default_rng(0)
    noise, potential = contraction(8, units=0).signal, Muscle(units=1).potential(1)
    model = calibrate(noise, RATE_HZ, allow_empty=True)
    for variation, expected in ((0, 0), (0.1, 1)):
        times = np.cumsum(rng.normal(0.1, 0.1 * variation, 75))
        assert (
            len(decode(model, with_train(noise, RATE_HZ, potential, times, rng)[0])[1]) == expected
        )


def test_foreign_trains_in_a_real_recording(shared_data):
    passes, losses = [], []
    for seed in range(10):
        signal, truth = recruitment.foreign_case("R00108", 80, seed)
        found, admitted, _ = decode(recruitment.model_of("R00108"), signal)
        passes.append(outcome(found, admitted, truth).passes)
        losses.append(
            recruitment.undisturbed("R00108")[0] - recruitment.host_accuracy("R00108", found)
        )
    assert np.mean(passes) >= 0.8 and np.mean(losses) <= 0.03


def test_a_unit_admitted_while_flushing_is_not_dated_after_the_end(ramp):
    model, signal, _ = ramp
    late = []
    for admitted_s in decode(model, signal)[1].values():
        length = round(admitted_s * RATE_HZ) - 15
        admitted = decode(model, signal[:length])[1]
        late += [time_s * RATE_HZ - length for time_s in admitted.values()]
    assert max(late) == pytest.approx(0, abs=0.01)

"""Each unit is reported once, under one id, through drift, slips, bursts and long potentials."""

from dataclasses import replace

import numpy as np
import pytest

from pydecoder import Decoder, Model, calibrate, score
from pydecoder.synthetic import contraction
from tests.benchmarks.recordings import load
from tests.changes import SLIPS, accuracy_after_slip, bursting
from tests.decoder.support import accuracy_after, decode, finish


def mergers(decoder):
    return [(n.unit, n.survivor) for n in decoder.take_notices() if n.kind == "unit_merged"]


@pytest.fixture(scope="module")
def with_satellite():
    case = contraction(8.0, seed=3, units=3, satellites_s={2: 0.017}, jitter_s=1e-5)
    return case, calibrate(case.signal, case.rate_hz)


@pytest.mark.parametrize("name", SLIPS)
def test_ids_survive_a_slip(model, steady, name):
    arguments = (steady.signal, steady.rate_hz, steady.truth, SLIPS[name])
    assert accuracy_after_slip(model, *arguments, at_s=2.0) >= 0.95


def test_ids_survive_a_slip_in_a_real_recording(shared_data):
    case = load("R00108")
    model = calibrate(case.signal, case.rate_hz)
    for name, change in SLIPS.items():
        after = accuracy_after_slip(model, case.signal, case.rate_hz, case.reference, change, 4.0)
        assert after >= 0.96, name


def test_a_muscle_that_fires_in_bursts_has_one_id_a_unit():
    case = bursting(seed=0, duration_s=14.0)
    result = score(decode(calibrate(case.signal, case.rate_hz), case.signal), case.truth)
    assert result.accuracy >= 0.97
    assert not result.extra_units


@pytest.mark.parametrize(
    "gain", [[(0, 1.0), (8, 0.4)], [(4, 1.0), (4.02, 0.55)]], ids=["drift", "slip"]
)
def test_calibration_keeps_a_changing_unit_whole(gain):
    case = contraction(8.0, seed=2, units=4, gain=gain, shape_change=[(0, 0), (8, 0.5)])
    model = calibrate(case.signal, case.rate_hz)
    assert len(model.units) == 4
    assert score(decode(model, case.signal), case.truth).accuracy >= 0.95


def test_a_satellite_belongs_to_its_unit(with_satellite):
    case, model = with_satellite
    (part,) = (part for unit in model.units for part in unit.parts)
    assert part.lag_s == pytest.approx(0.017, abs=0.001)
    decoder = Decoder(model)
    result = score(finish(decoder, case.signal), case.truth)
    assert result.accuracy >= 0.98 and not result.extra_units
    bare = Decoder(replace(model, units=[replace(u, parts=()) for u in model.units]), frozen=True)
    finish(bare, case.signal)
    assert decoder.status.unexplained < 0.8 * bare.status.unexplained


def test_a_satellite_first_seen_live_gets_no_id(with_satellite):
    case, model = with_satellite
    decoder = Decoder(replace(model, units=[replace(unit, parts=()) for unit in model.units]))
    found = finish(decoder, case.signal)
    assert set(found["unit"]) == {unit.id for unit in model.units}
    assert sum(len(unit.parts) for unit in decoder.adapted_model().units) == 1


def test_a_satellite_with_an_id_of_its_own_is_merged(with_satellite):
    case, model = with_satellite
    (owner,) = (unit for unit in model.units if unit.parts)
    double = replace(owner, id=9, template=owner.parts[0].template, parts=())
    decoder = Decoder(replace(model, units=[*(replace(u, parts=()) for u in model.units), double]))
    found = finish(decoder, case.signal)
    assert mergers(decoder) == [(9, owner.id)]
    assert 0 < found["time_s"][found["unit"] == 9].max() < 3
    assert accuracy_after(3, found, case.truth) >= 0.98


def test_a_copy_of_a_unit_is_merged_and_the_older_id_survives(model, steady):
    copy = replace(model.units[2], id=9)
    decoder = Decoder(replace(model, units=[*model.units, copy]))
    found = finish(decoder, steady.signal)
    assert mergers(decoder) == [(9, 3)]
    assert decoder.unit_ids.tolist() == [1, 2, 3, 4, 5, 6]
    assert accuracy_after(3, found, steady.truth) >= 0.98


def test_distinct_units_are_never_merged(model):
    decoder = Decoder(model)
    decoder.process(contraction(60.0, seed=1).signal)
    assert mergers(decoder) == []
    assert len(decoder.unit_ids) == 6


def test_forms_and_parts_are_saved_and_do_not_depend_on_block_size(with_satellite, tmp_path):
    case, model = with_satellite
    first = replace(model.units[0], forms=[0.6 * model.units[0].template])
    model = replace(model, units=[first, *model.units[1:]])
    model.save(tmp_path / "model.json")
    loaded = Model.load(tmp_path / "model.json")
    assert [len(u.templates) for u in loaded.units] == [len(u.templates) for u in model.units]
    signal = np.r_[case.signal[:30_000], 1.8 * case.signal[30_000:]]
    decoder = Decoder(loaded)
    pieces = [decoder.process(block) for block in np.array_split(signal, 1143)]
    np.testing.assert_array_equal(np.concatenate([*pieces, decoder.flush()]), decode(model, signal))

"""Each unit once, under one id, whatever its forms and parts."""

from dataclasses import replace

import numpy as np
import pytest

from pydecoder import calibrate, decode_tabu, score
from pydecoder.conditioning import condition_for, reconstruct
from pydecoder.methods import blocks
from pydecoder.model import MAX_UNITS, ForceMap
from pydecoder.synthetic import contraction
from tests.methods.support import METHODS

each_method = pytest.mark.parametrize("method", METHODS.values(), ids=METHODS)


@pytest.fixture(scope="module")
def satellite():
    case = contraction(4, units=3, satellites_s={1: 0.012})
    model = calibrate(case.signal, case.rate_hz)
    assert [len(unit.parts) for unit in model.units] == [1, 0, 0]
    return case, replace(model, force=ForceMap(0.1, 1, 20, 0, "N"))


@pytest.fixture(scope="module")
def slip():
    return contraction(5, units=3, gain=[(2.5, 1), (2.51, 0.55)])


def assert_each_unit_once(result, case):
    scored = score(result.discharges, case.truth)
    assert scored.accuracy > 0.98 and not scored.extra_units
    ids = np.unique(result.discharges["unit"]).tolist()
    assert ids == [unit.id for unit in result.model.units] == [row.unit for row in result.units]


@each_method
def test_a_satellite_is_explained_and_never_reported(method, satellite):
    case, model = satellite
    result = method(case.signal, case.rate_hz, model)
    assert_each_unit_once(result, case)
    assert result.unexplained < 0.02
    [part] = result.model.units[0].parts
    assert part.lag_s == pytest.approx(model.units[0].parts[0].lag_s, abs=2e-4)
    assert (result.model.effort, result.model.force) == (model.effort, model.force)


def test_a_reconstruction_includes_parts(satellite):
    case, start = satellite
    result = decode_tabu(case.signal, case.rate_hz, start)
    model, found = result.model, result.discharges
    signal = condition_for(model, case.signal)
    bare = replace(model, units=tuple(replace(unit, parts=()) for unit in model.units))
    left, more = (np.var(signal - reconstruct(m, found, len(signal))) for m in (model, bare))
    assert left < 0.5 * more


@each_method
def test_the_forms_of_a_unit_make_one_train(method, slip):
    model = calibrate(slip.signal[: int(2.5 * slip.rate_hz)], slip.rate_hz)
    units = tuple(replace(unit, forms=(0.55 * unit.template,)) for unit in model.units)
    model = replace(model, units=units)
    result = method(slip.signal, slip.rate_hz, model)
    assert_each_unit_once(result, slip)
    assert all(unit.forms and unit.grade == "good" for unit in result.model.units)
    assert all(row.pauses == 0 and row.variation < 0.25 for row in result.units)


@pytest.mark.parametrize("block_s", [20.0, 1.5])
def test_a_slip_that_the_model_never_saw_loses_neither_side(slip, block_s, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_S", block_s)
    model = calibrate(slip.signal[:24_000], slip.rate_hz)
    assert_each_unit_once(decode_tabu(slip.signal, slip.rate_hz, model), slip)


@pytest.mark.parametrize(
    ("method", "block_s"), [("tabu", 20.0), ("tabu", 0.25), ("mcmc", 20.0)], ids=str
)
def test_a_merge_holds_from_the_start(method, block_s, satellite, monkeypatch):
    """With short blocks, the first are decoded before the merge is announced."""
    monkeypatch.setattr(blocks, "BLOCK_S", block_s)
    case, model = satellite
    first, *others = model.units
    late = replace(first, id=9, template=first.parts[0].template, parts=())
    split = replace(model, units=(replace(first, parts=()), *others, late))
    result = METHODS[method](case.signal, case.rate_hz, split)
    assert [(n.kind, n.unit, n.survivor) for n in result.notices] == [("unit_merged", 9, first.id)]
    assert_each_unit_once(result, case)
    assert result.model.units[0].parts and result.model.next_unit_id > 9


def test_new_forms_stop_where_the_model_is_full(slip):
    model = calibrate(slip.signal[:24_000], slip.rate_hz)
    noise = np.random.default_rng(0).normal(size=(MAX_UNITS - 4, model.template_length))
    silent = [replace(model.units[0], id=50 + n, template=row) for n, row in enumerate(noise)]
    result = decode_tabu(slip.signal, slip.rate_hz, replace(model, units=(*model.units, *silent)))
    assert sum(len(unit.templates) for unit in result.model.units) == MAX_UNITS
    assert {unit.id for unit in model.units} <= {unit.id for unit in result.model.units}

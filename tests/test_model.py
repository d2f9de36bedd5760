import json
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pydecoder import Decoder, InputError, Model
from pydecoder.model import MAX_FILE_BYTES, Contact, Part, Unit
from pydecoder.packing import pack, unpack

STORED = Path(__file__).parent / "stored" / "model-v1.json"
STORED_JOINT = STORED.with_name("model-v3.json")

JSON_VALUES = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.text(max_size=3), inner),
    max_leaves=5,
)


def stored_document(path=STORED):
    return json.loads(path.read_text())


def joint_model():
    """Its numbers are exact in 32 bits."""
    rows = np.arange(96).reshape(3, 32) % 7 - 3
    extras = {"forms": (rows / 2,), "parts": (Part(0.015625, -rows),), "channel": 2}
    unit = Unit(4, rows, 0.125, 4.0, 0.015625, 0.0625, "good", **extras)
    contacts = Contact(2.0), Contact(1.0, 1.5, (0,), (0.5,)), Contact(0.5, 2.0, (1, 0), (0.25, -1))
    return Model(4000.0, 0.5, [1, -0.75], (unit,), next_unit_id=7, contacts=contacts)


def test_a_version_1_file_opens_whole(tmp_path):
    model = Model.load(STORED)
    assert (model.rate_hz, model.signal_units, model.next_unit_id) == (4000, "mV", 9)
    assert [(unit.id, unit.grade) for unit in model.units] == [(2, "good"), (5, "doubtful")]
    model.save(tmp_path / "again.json")
    assert json.loads((tmp_path / "again.json").read_text()) == stored_document() | {
        "version": 2,
        "effort": None,
        "force": None,
        "units": [unit | {"forms": [], "parts": []} for unit in stored_document()["units"]],
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_model_saved_again_by_an_editor_opens(tmp_path, encoding):
    path = tmp_path / "model.json"
    path.write_bytes(STORED.read_text().replace("\n", "\r\n").encode(encoding))
    assert len(Model.load(path).units) == 2


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda model: model.pop("format"), "not a pydecoder model"),
        (lambda model: model.update(version=4), "version 4.*upgrade"),
        (lambda model: model.pop("version"), "damaged.*version"),
        (lambda model: model.pop("units"), "no field 'units'"),
        (lambda model: model.pop("noise_sd"), "noise_sd"),
        (lambda model: model.update(noise_sd=0), "noise_sd"),
        (lambda model: model.update(rate_hz=2000), "rate_hz"),
        (lambda model: model.update(colour=1), "colour"),
        (lambda model: model.update(effort=[1]), "effort must be an object"),
        (lambda model: model.update(effort={"level": 1}), "reference_sd"),
        (lambda model: model.update(force=dict(lag_s=0, power=9, gain=1, offset=0)), "power"),
        (lambda model: model.update(units=3), "units must be a list"),
        (lambda model: model["units"][0].update(id=5), "share an id"),
        (lambda model: model["units"][0].update(beta=float("nan")), "unit 2's beta"),
        (lambda model: model["units"][1]["template"].pop(), "unit 5's template has 31"),
        (lambda model: model["units"][1].update(template=[0] * 32), "unit 5's peak"),
    ],
)
def test_damage_is_named(tmp_path, damage, cause):
    document = stored_document()
    damage(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=cause):
        Model.load(tmp_path / "model.json")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "not JSON"),
        (STORED.read_bytes()[:300], "not JSON"),
        (b"[" * 100_000, "not JSON"),
        (b" " * (MAX_FILE_BYTES + 1), "larger than"),
    ],
    ids=["empty", "truncated", "nested", "huge"],
)
def test_other_files_are_refused(tmp_path, content, cause):
    (tmp_path / "model.json").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        Model.load(tmp_path / "model.json")


def test_a_joint_model_is_version_3_and_keeps_every_value(tmp_path):
    model = joint_model()
    model.save(tmp_path / "joint.json")
    assert json.loads((tmp_path / "joint.json").read_text())["version"] == 3
    for again in (Model.load(tmp_path / "joint.json"), unpack(pack(model), model.rate_hz)):
        np.testing.assert_equal(asdict(again), asdict(model))


def test_the_stored_version_3_file_opens_whole():
    np.testing.assert_equal(asdict(Model.load(STORED_JOINT)), asdict(joint_model()))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda model: model.pop("contacts"), "unit 4's channel"),
        (lambda model: model["contacts"].append({}), "a row for each channel"),
        (lambda model: model.update(contacts=[{}]), "number of contacts"),
        (lambda model: model.update(contacts=3), "contacts must be a list"),
        (lambda model: model.update(contacts=[1, 2, 3]), "contacts must be a list"),
        (lambda model: model["contacts"][0].update(gain=0), "contact's gain"),
        (lambda model: model["contacts"][0].update(colour=1), "colour"),
        (lambda model: model["contacts"][1].update(parents=[1]), "parent of contact 1"),
        (lambda model: model["contacts"][1].update(parents=0), "parents.*list"),
        (lambda model: model["contacts"][2]["weights"].pop(), "each with a weight"),
        (lambda model: model["units"][0].update(channel=3), "unit 4's channel"),
        (lambda model: model["units"][0]["template"].pop(), "a row for each channel"),
        (lambda model: model["units"][0]["template"][1].pop(), "unit 4's template"),
        (lambda model: model["units"][0]["forms"][0].pop(), "a row for each channel"),
    ],
)
def test_damage_to_a_joint_model_is_named(tmp_path, damage, cause):
    document = stored_document(STORED_JOINT)
    damage(document)
    (tmp_path / "model.json").write_text(json.dumps(document))
    with pytest.raises(InputError, match=f"damaged.*{cause}"):
        Model.load(tmp_path / "model.json")


@pytest.mark.parametrize("stored", [STORED, STORED_JOINT], ids=["one channel", "joint"])
@given(data=st.data(), value=JSON_VALUES)
def test_any_value_in_any_field_is_refused_or_decodes(tmp_path_factory, stored, data, value):
    document = stored_document(stored)
    parts = [document, document["units"][0], *document.get("contacts", [])[1:]]
    part = data.draw(st.sampled_from(parts))
    part[data.draw(st.sampled_from(sorted(part)))] = value
    path = tmp_path_factory.getbasetemp() / "mutated.json"
    path.write_text(json.dumps(document))
    try:
        model = Model.load(path)
    except InputError as error:
        assert str(path) in str(error)
    else:
        assert len(Decoder(model).process(np.zeros((100, model.channels)))) == 0


def test_volts_convert_and_counts_do_not():
    model = Model.load(STORED)
    assert model.scale_from("uV") == pytest.approx(0.001)
    with pytest.raises(InputError, match=r"counts.*mV.*--scale"):
        model.scale_from("counts")

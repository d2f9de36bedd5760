"""`--joint` on files: one list of units from an array."""

import numpy as np
import pytest

import pydecoder
from pydecoder import InputError, Model, read_discharges, score
from pydecoder.batch.spool import Spool
from pydecoder.cli.main import main
from pydecoder.decoder import Notice
from pydecoder.discharges import make_discharges, pooled
from pydecoder.model import Unit
from pydecoder.report import Summary
from pydecoder.synthetic import Interference, Muscle

RATE, UNITS, CONTACTS = 10_000, 4, 5


@pytest.fixture(scope="module")
def array():
    return Muscle(RATE, units=UNITS, contacts=CONTACTS, seed=1).generate(6 * RATE)


@pytest.fixture(scope="module")
def result(array):
    return pydecoder.decode(array[0], rate=RATE, joint=True, effort=True)


@pytest.fixture
def run(array, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("array.npy", array[0])
    pydecoder.write_discharges("truth.csv", array[1])

    def run(line, status=0):
        outcome, printed = main([*line.split(), f"--rate={RATE}"]), capsys.readouterr()
        assert outcome == status, printed.err
        return printed

    return run


def accuracy(found, truth):
    return score(pooled(found), pooled(truth)).accuracy


def offered(result):
    return [unit for unit in result.units if unit.grade != "doubtful"]


def test_each_unit_is_found_once_and_measured(array, result):
    assert accuracy(result.discharges, array[1]) > 0.97 and len(offered(result)) == UNITS
    assert all(0.2 < unit.amplitude < 2 for unit in offered(result))
    assert result.model.channels == CONTACTS and result.warnings == []


def test_channels_keep_their_numbers_in_any_order(array):
    signal, truth = array
    order = [7, 3, 5, 6, 4]
    wider = np.column_stack([np.zeros((len(signal), 3)), signal])
    found = pydecoder.decode(wider, rate=RATE, joint=True, channel=order).discharges
    units = score(pooled(found), pooled(truth)).units
    assert all(unit.accuracy > 0.95 for unit in units)
    muscle = Muscle(RATE, units=UNITS, contacts=CONTACTS, seed=1)
    for unit in units:
        [channel] = set(found["channel"][found["unit"] == unit.found_unit])
        sizes = np.ptp(muscle.potential(unit.reference_unit), axis=0)
        assert sizes[channel - 3] > 0.7 * sizes.max()


def test_a_merged_unit_has_one_channel():
    spool = Spool(make_discharges([0.1, 0.2, 0.3, 0.4], [2, 1, 2, 3], [6, 4, 6, 5]))
    spool.merge(2, 1)
    assert spool.whole()[["unit", "channel"]].tolist() == [(1, 4), (1, 4), (1, 4), (3, 5)]


def test_a_unit_that_the_calibrations_stretch_lacks_is_decoded_from_its_start():
    signal = Muscle(RATE, units=UNITS, contacts=CONTACTS, seed=1).generate(45 * RATE)[0]
    late, truth = Muscle(RATE, units=1, contacts=CONTACTS, seed=4).generate(3 * RATE)
    signal[42 * RATE :] += late
    truth["time_s"] += 42
    result = pydecoder.decode(signal, rate=RATE, joint=True)
    assert accuracy(result.discharges, truth) > 0.95


def spoil(signal, fault, first):
    signal, rng = signal.copy(), np.random.default_rng(0)
    own = signal[first:, 2]
    own[:] = {
        "dead": 0,
        "clipped": (20 * own).clip(-0.5, 0.5),
        "noisy": own + rng.normal(0, 0.4, len(own)),
        "duplicate": signal[first:, 1],
    }[fault]
    return signal


@pytest.mark.parametrize("start_s", [0, 3])
@pytest.mark.parametrize("fault", ["dead", "clipped", "noisy", "duplicate"])
def test_a_bad_channel_is_named_and_the_others_carry_on(array, fault, start_s):
    signal = np.column_stack([array[0][:, 0], spoil(array[0], fault, start_s * RATE)])
    result = pydecoder.decode(signal, rate=RATE, joint=True, channel="1-5")
    *earlier, notice = [notice for notice in result.notices if notice.channel is not None]
    # Rails that cut into the noise show only once the channel has been set aside for that noise.
    assert [one.kind for one in earlier] == ["channel_noisy"] * ((fault, start_s) == ("clipped", 0))
    assert (notice.kind, notice.channel) == (f"channel_{fault}", 3)
    assert start_s <= notice.time_s < start_s + 1
    assert any("channel 3 " in warning for warning in result.warnings)
    assert accuracy(result.discharges, array[1]) > 0.9 and len(offered(result)) == UNITS


@pytest.mark.parametrize("kind", ["mains", "mains_spikes", "rectifier", "phone", "heartbeat"])
def test_interference_on_every_channel_is_no_unit(array, kind):
    signal = Interference(kind, size=0.3).disturb(array[0], RATE)
    result = pydecoder.decode(signal, rate=RATE, joint=True)
    scored = score(pooled(result.discharges), pooled(array[1]))
    assert not {unit.unit for unit in offered(result)} & set(scored.extra_units)
    assert scored.accuracy > 0.85


def test_recordings_can_share_joint_units(array):
    halves = np.split(array[0], 2)
    first, second = pydecoder.decode(halves, rate=RATE, joint=True, same_units=True)
    named = [{(unit.channel, unit.unit) for unit in offered(one)} for one in (first, second)]
    assert named[0] == named[1] and len(named[0]) == UNITS


@pytest.mark.parametrize(
    ("name", "format"),
    [("a.csv", None), ("a.eaf", None), ("a.npz", None), ("a.tsv", None), ("b.csv", "openhdemg")],
)
def test_every_export_holds_the_list(result, tmp_path, name, format):
    result.save(tmp_path / name, format=format)
    read = read_discharges(tmp_path / name, rate=RATE)
    assert accuracy(read, result.discharges) == 1
    assert set(read["channel"]) == set(result.discharges["channel"])


def test_the_array_has_one_effort(result, tmp_path):
    result.save_effort(tmp_path / "effort.csv")
    rows = np.genfromtxt(tmp_path / "effort.csv", delimiter=",", names=True)
    assert len(rows) == 600 and rows["effort"][100:].mean() == pytest.approx(1, abs=0.2)


def test_a_joint_model_implies_joint_decoding(run):
    assert run("calibrate array.npy --joint -o m.json").out.startswith("channel  unit")
    assert run("decode array.npy --model m.json -o found.csv").out.startswith("channel  unit")
    assert float(run("score found.csv truth.csv --joint").out.split()[-1]) > 0.97
    refusal = run("decode array.npy --model m.json --channel 0,1 -o x.csv", 2).err
    assert "for 5 channel(s), and 2 are" in refusal
    assert "one channel at a time" in run("review array.npy --model m.json -o x.csv", 2).err
    assert "channel" in run("decode array.npy --channel all --discharges found.csv -o x.csv").out


def test_the_report_shows_units_across_channels(result, array, tmp_path):
    result.report(tmp_path / "page.html", reference=array[1])
    page = (tmp_path / "page.html").read_text()
    assert "Plot: Units across the channels" in page and "Plot: All channels" in page
    assert f"Units paired: {UNITS} of {UNITS}" in page


def test_shared_units_suggest_it(array, run):
    np.save("near.npy", array[0][:, :2])
    assert "--joint" in run("decode near.npy --channel all -o x.csv").out


def test_what_cannot_be_joint_is_refused(array, run):
    assert "--channel all" in run("decode array.npy --joint --discharges truth.csv -o x.csv", 2).err
    assert "not jointly" in run("decode array.npy --joint --method tabu -o x.csv", 2).err
    assert "--joint" in run("calibrate array.npy --channel all -o m.json", 2).err
    with pytest.raises(InputError, match="up to 64 channels"):
        pydecoder.decode(np.zeros((1000, 65)), rate=RATE, joint=True)
    with pytest.raises(InputError, match="for 1 channel"):
        pydecoder.decode(array[0], rate=RATE, joint=True, model=Model(RATE, 1.0, np.ones(1)))


@pytest.mark.parametrize(("grade", "warnings"), [("good", 1), ("doubtful", 0)])
def test_only_the_split_of_an_offered_unit_is_a_warning(grade, warnings):
    unit = Unit(1, np.ones(80), grade=grade)
    summary = Summary(Model(RATE, 1.0, np.ones(1), (unit,)), 1.0)
    summary.add_notices([Notice(0.2, "unit_admitted", 1), Notice(0.5, "unit_split", 1)])
    summary.add_discharges(make_discharges([0.3, 0.4], 1))
    assert len(summary.warnings()) == warnings

"""Whole runs in virtual time: every sample is decoded once, at its right time."""

from dataclasses import replace

import numpy as np
import pytest

from firmware_sim.cable import ByteFaults, Cable
from pydecoder import InputError, Model, RunError, read_recording, score
from pydecoder.live.wire import spikerbox
from pydecoder.live.wire.identify import PROTOCOLS
from pydecoder.synthetic import contraction
from tests.live.support import GAIN, Rig, counts_of, decode


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_the_wire_gives_the_same_discharges_as_the_samples(muscle, model, protocol):
    found = Rig(muscle.signal, protocol).run(model).discharges
    expected = decode(model, counts_of(muscle.signal) / GAIN)
    assert len(expected) > 100
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_each_channel_has_its_own_decoder(muscle, model, protocol):
    signals = np.column_stack([muscle.signal[:10_000], muscle.signal[10_000:20_000]])
    found = Rig(signals, protocol).run(model).discharges
    for channel in (0, 1):
        expected = decode(model, counts_of(signals[:, channel]) / GAIN, channel=channel)
        assert len(expected) > 20
        np.testing.assert_array_equal(found[found["channel"] == channel], expected)


@pytest.mark.parametrize(("protocol", "loss"), [("framed", "exact"), ("spikerbox", "lower_bound")])
def test_damaged_bytes_cost_little_and_are_reported(muscle, model, protocol, loss, tmp_path):
    cable = Cable(ByteFaults(lose=5e-5, corrupt=5e-5, seed=2))
    events = Rig(muscle.signal, protocol, cable=cable).run(model, record=tmp_path / "rec")
    assert score(events.discharges, muscle.truth).accuracy > 0.93
    recorded = read_recording(tmp_path / "rec.hea").read()
    assert events.all[-1].loss == loss
    assert events.all[-1].lost_samples == np.isnan(recorded).sum() > 0
    scale = 1 if protocol == "framed" else 1 / GAIN
    np.testing.assert_array_equal(decode(model, recorded, scale=scale), events.discharges)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_after_unplugging_ids_and_times_carry_on(muscle, model, protocol):
    events = Rig(muscle.signal, protocol, unplugged=(1, 2)).run(model)
    assert len(events.named("disconnected")) == len(events.named("reconnected")) == 1
    assert events.live_share(1.005, 2) == 0
    assert events.live_share(2.5, 3.8) == 1
    found, truth = (d[d["time_s"] > 2.2] for d in (events.discharges, muscle.truth))
    result = score(found, truth)
    assert result.accuracy > 0.9
    assert all(unit.found_unit == unit.reference_unit for unit in result.units)
    assert events.all[-1].loss == ("exact" if protocol == "framed" else "unknown")


def test_the_duration_ends_a_run_that_stays_unplugged(muscle, model):
    rig = Rig(muscle.signal, unplugged=(1, 1000))
    assert len(rig.run(model, duration=3).discharges) > 20
    assert rig.now == pytest.approx(3, abs=0.05)


def test_a_board_that_restarts_is_timed_by_the_hosts_clock(muscle, model):
    events = Rig(muscle.signal, silent=(1, 1.3), reset_at=1.2999).run(model)
    assert events.all[-1].loss == "unknown"
    assert events.all[-1].lost_samples == pytest.approx(3000, abs=50)
    assert events.live_share(1.7, 3.8) == 1


def test_calibration_loses_no_sample_and_can_be_replayed(muscle, tmp_path):
    names = {"record": tmp_path / "rec", "save_model": tmp_path / "model.json"}
    events = Rig(muscle.signal).run(calibrate=3, **names)
    assert score(events.discharges, muscle.truth).accuracy > 0.9
    assert events.live_share(0, 3) == 0
    recorded = read_recording(tmp_path / "rec.hea").read()
    np.testing.assert_array_equal(recorded, counts_of(muscle.signal) / GAIN)
    replayed = decode(Model.load(names["save_model"]), recorded)
    np.testing.assert_array_equal(replayed, events.discharges)


def test_a_flat_signal_fails_calibration_and_keeps_the_recording(tmp_path):
    with pytest.raises(RunError, match="flat"):
        Rig(np.zeros(20_000, np.float32)).run(calibrate=2, record=tmp_path / "rec")
    assert read_recording(tmp_path / "rec.hea").length == 20_000


def test_units_that_no_longer_match_are_reported(muscle, model):
    stranger = replace(model.units[0], id=9, template=model.units[0].template[::-1] * 2)
    events = Rig(muscle.signal).run(replace(model, units=(*model.units, stranger)))
    assert [status.unit for status in events.named("unit_unmatched")] == [9]


def test_the_adapted_model_follows_the_gain(model, tmp_path):
    fading = contraction(8, units=3, seed=1, gain=[(0, 1), (6, 0.8)])
    Rig(fading.signal).run(model, save_adapted=tmp_path / "adapted.json")
    adapted = Model.load(tmp_path / "adapted.json")
    for before, after in zip(model.units, adapted.units, strict=True):
        assert before.id == after.id
        assert 0.75 < np.linalg.norm(after.template) / np.linalg.norm(before.template) < 0.93


@pytest.mark.parametrize("sent", PROTOCOLS)
@pytest.mark.parametrize("asked", PROTOCOLS)
def test_a_wrong_protocol_is_named(muscle, model, sent, asked):
    rig = Rig(muscle.signal[: 3000 if sent == asked else None], sent)
    if sent == asked:
        assert len(rig.run(model).discharges)
    else:
        with pytest.raises(InputError, match=f"--protocol {sent}"):
            rig.run(model, protocol=asked)


def test_a_silent_port_is_explained(muscle, model):
    with pytest.raises(RunError, match="no data came from rig"):
        Rig(muscle.signal, silent=(0, 100)).run(model)


@pytest.mark.parametrize("board", [None, "MUSCLESS", "MSBPCDC"])
def test_a_spikerbox_is_sent_only_harmless_commands(muscle, model, board):
    rig = Rig(muscle.signal, "spikerbox", board=board, silent=(0, 2))
    assert (board or "unidentified") in rig.run(model).named("connected")[0].message
    assert b"b:;" in rig.commands and set(rig.commands) <= {b"b:;", b"start:;", b"h:;"}


@pytest.mark.parametrize("command", [b"update:;\n", b"stimon:;\n", b"p:1;\n", b"b:;\nstimon:;\n"])
def test_dangerous_commands_are_not_allowed(command):
    assert not spikerbox.is_allowed(command)


@pytest.mark.parametrize("protocol", PROTOCOLS[:1] + PROTOCOLS[2:])
def test_counts_with_a_model_in_millivolts_need_a_scale(muscle, model, protocol):
    with pytest.raises(InputError, match=r"counts.*mV.*--scale"):
        Rig(muscle.signal, protocol).run(model, scale=None)

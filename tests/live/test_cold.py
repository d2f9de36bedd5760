"""A run with no model: it learns its units, and effort waits for a mark."""

import json
import subprocess
import threading
from dataclasses import replace

import numpy as np
import pytest

import pydecoder
from pydecoder import InputError, Model, score
from pydecoder.live.settings import RunSettings
from pydecoder.live.simulator import Simulator
from pydecoder.model import ForceMap
from pydecoder.synthetic import Muscle
from tests.live.support import GAIN, PYDECODER, Rig, counts_of, decode


def marking(rig, *times_s):
    """An observer that asks for marks at these times, and the list of their outcomes."""
    waiting, outcomes = list(times_s), []

    def observer(frames, read_at, done_at):
        if waiting and frames >= 10_000 * waiting[0]:
            del waiting[0]
            outcomes.append(rig._session.marks.request())

    return observer, outcomes


def test_units_are_learnt_as_they_come_and_effort_waits_for_its_mark(tmp_path):
    muscle = Muscle(units=3, seed=1, drive=0.5)
    (hold, _), muscle.drive = muscle.generate(40_000), 1.0
    exercise, truth = muscle.generate(60_000)
    rig = Rig(signal := np.concatenate([hold, exercise]))
    observer, outcomes = marking(rig, 0.5, 3.9)
    events = rig.run(observer=observer, save_adapted=tmp_path / "m.json")

    np.testing.assert_array_equal(
        events.discharges, decode(None, counts_of(signal) / GAIN, rate=1e4)
    )
    assert score(*(x[x["time_s"] > 7] for x in (events.discharges, truth))).accuracy > 0.97
    assert [each.time_s > 4 for each in events.named("unit_admitted")] == [False, False, True]
    assert events.live_share(2.5, 9.9) == 1

    [failure], [_] = events.named("effort_not_marked"), events.named("effort_marked")
    assert "under 1.5 s" in failure.message and str(outcomes[0].exception()) == failure.message
    assert outcomes[1].result() is None
    assert not any(each.effort_valid for each in events.of("rates", 0, 3.9))
    assert all(each.effort_valid for each in events.of("rates", 4.1, 9.9))
    assert np.mean([each.effort for each in events.of("rates", 6, 9.9)]) > 1.3
    assert [each.channels[0].effort_marked for each in events.named("report")[2:6:3]] == [0, 1]

    saved = Model.load(tmp_path / "m.json")
    assert (len(saved.units), saved.signal_units) == (3, "mV") and saved.effort is not None


def test_rates_are_stale_without_signal_and_no_mark_is_made(muscle):
    rig = Rig(np.concatenate([muscle.signal, np.zeros(10_000)]), silent=(3, 3.5))
    outcomes = []

    class Asker(type(rig.events)):
        def send(self, events):
            if any(getattr(each, "event", "") == "no_signal" for each in events):
                outcomes.append(rig._session.marks.request())

    events = rig.run(outputs=[Asker()])
    assert events.live_share(3.15, 3.5) == events.live_share(4.2, 5) == 0
    assert "signal has stopped" in str(outcomes[0].exception())
    assert "has ended" in str(rig._session.marks.request().exception())


def test_a_mark_cannot_upset_a_force_map(muscle, model):
    rig = Rig(muscle.signal)
    observer, outcomes = marking(rig, 3)
    rig.run(replace(model, force=ForceMap(0.1, 1, 10, 0)), observer=observer)
    assert "force map" in str(outcomes[0].exception())


def test_learning_can_wait_for_the_needle_to_be_placed(muscle):
    placed = threading.Event()
    events = Rig(muscle.signal).run(
        placed=placed, observer=lambda frames, *_: frames > 5000 and placed.set()
    )
    assert events.named("cold_start")[0].time_s == pytest.approx(0.5, abs=0.02)
    assert len(events.named("unit_admitted")) == 3


@pytest.mark.parametrize("option", [{"frozen": True}, {"scale": 2.0}, {"save_model": "m.json"}])
def test_options_that_need_a_model_say_so(option):
    with pytest.raises(InputError, match="needs --"):
        RunSettings(**option)


def test_python_marks_effort():
    with (
        Simulator("--fifo=0") as amplifier,
        pydecoder.stream(amplifier.port, protocol="framed") as events,
    ):
        with pytest.raises(InputError, match="not marked"):
            events.mark_effort()
        next(each for each in events if each.time_s > 3)
        events.mark_effort()
        assert next(e for e in events if e.type == "rates" and e.effort_valid).effort > 0


def test_enter_marks_effort():
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with Simulator("--fifo=0") as amplifier:
        command = [*PYDECODER, "stream", amplifier.port, "--protocol=framed", "--jsonl"]
        with subprocess.Popen(command, **pipes) as run:
            events = map(json.loads, run.stdout)
            try:
                next(e for e in events if e["time_s"] > 3)
                run.stdin.write(b"\r\n")
                run.stdin.flush()
                mark = next(e for e in events if e.get("event", "").startswith("effort_"))
            finally:
                run.terminate()
                told = run.communicate()[1]
    assert mark["event"] == "effort_marked" and run.returncode == 0
    assert b"press Enter" in told and b"effort is marked" in told

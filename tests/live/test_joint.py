"""Several channels decoded jointly, live."""

import numpy as np
import pytest

from pydecoder import InputError, Model, calibrate, score
from pydecoder.discharges import pooled
from pydecoder.live.events import to_json
from pydecoder.live.sinks.base import Sink
from pydecoder.live.sinks.monitor.feed import Feed, Signal, Tracked
from pydecoder.live.sinks.view import Panel
from pydecoder.synthetic import Muscle
from tests.live.sources.trial import PROTOCOLS, run_trial
from tests.live.support import GAIN, Rig, counts_of, decode

CHOSEN = (4, 1, 2, 3)


@pytest.fixture(scope="module")
def array():
    signal, truth = Muscle(units=3, contacts=5, seed=1).generate(50_000)
    return counts_of(signal) / GAIN, truth


@pytest.fixture(scope="module")
def joint_model(array):
    return calibrate(array[0][:, CHOSEN], 10_000, signal_units="mV")


class Page(Sink):
    wants_signal = wants_models = True

    def __init__(self):
        self.feed = Feed()
        self.send = self.feed.add

    def begin(self, layout):
        self.feed.add([layout])

    def signal(self, first_frame, pieces):
        self.feed.add([Signal(first_frame, pieces)])

    def model(self, channel, model):
        self.feed.add([Tracked(channel, model, 1.0)])


def test_a_joint_model_decodes_as_on_a_file_under_the_channels_own_numbers(array, joint_model):
    events = Rig(array[0]).run(joint_model, only_channels=CHOSEN)
    expected = decode(joint_model, array[0][:, CHOSEN])
    expected["channel"] = np.take(CHOSEN, expected["channel"])
    np.testing.assert_array_equal(events.discharges, expected)
    assert len(set(expected["channel"])) > 1 and events.live_share(1, 4.9) == 1
    assert {each.channel for each in events.of("rates", 1)} == {4}
    assert events.all[-1].joined == CHOSEN and not events.named("shared_unit")


@pytest.mark.parametrize("start", [{}, {"calibrate": 3}], ids=["cold", "calibrated"])
def test_a_joint_model_is_learnt_and_saved(array, start, tmp_path):
    events = Rig(array[0]).run(joint=True, save_adapted=tmp_path / "m.json", **start)
    found, truth = (pooled(x[x["time_s"] > 3]) for x in (events.discharges, array[1]))
    scored = score(found, truth)
    assert scored.accuracy > 0.95 and not scored.extra_units
    assert Model.load(tmp_path / "m.json").channels == 5


def test_a_dead_channel_is_named_everywhere(array, joint_model):
    signal, page = array[0].copy(), Page()
    signal[20_000:, 2] = 0
    events = Rig(signal).run(joint_model, only_channels=CHOSEN, outputs=[page])
    [dead] = events.named("channel_dead")
    assert dead.channel == 2 and dead.message.startswith("channel 2 is dead")
    assert events.live_share(3, 4.9) == 1 and '"set_aside":[2]' in to_json(events.all[-1])

    news = page.feed.since(0, 3)
    assert (news["channel"], news["channels"]) == (3, [1, 2, 3, 4])
    assert news["status"]["set_aside"] == (2,) and news["signal"]["stretches"]
    assert len(news["discharges"]) == len(events.discharges)
    assert news["templates"]["channels"] == dict(events.discharges[["unit", "channel"]].tolist())

    panel = Panel()
    panel.deliver(events.all)
    drawn = panel.draw(100, 30)
    panel.close()
    assert any("set aside: channel 2" in line for line in drawn)
    assert sum("|" in line for line in drawn) == 3


def test_a_model_for_other_channels_is_refused(array, joint_model):
    with pytest.raises(InputError, match=r"for 4 channel.*and 5 are"):
        Rig(array[0]).run(joint_model)


@pytest.mark.parametrize("protocol", PROTOCOLS)
def test_every_lab_amplifier_streams_jointly(protocol):
    amplifier = [f"--protocol={protocol}", "--channels=2", "--array", "--units=2", "--fifo=0"]
    chosen = ["--channels=2"] if protocol == "audio" else ["--channel=0-1"]
    trial = run_trial(amplifier, ["--joint", *chosen], 3.5)
    assert trial.exit_status == 0 and trial.events[-1]["joined"] == [0, 1]
    assert len({each["unit"] for each in trial.found(0, np.inf)}) == 2

"""What every kind of source and sink gets for free, shown with the smallest of each."""

import json
import time

import numpy as np
import pytest

import pydecoder
from pydecoder.cli.main import main
from pydecoder.live import link, probing, sources
from pydecoder.live.session import Session
from pydecoder.live.settings import LinkSettings, RunSettings
from pydecoder.live.sources.base import Source, SourceLost
from pydecoder.live.wire.pieces import EXACT, MISSING, Gap, Layout, Position
from tests.live.support import Events, decode

LAYOUT = Layout(2, 10_000, 32, 1e9, "V", numbers=(40, 7), certainty=EXACT, detail="a stand-in")


@pytest.fixture
def connections(monkeypatch):
    """For each connection, what its reads bring. When they run out it is silent."""
    scripts = []

    class Scripted(Source):
        silence_limit_s = 0.2

        def __init__(self, settings):
            super().__init__(settings)
            self._reads = iter(scripts.pop(0))

        def read(self, timeout_s):
            pieces = next(self._reads, [])
            if isinstance(pieces, Exception):
                raise pieces
            time.sleep(0 if pieces else timeout_s)
            return pieces

    monkeypatch.setitem(sources.KINDS, "scripted", sources.Kind("", ""))
    for module in (link, probing):
        monkeypatch.setattr(module, "open_source", Scripted)
    return scripts


@pytest.fixture
def volts(muscle):
    return np.column_stack([muscle.signal[20_000:30_000], muscle.signal[:10_000]]) / 1000


def run(model, sink, duration=1):
    settings = LinkSettings(port="here", protocol="scripted", only_channels=[7])
    Session(settings, RunSettings(models=[model], duration=duration), [sink]).run()
    return sink


def test_volts_are_decoded_and_recorded_alike(connections, volts, model, tmp_path):
    volts[5000, 0] = volts[6000, 1] = np.nan
    connections.append([[LAYOUT, volts[:3000]], [Gap(100, EXACT), volts[3100:]]])
    options = {"model": model, "channel": 7, "duration": 1, "record": tmp_path / "rec"}
    events = list(pydecoder.stream("here", protocol="scripted", **options))
    recorded = pydecoder.read_recording(tmp_path / "rec.hea", channel=1).read()
    assert np.isnan(recorded).sum() == 101
    expected = decode(model, recorded, scale=1000)
    found = [event for event in events if event.type == "discharge"]
    assert len(found) > 20 and {event.channel for event in found} == {7}
    assert [event.time_s for event in found] == expected["time_s"].tolist()
    assert (events[-1].lost_samples, events[-1].loss) == (100, "exact")


@pytest.mark.parametrize("ending", [[SourceLost("it hung up")], []])
def test_a_lost_or_silent_source_is_opened_again(connections, volts, model, ending):
    connections.append([[LAYOUT, volts[:4000]], *ending])
    connections.append([[LAYOUT, volts[:100]], *[[volts]] * 300])
    events = run(model, Events(), duration=30)
    assert len(events.named("disconnected")) == len(events.named("reconnected")) == 1
    assert events.all[-1].loss == "unknown" and events.all[-1].time_s == 30


def test_a_sink_can_follow_the_signal_and_the_templates(connections, volts, model):
    class Watcher(Events):
        wants_signal = wants_models = True

        def begin(self, layout):
            self.layout, self.blocks, self.models = layout, [], {}

        def signal(self, first_frame, pieces):
            assert first_frame == sum(map(len, self.blocks))
            self.blocks += pieces

        def model(self, channel, model):
            self.models[channel] = model

    volts[10, 0] = np.inf
    connections.append([[LAYOUT, Position(9, 16), volts[:3000]], [volts[3000:]]])
    watcher = run(model, Watcher())
    counts = np.concatenate(watcher.blocks)
    assert watcher.layout.channel_numbers == (40, 7) and counts[10, 0] == MISSING
    np.testing.assert_allclose(counts[:, 1] / watcher.layout.gain, volts[:, 1], atol=1e-9)
    assert [unit.id for unit in watcher.models[7].units] == [unit.id for unit in model.units]


def test_probe_measures_any_source(connections, volts, capfd):
    connections.append([[LAYOUT, volts], [Gap(5, EXACT), volts]])
    assert main(["probe", "here", "--protocol=scripted", "--duration=0.5", "--json"]) == 0
    found = json.loads(capfd.readouterr().out)
    assert (found["channels"], found["stated_rate_hz"], found["lost_samples"]) == (2, 10_000, 5)

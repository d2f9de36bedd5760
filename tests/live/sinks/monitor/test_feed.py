import base64
import json
import pickle

import numpy as np
import pytest

from pydecoder.conditioning import condition
from pydecoder.live.sinks.monitor.feed import SIGNAL_S, Feed, Signal, Tracked
from pydecoder.live.wire.pieces import MISSING, Gap
from tests.live.sinks.monitor.scripted import LAYOUT, discharge, rates, status


@pytest.fixture
def feed():
    feed = Feed()
    feed.add([rates(channel=0), LAYOUT, rates(channel=3), rates(channel=7), status()])
    return feed


def stretches(news):
    decoded = news["signal"]["stretches"]
    return [(first, np.frombuffer(base64.b64decode(text), "<f4")) for first, text in decoded]


def test_a_page_gets_its_channel_in_signal_units_with_gaps_in_place(feed):
    counts = np.array([[1, 100], [2, MISSING], [3, -250]], np.int32)
    feed.add([Signal(0, [counts, counts, Gap(1000, "exact")]), Signal(1006, [counts])])
    news = feed.since(0, 7)
    assert news["channels"] == [3, 7] and news["signal"]["gaps"] == [(6, 1006)]
    (start, joined), (restart, _) = stretches(news)
    assert (start, restart) == (0, 1006)
    np.testing.assert_array_equal(joined, [1, np.nan, -2.5] * 2)


def test_clipping_is_seen_with_no_decoder(feed):
    feed.add([Signal(0, [np.array([[2047, MISSING], [0, 2000]], np.int32)])])
    assert [feed.since(0, channel)["signal"]["clipped"] for channel in (3, 7)] == [True, False]


def test_nothing_is_sent_twice_and_nothing_of_another_channel(feed):
    feed.add([discharge(0.1), status("gap", "first")])
    seen = feed.since(0, None)["update"]
    feed.add([discharge(0.2), discharge(0.3, channel=7), status("gap", "second")])
    news = feed.since(seen, None)
    assert news["discharges"] == [(0.2, 1)]
    assert [message["text"] for message in news["messages"]] == ["second"]


def test_memory_is_flat_and_a_late_page_gets_the_newest_signal(feed):
    sizes = []
    for step in range(12_000):
        pieces = [np.zeros((190, 2), np.int32), Gap(10, "exact")]
        time_s = step * 0.02
        feed.add([Signal(200 * step, pieces), rates(time_s), discharge(time_s), status("gap")])
        if step % 6000 == 5999:
            sizes.append(len(pickle.dumps(feed)))
    assert sizes[1] < 1.01 * sizes[0]
    sent = stretches(feed.since(0, 3))
    assert sent[-1][0] == 200 * step
    assert sum(len(values) for _, values in sent) == pytest.approx(SIGNAL_S * 10_000, rel=0.1)


def test_a_template_is_the_potential_as_the_high_passed_signal_shows_it(feed, muscle, model):
    feed.add([Tracked(3, model, 1000.0)])
    templates = json.loads(json.dumps(feed.since(0, 3), allow_nan=False))["templates"]
    in_volts = condition(muscle.signal, muscle.rate_hz, model.highpass_hz) / 1000
    assert len(templates["units"]) == 3
    for unit, template in templates["units"].items():
        starts = np.rint(muscle.truth["time_s"][muscle.truth["unit"] == int(unit)][1:-1] * 10_000)
        windows = starts.astype(int)[:, None] + np.arange(len(template)) - templates["anchor"]
        typical = np.median(in_volts[windows], axis=0)
        assert np.ptp(template) == pytest.approx(np.ptp(typical), rel=0.15)
        assert np.correlate(template, typical, "same").max() > 0.9 * np.sum(typical**2)

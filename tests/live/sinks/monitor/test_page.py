"""The page in a real browser."""

import re
import signal
import threading
import time
from contextlib import closing, contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

import numpy as np
import pytest

from pydecoder.live.events import ChannelHealth
from pydecoder.live.simulator import Simulator
from pydecoder.live.sinks.monitor import Monitor
from pydecoder.report.style import colour
from tests.live.sinks.monitor.browser import CHROMIUM, LAPTOP, TABLET, chromium, monitored
from tests.live.sinks.monitor.scripted import LAYOUT, rates, status

playwright = pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")

# A page hears of the end only if it asks in the last moments.
GONE = re.compile("ended|no connection")
MARKUP = '<img src="x" id="injected">'
PAINTED = """([panel, colour]) => {
    const canvas = document.querySelector(`${panel} canvas`);
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const wanted = colour.match(/\\w\\w/g).map((pair) => parseInt(pair, 16));
    let count = 0;
    for (let n = 0; n < data.length; n += 4)
        count += wanted.every((value, k) => Math.abs(data[n + k] - value) < 4);
    return count > 20;
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    """It must raise no error, and ask for nothing but its own server's files."""
    page, errors, hosts = browser.new_page(viewport=LAPTOP), [], set()
    # This only turns a hang into a failure.
    page.set_default_timeout(120_000)
    page.on("pageerror", lambda error: errors.append(error))
    page.on("request", lambda request: hosts.add(urlsplit(request.url).netloc))
    yield page
    assert not errors and hosts == {urlsplit(page.url).netloc}
    page.close()


def shows(page, selector, text=None):
    page.locator(selector, has_text=text).first.wait_for()


def paints(page, panel, colour):
    deadline = time.monotonic() + 120
    while not page.evaluate(PAINTED, [panel, colour]):
        assert time.monotonic() < deadline, f"{panel} never showed {colour}"
        page.wait_for_timeout(100)


@contextmanager
def scripted(port=0, layout=LAYOUT, **state):
    """A monitor fed a 1 kHz tone. The dictionary that comes with it holds its rates' fields."""
    stopping = threading.Event()
    tone = np.tile(1000 * np.sin(np.arange(200) * np.pi / 5), (2, 1)).T.astype(np.int32)

    def play():
        frame, started = 0, time.monotonic()
        while not stopping.wait(started + frame / 10_000 - time.monotonic()):
            monitor.signal(frame, [tone])
            frame += len(tone)
            monitor.send([rates(frame / 10_000, **state), rates(frame / 10_000, 7, (4, 5))])

    with closing(Monitor(port)) as monitor:
        monitor.begin(layout)
        monitor.send([status()])
        player = threading.Thread(target=play)
        player.start()
        try:
            yield monitor, state
        finally:
            stopping.set()
            player.join()


def test_units_appear_and_the_page_turns_stale_when_the_signal_stops(page):
    with Simulator("--units", 3, "--fifo", 0) as simulator:
        words = ("stream", simulator.port, "--protocol", "framed", "--calibrate", 3)
        with monitored(*words) as (_, address):
            page.goto(address)
            shows(page, "[data-state=live] #units li:nth-child(3) .rate", "Hz")
            for panel in ("#scope", "#raster", "#units li:nth-child(2)"):
                paints(page, panel, colour(2))
            shows(page, "#latency-health", "p99")
            shows(page, "#fit-health", "unexplained")
            for viewport in (LAPTOP, TABLET):
                page.set_viewport_size(viewport)
                size = page.evaluate("(e => [e.scrollWidth, e.scrollHeight])(document.body)")
                assert size == list(viewport.values())

            simulator.close()
            shows(page, "[data-state=stale] #state", "no signal")
            assert page.locator("section.stale").count() == 4
            assert set(page.locator(".rate").all_inner_texts()) == {"–"}
        shows(page, "[data-state=stale] #state", GONE)


def test_the_signal_is_seen_and_heard_before_calibration_ends(page):
    page.add_init_script(
        """const start = AudioBufferSourceNode.prototype.start;
        AudioBufferSourceNode.prototype.start = function (when) {
            document.body.dataset.heard = JSON.stringify(
                [this.context.sampleRate, ...this.buffer.getChannelData(0).slice(0, 200)]);
            start.call(this, when);
        };"""
    )
    with scripted(units=(), stale=True) as (monitor, _):
        monitor.send([status("calibrating", state="calibrating")])
        page.goto(monitor.address)
        shows(page, "[data-state=calibrating] #sizes", "mV peak to peak")
        paints(page, "#scope", "#22262b")
        page.click("#sound")
        shows(page, "body[data-heard]")
        rate_hz, *sound = page.evaluate("JSON.parse(document.body.dataset.heard)")
        assert np.abs(np.fft.rfft(sound)).argmax() * rate_hz / len(sound) == 1000
        page.click("#hold")
        shows(page, "#scope.held", "not the present signal")


def test_stale_rates_a_stalled_link_and_a_lost_one_all_show_and_a_new_run_is_picked_up(page):
    with scripted() as (monitor, state):
        page.goto(monitor.address)
        shows(page, "[data-state=live]")
        state["stale"] = True
        shows(page, "[data-state=stale] #scope:not(.stale) ~ #units.stale")
        state["stale"] = False
        shows(page, "[data-state=live]")
        monitor._server.send_signal(signal.SIGSTOP)
        shows(page, "[data-state=stale] #scope.stale")
        monitor._server.send_signal(signal.SIGCONT)
        shows(page, "[data-state=live]")
    shows(page, "[data-state=stale] #state", GONE)
    with scripted(urlsplit(monitor.address).port, units=(9,)):
        shows(page, "[data-state=live] #units li:only-child .name", "9")


def test_channels_can_be_chosen_and_words_stay_text(page):
    layout = replace(LAYOUT, units=MARKUP, detail=MARKUP)
    with scripted(layout=layout) as (monitor, _):
        monitor.send([status("marker", MARKUP)])
        page.goto(monitor.address)
        for place in ("#messages", "#source", "#sizes"):
            shows(page, place, MARKUP)
        assert page.locator("#injected").count() == 0
        page.select_option("#channel", "7")
        shows(page, "#units li:nth-child(2) .name", "5")


def test_doubtful_units_come_last_and_a_poor_fit_gives_its_reason(page):
    with scripted(units=(1, 2), grades={1: "doubtful", 2: "good"}) as (monitor, state):
        page.goto(monitor.address)
        shows(page, "#reason", "Decoding 1 unit, and 1 doubtful")
        shows(page, "#units li:last-child", "doubtful")
        health = (ChannelHealth(3, (1, 2), True, False, 0.8, 0.0),)
        monitor.send([status("unexplained", "it is too crowded", channel=3, channels=health)])
        state["stale"] = True
        shows(page, "[data-state=stale] #reason", "too crowded")
        shows(page, "#fit-health.bad", "80% unexplained")


def test_effort_is_held_against_the_viewers_target_and_is_blank_unless_valid(page):
    with scripted(effort=0.6, effort_valid=True, grades={1: "fair"}) as (monitor, state):
        page.goto(monitor.address)
        shows(page, ".grade", "fair")
        page.select_option("#target", "band")
        shows(page, "#effort-now:not(.inside)", "60%")
        shows(page, "#on-target", re.compile("^0% on target"))
        page.fill("#level", "55")
        page.press("#level", "Tab")
        shows(page, "#effort-now.inside", "60%")
        shows(page, "#on-target", "100% on target")
        # A ramp begins at rest.
        page.select_option("#target", "ramp")
        shows(page, "#effort-now:not(.inside)", "60%")
        state["stale"] = True
        shows(page, "[data-state=stale] #effort:not(.stale) #effort-now", "60%")
        state["effort_valid"] = False
        shows(page, "#effort.stale #effort-now", "–")


def test_an_array_that_starts_cold_shows_its_units_on_any_channel(page):
    with (
        Simulator("--channels=4", "--array", "--units=3", "--fifo=0") as simulator,
        monitored("stream", simulator.port, "--protocol=framed", "--joint") as (_, address),
    ):
        page.goto(address)
        shows(page, "#reason", "Decoding 3 units")
        shows(page, "#effort .stamp", "Not marked")
        page.select_option("#channel", "2")
        shows(page, "#units .place", re.compile(r"ch [0-3]"))
        paints(page, "#raster", colour(3))

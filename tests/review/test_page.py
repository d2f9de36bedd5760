"""The review, in a real browser."""

import shutil
from xml.etree import ElementTree

import numpy as np
import pytest

from pydecoder import read_discharges, read_recording, score, write_discharges
from tests.live.sinks.monitor.browser import CHROMIUM, LAPTOP, chromium
from tests.review.support import SPLIT_OFF, press, reviewing, spoilt

pytest.importorskip("playwright.sync_api")
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser):
    page, errors = browser.new_page(viewport=LAPTOP), []
    page.on("pageerror", errors.append)
    page.set_default_timeout(120_000)
    yield page
    page.close()
    assert not errors


def visit(page, address):
    page.goto(address)
    page.wait_for_selector('body[aria-busy="false"]')


def test_three_faults_are_shown_and_mended_from_the_keyboard(page, shared_data, tmp_path):
    truth = read_discharges(shared_data / "real" / "R00108.eaf")
    write_discharges(given := tmp_path / "given.csv", spoilt(truth)[0])
    before, out, mended = given.read_bytes(), tmp_path / "edited.csv", []
    recording = shared_data / "real" / "R00108.hea"
    remedies = {
        f"Units 2 and {SPLIT_OFF} look alike": ("m", "Enter"),
        "Unit 3's potential is hardly there": ("d",),
        "unit 4:": ("a",),
    }
    with reviewing(recording, "--discharges", given, "-o", out) as (_, address):
        visit(page, address)
        for _ in range(12):
            if "No more" in (message := press(page, "n")):
                break
            for sign, keys in remedies.items():
                if sign in message and (keys != ("a",) or "A adds it" in message):
                    mended.append(press(page, *keys).split()[0])
        assert "No more" in message
    assert sorted(mended) == ["Added", "Deleted", "Merged"]
    assert score(read_discharges(out), truth).accuracy == 1
    assert out.read_text().count(",person") == 1 and given.read_bytes() == before


def test_a_killed_review_resumes_where_it_was(page, samples, truth, tmp_path):
    out = tmp_path / "edited.csv"
    words = samples / "recording.hea", "--discharges", samples / "reference.csv", "-o", out
    with reviewing(*words) as (process, address):
        visit(page, address)
        assert "Deleted" in press(page, "ArrowRight", "d")
        with page.expect_request("**/ask"):
            for key in ["ArrowRight", "d"] * 30:
                page.keyboard.press(key)
        process.kill()
        assert "No answer" in press(page, "ArrowRight")
    left = read_discharges(out)
    gone = len(truth) - len(left)
    assert 1 <= gone <= 31 and [path.name for path in tmp_path.glob("*.csv")] == [out.name]
    assert left[left["unit"] == 1].tolist() == truth[truth["unit"] == 1][gone:].tolist()
    with reviewing(*words) as (_, address):
        visit(page, address)
        assert "Deleted" in press(page, "ArrowRight", "d")
    assert len(read_discharges(out)) == len(left) - 1


def test_channels_force_names_and_the_figure(page, samples, truth, tmp_path):
    signal = read_recording(samples / "recording.hea").read()
    np.save(name := tmp_path / "&lt;b&gt;.npy", np.c_[signal, -signal, np.arange(len(signal))])
    both = np.concatenate([truth, truth])
    both["channel"][len(truth) :] = 1
    write_discharges(tmp_path / "both.csv", both)
    options = "--rate", 10_000, "--channel", "all", "--force-channel", 2, "-o", tmp_path / "e.csv"
    with reviewing(name, "--discharges", tmp_path / "both.csv", *options) as (_, address):
        visit(page, address)
        assert page.locator("h1").text_content() == name.name
        assert "Removed unit 2" in press(page, "c", "ArrowDown", "x")
        assert "Gave" in press(page, "ArrowRight", "r", "4", "0", "Enter")
        with page.expect_download() as download:
            press(page, "g", "3", "Enter", *"++++++", "v")
        shutil.copy(download.value.path(), tmp_path / "view.svg")
    saved = read_discharges(tmp_path / "e.csv")
    assert set(saved["channel"][saved["unit"] == 2]) == {0}
    assert set(saved["channel"][saved["unit"] == 40]) == {1}
    figure = ElementTree.parse(tmp_path / "view.svg").getroot()
    assert {"residual", "force", "unit 40", "3.00 s"} <= set(figure.itertext())
    assert sum(element.tag.endswith("path") for element in figure) >= 9

"""Takes the manual's picture of the review page, and measures a review of ten and sixty minutes."""

import json
import os
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import pydecoder
from pydecoder.review import Editor, ReviewServer
from tests.data import data_path
from tests.live.sinks.monitor.browser import LAPTOP, chromium
from tests.review.support import press, reviewing, spoilt

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "review.png"


def picture(folder, truth):
    pydecoder.write_discharges(folder / "given.csv", spoilt(truth)[0])
    words = data_path("real/R00108.hea"), "--discharges", "given.csv", "-o", "edited.csv"
    os.environ["PYTHONPATH"] = str(PICTURE.parents[2])
    os.chdir(folder)
    with reviewing(*words) as (_, address), chromium() as browser:
        page = browser.new_page(viewport=LAPTOP)
        page.goto(address)
        press(page)
        press(page, "n")
        press(page, "m", "Enter")
        assert any("A adds it" in press(page, "n") for _ in range(20))
        page.screenshot(path=PICTURE)
    os.chdir(PICTURE.parent)


def measure(folder, truth, minutes):
    signal, repeats = pydecoder.read_recording(data_path("real/R00108.hea")).read(), 6 * minutes
    np.save(folder / "long.npy", np.tile(signal, repeats))
    marks = np.tile(truth, repeats)
    marks["time_s"] += np.repeat(np.arange(repeats), len(truth)) * 10
    tracemalloc.start()
    started = time.process_time()
    result = pydecoder.decode(folder / "long.npy", rate=1e4, discharges=marks)
    editor = Editor(result, folder / f"{minutes}.csv")
    with ReviewServer(editor) as server:
        opening_s = time.process_time() - started
        state = {"action": "view", "channel": 0, "unit": 1, "time": 0, "start": 0, "columns": 1100}
        views = (server.answer(state | {"stop": stop}) for stop in (0.3, 20, 1e6))
        sizes = [len(json.dumps(view, separators=(",", ":"))) // 1000 for view in views]
        started = time.process_time()
        editor.delete(marks["unit"][5000], marks["time_s"][5000])
        editing_s = time.process_time() - started
    print(
        f"{minutes} min: opens in {opening_s:.0f} s, an edit takes {editing_s:.2f} s, peak "
        f"{tracemalloc.get_traced_memory()[1] >> 20} MiB allocated, views of 0.3 s, 20 s and all "
        f"take {sizes} kB"
    )
    tracemalloc.stop()


if __name__ == "__main__":
    reference = pydecoder.read_discharges(data_path("real/R00108.eaf"))
    with tempfile.TemporaryDirectory() as scratch:
        if sys.argv[1:] == ["picture"]:
            picture(Path(scratch), reference)
        else:
            for length in (10, 60):
                measure(Path(scratch), reference, length)

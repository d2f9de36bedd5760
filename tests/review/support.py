"""A spoilt reference, and the command that reviews it."""

import re
import subprocess
import sys
from contextlib import contextmanager

import numpy as np

from pydecoder.discharges import make_discharges

SPLIT_OFF = 20


def spoilt(truth, false_unit=3, missing_unit=4, split_unit=2):
    """With a false discharge, a missing one and a unit split in two; and the first two's times."""
    marks = truth.copy()
    split = np.flatnonzero(marks["unit"] == split_unit)
    marks["unit"][split[np.random.default_rng(0).random(len(split)) < 0.4]] = SPLIT_OFF
    missing = np.flatnonzero(marks["unit"] == missing_unit)[20]
    false_s = marks["time_s"][marks["unit"] == false_unit][50:52].mean()
    marks = np.concatenate([np.delete(marks, missing), make_discharges([false_s], false_unit)])
    return marks[np.argsort(marks["time_s"], kind="stable")], false_s, truth["time_s"][missing]


@contextmanager
def reviewing(*words):
    """Runs `pydecoder review`, and gives its process and the address that it prints."""
    command = [sys.executable, "-m", "pydecoder", "review", *map(str, words)]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            address = re.search(r"http://\S+", process.stdout.readline())
            assert address, process.stderr.read()
            yield process, address[0]
        finally:
            process.terminate()
            process.communicate()


def press(page, *keys):
    """Returns the page's message, once it has dealt with the keys."""
    for key in keys:
        page.keyboard.press(key)
    page.wait_for_selector('body[aria-busy="false"]')
    return page.locator("#message").text_content()

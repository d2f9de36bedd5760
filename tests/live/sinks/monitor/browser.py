"""Debian's headless Chromium, which can reach 127.0.0.1 alone, and a run for it to watch."""

import re
import shutil
import subprocess
import sys
from contextlib import contextmanager

CHROMIUM = shutil.which("chromium")
LAPTOP = {"width": 1366, "height": 768}
TABLET = {"width": 820, "height": 1180}
FLAGS = [
    # Emulating a graphics card costs more than drawing without one.
    "--disable-gpu",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-domain-reliability",
    "--disable-sync",
    "--no-pings",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


@contextmanager
def chromium():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM, args=FLAGS)


@contextmanager
def monitored(*words, port=0):
    """Runs a command with --monitor, and gives its process and the address that it prints."""
    command = [sys.executable, "-m", "pydecoder", *map(str, words), "--monitor", str(port)]
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, text=True, **pipes) as process:
        try:
            printed = ""
            while not (address := re.search(r"http://127\.0\.0\.1:\d+/", printed)):
                line = process.stderr.readline()
                assert line, printed
                printed += line
            yield process, address[0]
        finally:
            process.terminate()
            process.communicate()

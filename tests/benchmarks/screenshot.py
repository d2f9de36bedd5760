"""Takes the README's picture of the live page: python -m tests.benchmarks.screenshot"""

from pathlib import Path

from pydecoder.live.simulator import Simulator
from tests.data import data_path
from tests.live.sinks.monitor.browser import LAPTOP, chromium, monitored

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "images" / "monitor.png"


def main():
    with chromium() as browser, Simulator(data_path("real/R00108.hea"), "--loop") as simulator:
        page = browser.new_page(viewport=LAPTOP)
        words = ("stream", simulator.port, "--protocol", "framed", "--calibrate", 10)
        with monitored(*words) as (_, address):
            page.goto(address)
            page.wait_for_selector("[data-state=live]", timeout=120_000)
            page.select_option("#target", "band")
            page.wait_for_timeout(9000)
            page.screenshot(path=PICTURE)
    print(f"wrote {PICTURE}")


if __name__ == "__main__":
    main()

"""The lockstep rate with the live page open in Chromium and with no page, taking turns."""

import logging
import re
import shutil
import sys
import tempfile
import time
from typing import Any

import psutil
from plants import written
from selenium import webdriver
from timing import medians

import zetanet
from zetanet.scenarios.generators import masses

ROUNDS, SECONDS = 3, 4.0
MOST_FALL = 0.10


def chromium() -> webdriver.Chrome:
    browser, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (browser and driver):
        sys.exit("This benchmark needs chromium and chromedriver. Install them, as with apt.")
    options = webdriver.ChromeOptions()
    options.binary_location = browser
    for flag in ("--headless", "--no-sandbox", "--window-size=1440,1000"):
        options.add_argument(flag)
    return webdriver.Chrome(options, webdriver.ChromeService(driver))


class Visitor(logging.Handler):
    """Opens the page as soon as its address is announced, and meters it while the loop runs."""

    def __init__(self, browser: webdriver.Chrome) -> None:
        super().__init__()
        self.browser = browser
        self.readings: list[tuple[float, float, float]] = []

    def emit(self, record: logging.LogRecord) -> None:
        if address := re.search(r"http://\S+", record.getMessage()):
            self.browser.get(address[0])

    def meter(self, done: int, total: int) -> None:
        if 0 < done < total and time.monotonic() > max(self.readings, default=[0])[0] + 1:
            ours = psutil.Process().children()
            server = [child for child in ours if "watch.process" in " ".join(child.cmdline())]
            browser = psutil.Process(self.browser.service.process.pid).children(recursive=True)
            self.readings.append((time.monotonic(), cpu_seconds(server), cpu_seconds(browser)))


def cpu_seconds(processes: list[psutil.Process]) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in processes if process.is_running())


def compare(browser: webdriver.Chrome, nodes: int, **options: Any) -> None:
    with tempfile.TemporaryDirectory() as folder:
        plan = zetanet.plan(written(folder, masses("chain", nodes)), realization="compact")
    steps = round(SECONDS * plan.run(200, **options).summary()["steps_per_second"])
    visitor, loads = Visitor(browser), []

    def rate(watch: bool) -> float:
        visitor.readings.clear()
        run = plan.run(steps, watch=watch, progress=visitor.meter, **options)
        if watch:
            assert browser.find_elements("tag name", "canvas"), "the page drew nothing"
            first, last = visitor.readings[0], visitor.readings[-1]
            loads.append([after - before for before, after in zip(first, last, strict=True)])
            browser.get("about:blank")
        return run.summary()["steps_per_second"]

    logging.getLogger("zetanet").handlers = [visitor]
    rates = medians({"without": lambda: rate(False), "open": lambda: rate(True)}, ROUNDS)
    seconds, server, drawing = map(sum, zip(*loads, strict=True))
    fall = 1 - rates["open"] / rates["without"]
    print(
        f"{nodes} nodes: {rates['without']:,.0f} steps/s with no page, {rates['open']:,.0f} with "
        f"it open: a fall of {fall:.1%} (target: under {MOST_FALL:.0%}). CPU time in a second: "
        f"server {1000 * server / seconds:.0f} ms, browser {1000 * drawing / seconds:.0f} ms",
        flush=True,
    )


if __name__ == "__main__":
    with chromium() as browser:
        compare(browser, 2)
        compare(browser, 30, processes=2)

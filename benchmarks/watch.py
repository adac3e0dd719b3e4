"""The lockstep rate with the live page open in Chromium and closed, taking turns in one run."""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
from plants import written
from selenium import webdriver

from zetanet.experiments.run.folder import RunFolder
from zetanet.scenarios.generators import masses

ROUNDS, SECONDS, SETTLE = 5, 2.8, 0.5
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


@contextmanager
def watched_run(nodes: int) -> Iterator[tuple[RunFolder, str, psutil.Process]]:
    """A run over MQTT without an end: its folder, its page's address and that page's process."""
    with tempfile.TemporaryDirectory() as scratch:
        scenario, out = written(scratch, masses("chain", nodes)), Path(scratch, "run")
        options = ["--steps=forever", "--realization=compact", "--processes=2", "--watch"]
        command = [sys.executable, "-m", "zetanet", "run", scenario, "--out", out, *options]
        run = psutil.Popen(
            command, stderr=subprocess.PIPE, text=True, env=os.environ | {"TMPDIR": scratch}
        )
        try:
            address = next(at[0] for line in run.stderr if (at := re.search(r"http://\S+", line)))
            server = next(one for one in run.children() if "watch.process" in str(one.cmdline()))
            yield RunFolder.open(out), address, server
        finally:
            # Killed, since checking all those steps would take longer than running them.
            for process in [run, *run.children()]:
                with suppress(psutil.NoSuchProcess):
                    process.kill()
            run.communicate(timeout=10)


def next_chunk(folder: RunFolder) -> int:
    """The journal grows in chunks, so a measurement begins and ends with one."""
    before, give_up_at = folder.steps_so_far(), time.monotonic() + 60
    while (steps := folder.steps_so_far()) <= before:
        if time.monotonic() > give_up_at:
            sys.exit("The run made no step for 60 s.")
        time.sleep(0.005)
    return steps


def rates(folder: RunFolder, server: psutil.Process, browser: psutil.Process) -> np.ndarray:
    """In a second: the steps, and the CPU seconds of the server and of the browser."""
    groups = [server], browser.children(recursive=True)

    def reading() -> np.ndarray:
        return np.array([next_chunk(folder), time.monotonic(), *map(cpu_seconds, groups)])

    first = reading()
    time.sleep(SECONDS)
    steps, seconds, *used = reading() - first
    return np.array([steps, *used]) / seconds


def cpu_seconds(processes: list[psutil.Process]) -> float:
    try:
        return sum(sum(process.cpu_times()[:2]) for process in processes)
    except psutil.NoSuchProcess:
        return np.nan


def compare(browser: webdriver.Chrome, nodes: int) -> None:
    driver, closed, opened = psutil.Process(browser.service.process.pid), [], []
    with watched_run(nodes) as (folder, address, server):
        next_chunk(folder)
        for _ in range(ROUNDS):
            for page, results in (address, opened), ("about:blank", closed):
                browser.get(page)
                if page == address:
                    browser.find_element("tag name", "canvas")  # waits for the first drawing
                time.sleep(SETTLE)
                results.append(rates(folder, server, driver))
    (without, _, idle), (rate, serving, drawing) = np.nanmedian([closed, opened], axis=1)
    falls = 1 - np.array(opened)[:, 0] / np.array(closed)[:, 0]
    print(
        f"{nodes} nodes: {without:,.0f} steps/s with the page closed, {rate:,.0f} with it open\n"
        f"  fall: {np.median(falls):.1%} (target: under {MOST_FALL:.0%}); "
        f"the rounds range from {falls.min():.1%} to {falls.max():.1%}\n"
        f"  CPU time in a second: server {1000 * serving:.0f} ms, browser {1000 * drawing:.0f} ms "
        f"({1000 * idle:.0f} ms with the page closed)",
        flush=True,
    )


if __name__ == "__main__":
    with chromium() as browser:
        browser.implicitly_wait(60)
        for nodes in (2, 30):
            compare(browser, nodes)

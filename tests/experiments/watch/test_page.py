"""The live page in Chromium. With ZETANET_SCREENSHOTS set to a folder, it gets their pictures."""

import os
import re
import signal
from pathlib import Path

import numpy as np
import pytest
from support.browser import chromium
from support.cases import scalar_nodes
from support.processes import child, wait_until

pytestmark = pytest.mark.long

HTML = "<img src=x onerror=alert(1)>&amp;"
PAINTED = """
const canvas = document.querySelector(arguments[0]);
const pixels = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height).data;
return pixels.filter((value, k) => k % 4 == 3 && value).length / canvas.width;
"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        driver.set_window_size(1440, 1000)
        yield driver


def rooms(count):
    """In a row. The first has HTML for a name, and the set points rise at step 30."""
    names = [HTML, *(f"room {k + 1}" for k in range(1, count))]
    A = 0.9 * np.eye(count) + 0.02 * (np.eye(count, k=1) + np.eye(count, k=-1))
    return scalar_nodes(count, [], A=A.tolist(), B=0.1, Q=1, R=0.1, W=1e-3) | {
        "name": "<script>alert(2)</script>",
        "nodes": [{"name": name, "states": 1, "inputs": 1} for name in names],
        "edges": [
            {"from": names[k], "to": names[k + 1], "delay": 1, "both_ways": True}
            for k in range(count - 1)
        ],
        "setpoint": [{"step": 30, "value": [1.5] * count}],
        "input_setpoint": "steady",
        "u_min": -1,
        "u_max": 2,
    }


def open_page(browser, zetanet, count, *options):
    network = "--period", "30ms", "--on-late", "hold", "--loss", 0.1, "--latency", "3ms"
    scenario = zetanet.save(rooms(count))
    run = zetanet.start("run", scenario, "--steps", "forever", "--watch", *network, *options)
    address = next(found[0] for line in run.stderr if (found := re.search(r"http://\S+", line)))
    browser.get(address)
    wait_until(lambda: texts(browser, "#measurements .against")[:1] == ["set point 1.5"], "step 30")
    return run


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(e => e.textContent)"
    return browser.execute_script(script, selector)


def check_page(browser, count):
    assert texts(browser, "h1") == ["<script>alert(2)</script>"]
    assert len(texts(browser, "#measurements figure")) == count
    assert texts(browser, "#inputs .against") == ["limits -1 to 2"] * count
    assert HTML in texts(browser, "#measurements .name")[0]
    assert f"{HTML} → room 2" in texts(browser, "#links td")
    assert len(texts(browser, "#links tbody tr")) == 4 * count - 2
    assert len(texts(browser, "script")) == 1 and not texts(browser, "img")
    wait_until(lambda: browser.execute_script(PAINTED, "#measurements canvas") > 1, "a curve")
    assert browser.execute_script("return document.documentElement.scrollWidth <= innerWidth")
    assert browser.get_log("browser") == []
    if folder := os.environ.get("ZETANET_SCREENSHOTS"):
        browser.save_screenshot(Path(folder, f"watch-{count}.png"))


def test_two_nodes_show_an_outage_and_how_the_run_ended(browser, zetanet):
    run = open_page(browser, zetanet, 2)
    agent = child(run, "agent", "room 2")
    agent.suspend()
    wait_until(lambda: "missing since" in "".join(texts(browser, "#outages td")), "the outage")
    assert "room 2" in texts(browser, "#outages td") and "missing" in texts(browser, "#status")[0]
    agent.resume()
    wait_until(lambda: texts(browser, "#status") == ["running"], "the agent's return")
    check_page(browser, 2)

    run.send_signal(signal.SIGTERM)
    wait_until(lambda: texts(browser, "#status") == ["ended: done"], "the end")
    zetanet.finish(run)


def test_thirty_nodes_all_show_and_a_killed_run_is_a_lost_connection(browser, zetanet):
    run = open_page(browser, zetanet, 30, "--processes", 1, "--realization", "compact")
    check_page(browser, 30)
    run.kill()
    wait_until(lambda: texts(browser, "#status") == ["connection lost"], "the loss")
    assert len(texts(browser, "#measurements figure")) == 30

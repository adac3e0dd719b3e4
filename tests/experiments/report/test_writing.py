import csv

import numpy as np
import pytest
from support.browser import chromium
from support.cases import case, scalar_nodes

import zetanet as api
from zetanet.experiments.report.ranking import MANY
from zetanet.scenarios.generators import masses

NAMES = ["<b>x</b>", "=1+1", "$a$ & </svg><script>alert(1)</script>"]


@pytest.fixture(scope="module")
def browser():
    with chromium() as driver:
        driver.set_network_conditions(offline=True, latency=0, throughput=1)
        yield driver


def open_page(browser, folder):
    browser.get((folder / "report.html").as_uri())
    assert browser.get_log("browser") == []
    assert browser.execute_script("return performance.getEntriesByType('resource').length") == 0
    return [
        figure.get_attribute("textContent") for figure in browser.find_elements("tag name", "svg")
    ]


@pytest.mark.long
def test_a_runs_page_opens_offline_and_names_stay_text(zetanet, browser):
    data = scalar_nodes(3, [(0, 1, 1), (1, 2, 0), (2, 0, 2)], name=NAMES[0])
    for k, name in enumerate(NAMES):
        data["nodes"][k]["name"] = data["edges"][k]["from"] = data["edges"][k - 1]["to"] = name
    options = "--period", "20ms", "--on-late", "hold", "--loss", 0.1, "--latency", "3ms"
    zetanet(
        "run", zetanet.save(data), "--transport", "sim", "--steps", 99, *options, "--out", "out"
    )
    zetanet("report", "out", "--figures", "svg")
    out = zetanet.folder / "out"

    figures = open_page(browser, out)
    assert len(figures) == len(list((out / "figures").glob("*.svg"))) == 6
    assert all(name in text for name in NAMES for text in figures[1:])
    assert "loss 10%" in browser.find_element("tag name", "body").text
    assert not browser.find_elements("css selector", "b, script")
    assert browser.find_element("tag name", "h1").text.startswith(NAMES[0])

    for name in ("latencies.csv", "misses.csv"):
        cells = {row["from"] for row in csv.DictReader((out / name).read_text().splitlines())}
        assert {"<b>x</b>", "'=1+1"} <= cells
    header, *rows = csv.reader((out / "trace.csv").read_text().splitlines())
    assert header[:3] == ["step", "x[<b>x</b>]", "x[=1+1]"]
    assert np.array_equal(np.array(rows)[:, 1:4].astype(float), np.load(out / "trace.npz")["x"])


@pytest.mark.long
def test_a_sweep_and_a_finite_plan_have_their_own_figures(zetanet, browser):
    vary = "--vary", "loss=0:0.4:3", "--vary", "on_late=zero,hold"
    zetanet(
        "sweep",
        case("tight-pair"),
        "--period",
        "20ms",
        *vary,
        "--seeds",
        3,
        "--jobs",
        1,
        "--out",
        "s",
    )
    assert "predicted, on_late zero" in open_page(browser, zetanet.folder / "s")[0]
    zetanet("plan", case("four-node-finite"), "--out", "p")
    zetanet("report", "p")
    assert "trace of X" in open_page(browser, zetanet.folder / "p")[-1]
    assert (zetanet.folder / "p" / "figures" / "riccati.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("shape", "count"), [("ring", 4), ("grid", 30), ("chain", 600)])
@pytest.mark.long
def test_pages_of_any_size_open_with_a_verdict_and_stay_short(tmp_path, browser, shape, count):
    data = masses(shape, count) | {"sampling_period": "200ms", "sampling": "none"}
    planned = api.plan(
        api.Problem(**data), realization="compact", radius=1 if count > 100 else None
    )
    planned.save(tmp_path / "plan")
    lossy = planned.with_network(
        period="200ms", latency="20ms", jitter="5ms", loss=0.05, on_late="zero"
    )
    (lossy if count < 100 else planned).simulate(30, out=tmp_path / "run")
    texts = {}
    for name, verdict in (("plan", "This controller is expected to cost"), ("run", "The run cost")):
        api.report(tmp_path / name, figures="svg")
        texts[name] = open_page(browser, tmp_path / name)
        assert browser.find_element("css selector", "h1 + p").text.startswith(verdict)
        page = browser.find_element("tag name", "html").get_property
        assert page("scrollWidth") == page("clientWidth") and page("scrollHeight") < 5000
    assert ("with the controller" in "".join(texts["plan"])) == (count < 100)
    # The costliest of many nodes come before the signals.
    signals = texts["run"][2 if count > MANY else 1]
    assert all(word in signals for word in ("state 1", "state 2", "input", "time (s)"))
    if count == 30:
        assert texts["run"][2].count("→") == 10 and "plant →" not in texts["run"][2]
        assert "88 other edges" in texts["run"][2]

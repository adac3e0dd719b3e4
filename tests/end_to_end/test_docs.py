"""Runs every snippet of the README and the docs: page by page, in order, in an empty folder.

A `console` block is what the last commands must have printed.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest
from support.brokers import Mosquitto
from support.cases import ROOT

from zetanet import load

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"^```(\w*)\n(.*?)^```", re.MULTILINE | re.DOTALL)
BROKER = "mqtt://localhost:1883"
# These need the checkout itself, so they are run where it says.
ELSEWHERE = {
    "make run": ".ci/run",
    "make test": ".ci/run",
    "docker-compose up": "tests/deploy/test_compose.py",
}


def run(command, folder):
    """In a process group of its own, so that no background job outlives a failure."""
    env = os.environ | {
        "PATH": os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]]),
        "MPLBACKEND": "agg",
    }
    with subprocess.Popen(
        command,
        cwd=folder,
        env=env,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        encoding="utf-8",
        start_new_session=True,
    ) as process:
        try:
            output = process.communicate(timeout=300)[0]
        finally:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
    assert process.returncode == 0 and "Traceback" not in output, f"{command[-1]}\n{output}"
    return output


def shell_script(text):
    lines = []
    for line in text.splitlines():
        if place := ELSEWHERE.get(command := line.partition("#")[0].strip()):
            assert all(word in (ROOT / place).read_text() for word in command.split())
        else:
            lines.append(line)
    return "\n".join(lines)


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def assert_printed(shown, printed):
    """Each line's words as they are, and its numbers to five digits, or up to a "…"."""

    def parts(line):
        return re.split(r"(\d+\.\d+…?)", " ".join(line.split()))

    def is_same_number(wanted, found):
        if wanted.endswith("…"):
            return found.startswith(wanted[:-1])
        return float(found) == pytest.approx(float(wanted), rel=1e-5)

    def is_same(wanted, found):
        numbers = map(is_same_number, wanted[1::2], found[1::2])
        return wanted[::2] == found[::2] and all(numbers)

    lines = list(map(parts, printed.splitlines()))
    for line in shown.splitlines():
        assert any(is_same(parts(line), found) for found in lines), f"{line}\nis not in\n{printed}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
@pytest.mark.long
def test_every_snippet_runs(page, tmp_path, tmp_path_factory, request):
    text = page.read_text(encoding="utf-8")
    if not shutil.which("bash"):
        pytest.skip("bash is not installed")
    if BROKER in text:
        broker = Mosquitto(tmp_path_factory.mktemp("broker"))
        broker.start()
        request.addfinalizer(broker.kill)
        text = text.replace(BROKER, broker.url)
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    python, printed = [], ""
    for language, code in BLOCK.findall(text):
        if file := re.match(r"# file: (\S+)", code):
            (tmp_path / file[1]).write_text(code, encoding="utf-8")
            if language == "yaml":
                load(tmp_path / file[1])
        elif language == "sh":
            printed = run(["bash", "-e", "-c", shell_script(code)], tmp_path)
        elif language == "python":
            python.append(code)
        elif language == "console":
            assert_printed(code, printed)
        else:
            assert language == "text", f"nothing runs this block of {page.name}:\n{code}"
    if python:
        run([sys.executable, "-c", "\n".join(python)], tmp_path)


def test_every_example_is_run_by_a_page():
    snippets = "".join(code for p in PAGES for _, code in BLOCK.findall(p.read_text("utf-8")))
    for example in (ROOT / "examples").rglob("*.py"):
        assert f"python {example.relative_to(ROOT).as_posix()}" in snippets


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = BLOCK.sub("", page.read_text(encoding="utf-8"))
    for file, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / (file or page.name)
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_docs_stay_short():
    assert sum(len(page.read_text(encoding="utf-8").split()) for page in PAGES) <= 30_000

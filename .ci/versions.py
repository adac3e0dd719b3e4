"""Tries the commands from a wheel at both ends of what pyproject.toml allows.

`lowest` is the machine's oldest supported Python with every direct dependency at its lower bound.
`newest` is its newest Python with the newest dependencies. Name one to try only that.
"""

import json
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).resolve().parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIREMENTS = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["dask"]
UV = sys.executable, "-m", "uv", "--no-python-downloads"
# Without these, nothing comes from the checkout and each module is compiled only once.
UNSET = "PYTHONPATH", "PYTHONDONTWRITEBYTECODE"
ENV = {key: value for key, value in os.environ.items() if key not in UNSET}
CROSS_TERM_COST = 19.20406865861427

ON_DASK = """
import distributed, zetanet.cli.main, sys
with distributed.LocalCluster(
    n_workers=1, processes=False, protocol="tcp://", host="127.0.0.1", dashboard_address=None
) as cluster:
    sys.argv += "--dask", cluster.scheduler_address
    zetanet.cli.main.main()
"""


def output(*command: object, cwd: Path) -> str:
    words = list(map(str, command))
    done = subprocess.run(
        words, cwd=cwd, env=ENV, capture_output=True, encoding="utf-8", timeout=600
    )
    assert done.returncode == 0, f"{' '.join(words)}\n{done.stdout}{done.stderr}"
    return done.stdout


def find_pythons() -> dict[Version, Path]:
    pyenv = Path(os.environ.get("PYENV_ROOT") or Path.home() / ".pyenv")
    folders = [*map(Path, os.get_exec_path()), *pyenv.glob("versions/*/bin")]
    # A shim only stands for one of pyenv's versions, and is slow to ask.
    paths = (path for f in folders if f.name != "shims" for path in f.glob("python3*"))
    named = {path.resolve() for path in paths if re.fullmatch(r"python3(\.\d+)?", path.name)}
    found = {}
    for path in sorted(filter(Path.exists, named | {Path(sys.executable).resolve()})):
        answer = subprocess.run([path, "--version"], capture_output=True, text=True).stdout
        if match := re.fullmatch(r"Python (\d+\.\d+\.\d+)\s*", answer):
            found[Version(match[1])] = path
    supported = SpecifierSet(PROJECT["requires-python"])
    return {version: path for version, path in found.items() if version in supported}


def build_wheel(scratch: Path) -> Path:
    """From a copy, because setuptools would also pack what an old build/ holds."""
    unwanted = shutil.ignore_patterns(".*", "build", "runs", "*.egg-info", "__pycache__")
    source = shutil.copytree(ROOT, scratch / "source", ignore=unwanted)
    output(*UV, "build", "--wheel", "--python", sys.executable, "-o", scratch, source, cwd=scratch)
    return next(scratch.glob("*.whl"))


def install(end: str, interpreter: Path, wheel: Path, home: Path) -> Path:
    output(*UV, "venv", "--python", interpreter, "venv", cwd=home)
    python = home / "venv" / ("Scripts" if os.name == "nt" else "bin") / "python"
    resolution = "lowest-direct" if end == "lowest" else "highest"
    options = "--python", python, "--only-binary", ":all:", "--resolution", resolution
    # Named beside the wheel, since uv counts only these as direct.
    output(*UV, "pip", "install", *options, wheel, *REQUIREMENTS, cwd=home)
    if end == "lowest":
        listed = output(*UV, "pip", "list", "--python", python, "--format", "json", cwd=home)
        check_bounds({canonicalize_name(p["name"]): p["version"] for p in json.loads(listed)})
    return python


def check_bounds(installed: dict[str, str]) -> None:
    """The resolver passes over a bound that cannot be installed, which would go untried."""
    for wanted in map(Requirement, REQUIREMENTS):
        if wanted.marker is None or wanted.marker.evaluate():
            bounds = [Version(s.version) for s in wanted.specifier if s.operator in (">=", "==")]
            version = Version(installed[canonicalize_name(wanted.name)])
            assert bounds == [version], f"{wanted} is declared, but the lowest to fit is {version}"


def try_commands(python: Path, home: Path) -> None:
    def zetanet(*arguments: object) -> Any:
        return json.loads(output(python.with_name("zetanet"), *arguments, cwd=home))

    expected = json.loads((ROOT / "tests/cases/good/expected.json").read_text())
    optimum = expected["four-node"]["expected_cost"]

    run = zetanet("run", "four-node", "--steps", 100, "--out", "run", "--json")
    assert (run["status"], run["transport"], run["steps"]) == ("done", "mqtt", 100), run
    assert run["max_error"] < 1e-9 and math.isclose(run["expected_cost"], optimum), run

    verified = zetanet("verify", "three-node", "--schedules", 5, "--json")
    assert verified["ok"] and verified["checks"], verified

    lossy = "four-node", "--period", "20ms", "--on-late", "zero"
    predicted = zetanet("predict", *lossy, "--loss", 0.05, "--json")
    assert math.isclose(predicted["optimal_cost"], optimum), predicted
    assert predicted["stable"] and predicted["expected_cost"] > optimum * 1.001, predicted

    sweep = "sweep", *lossy, "--vary", "loss=0,0.05", "--seeds", 2, "--steps", 100, "--json"
    points = zetanet(*sweep, "--jobs", 2, "--out", "sweep")["points"]
    assert points[0]["misses_per_step"] == 0 < points[1]["misses_per_step"], points
    pinned = output(sys.executable, "-m", "zetanet", *sweep, "--jobs", 1, "--out", "pin", cwd=home)
    for point, twin in zip(points, json.loads(pinned)["points"], strict=True):
        assert math.isclose(point["predicted_cost"], twin["predicted_cost"]), points
    on_dask = output(python, "-c", ON_DASK, *sweep, "--out", "dask", cwd=home)
    assert json.loads(on_dask)["points"] == points, on_dask

    output(python.with_name("zetanet"), "report", "run", cwd=home)
    pages = [page.read_text(encoding="utf-8") for page in (home / "run").rglob("*.html")]
    assert any("four-node" in page and ("<svg" in page or "<img" in page) for page in pages)

    schema = json.loads((ROOT / "docs/scenario.schema.json").read_text(encoding="utf-8"))
    assert zetanet("schema")["properties"].keys() == schema["properties"].keys()

    # Only SciPy's solver finds this one.
    planned = zetanet("plan", ROOT / "tests/cases/hard/cross-term.yaml", "--json")
    assert math.isclose(planned["expected_cost"], CROSS_TERM_COST), planned

    assert "--steps" in output(python.with_name("zetanet"), "run", "--help", cwd=home)


def main(ends: list[str]) -> None:
    pythons = find_pythons()
    versions = {"lowest": min(pythons), "newest": max(pythons)}
    if not versions.keys() >= set(ends):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory(prefix="zetanet-versions-") as scratch:
        wheel = build_wheel(Path(scratch))

        def try_end(end: str) -> None:
            started, home = time.monotonic(), Path(scratch, end)
            home.mkdir()
            try:
                try_commands(install(end, pythons[versions[end]], wheel, home), home)
            except Exception as error:
                error.add_note(f"With the {end} versions, on Python {versions[end]}.")
                raise
            print(f"{end}, on Python {versions[end]}: good ({time.monotonic() - started:.0f} s)")

        with ThreadPoolExecutor() as pool:
            list(pool.map(try_end, ends or versions))


if __name__ == "__main__":
    main(sys.argv[1:])

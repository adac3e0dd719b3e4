import json
import os
import shutil
import subprocess
import sys
import tomllib
import zipfile

import pytest
from support.cases import ROOT


@pytest.mark.long
def test_the_wheel_installs_one_name_and_runs_beside_a_users_own_modules(tmp_path):
    source, site, home = tmp_path / "source", tmp_path / "site", tmp_path / "home"
    unwanted = shutil.ignore_patterns(".*", "build", "runs", "*.egg-info", "__pycache__")
    shutil.copytree(ROOT, source, ignore=unwanted)
    pip = [sys.executable, "-m", "pip", "wheel", "--quiet", "--no-deps", "--no-build-isolation"]
    subprocess.run([*pip, "--wheel-dir", tmp_path, source], check=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(site)
    assert {path.name for path in site.iterdir() if "dist-info" not in path.name} == {"zetanet"}

    home.mkdir()
    (home / "agents.py").write_text("raise SystemExit('the wrong agents')")
    code = "from zetanet.cli import main as m; assert 'site' in m.__file__; m.main()"
    output = subprocess.check_output(
        [sys.executable, "-c", code, "run", "four-node", "--steps", "20", "--json"],
        cwd=home,
        env=os.environ | {"PYTHONPATH": str(site)},
    )
    assert json.loads(output)["max_error"] < 1e-9


def test_every_folder_of_source_is_a_listed_package():
    """An editable install finds one that is not, and a wheel lacks it."""
    setuptools = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {
        ".".join([package, *path.parent.relative_to(ROOT / folder).parts])
        for package, folder in setuptools["package-dir"].items()
        for path in (ROOT / folder).rglob("*.py")
    }
    assert found == set(setuptools["packages"])

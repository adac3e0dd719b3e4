"""The check of `make lint`, on planted imports."""

import runpy
import shutil

import pytest
from support.cases import ROOT

violations = runpy.run_path(str(ROOT / ".ci" / "imports.py"))["violations"]


@pytest.fixture
def root(tmp_path):
    (tmp_path / "docs").mkdir()
    (tmp_path / "broker" / "mqtt").mkdir(parents=True)
    for name in "pyproject.toml", "docs/architecture.md":
        shutil.copy(ROOT / name, tmp_path / name)
    return tmp_path


@pytest.mark.parametrize(
    ("code", "target"),
    [
        ("from ...agents.job import Job", "agents"),
        ("from ... import cli", "cli"),
        ("def late(): import zetanet.api.plans", "api"),
        ("from zetanet import plan", "zetanet"),
        ("import zetanet", "zetanet"),
        ("from ...planner import plan; from .. import wire; from . import cli; import api", None),
    ],
)
def test_only_an_import_from_a_later_folder_is_named(root, code, target):
    (root / "broker" / "mqtt" / "planted.py").write_text(f"\n{code}\n")
    message = f"broker/mqtt/planted.py:2: broker/ may not import from {target}/"
    assert list(violations(root)) == ([message] if target else [])


def test_a_folder_that_the_page_does_not_list_is_an_error(root):
    page = root / "docs" / "architecture.md"
    page.write_bytes(page.read_bytes().replace(b"| `deploy/` |", b"|"))
    assert "but the package has" in next(violations(root))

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
    message = f"broker/mqtt/planted.py:2: broker may not import from {target}"
    assert list(violations(root)) == ([message] if target else [])


def test_a_folder_that_the_page_does_not_list_is_an_error(root):
    page = root / "docs" / "architecture.md"
    page.write_bytes(page.read_bytes().replace(b"| `deploy/` |", b"|"))
    assert "but the package has" in next(violations(root))


def plant(root, files):
    for name, code in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(code)


@pytest.mark.parametrize(
    "closing",
    [
        "from .a import name",
        "from . import a",
        "def late(): import zetanet.broker.a",
        "if TYPE_CHECKING: from .a import Name",
    ],
)
def test_a_circle_of_modules_is_named_step_by_step(root, closing):
    plant(root, {"broker/a.py": "from .b import x", "broker/b.py": "from .mqtt import y"})
    plant(root, {"broker/mqtt/__init__.py": "from .. import c", "broker/c.py": ""})
    assert list(violations(root)) == []
    plant(root, {"broker/c.py": closing})
    (message,) = violations(root)
    assert message.splitlines()[1:] == [
        "  broker/a.py:1 imports zetanet.broker.b",
        "  broker/b.py:1 imports zetanet.broker.mqtt",
        "  broker/mqtt/__init__.py:1 imports zetanet.broker.c",
        "  broker/c.py:1 imports zetanet.broker.a",
    ]


def test_the_planners_layers_keep_their_order(root):
    plant(root, {"planner/theory/a.py": "from ..model.b import x", "planner/model/b.py": ""})
    plant(root, {"planner/theory/c.py": "", "planner/model/deep/d.py": "from ..b import x"})
    assert list(violations(root)) == []
    plant(root, {"planner/model/deep/d.py": "def late(): from ...theory import c"})
    assert list(violations(root)) == ["planner/model/deep/d.py:1: model may not import from theory"]


def test_a_part_of_the_planner_with_no_layer_is_an_error(root):
    plant(root, {"planner/stray.py": ""})
    assert "gives no layer to ['stray']" in next(violations(root))

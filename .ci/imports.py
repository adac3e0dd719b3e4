"""Fails if a top-level folder imports from one below it in the table of docs/architecture.md."""

import ast
import re
import sys
import tomllib
from collections.abc import Iterator
from importlib.util import resolve_name
from pathlib import Path

PACKAGE = "zetanet"


def imported(source: bytes, package: str) -> Iterator[tuple[int, str]]:
    """The line and full name of every import, also inside functions and for type checking."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def violations(root: Path) -> Iterator[str]:
    page = (root / "docs" / "architecture.md").read_text(encoding="utf-8")
    order = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
    folders = project["tool"]["setuptools"]["package-dir"].values()
    if sorted(order) != sorted(folders):
        yield f"docs/architecture.md lists {order}, but the package has {sorted(folders)}"
        return
    for rank, folder in enumerate(order):
        for path in sorted((root / folder).rglob("*.py")):
            inside = path.relative_to(root)
            package = ".".join([PACKAGE, *inside.parent.parts]) if folder != PACKAGE else PACKAGE
            for line, name in imported(path.read_bytes(), package):
                top, second, *_ = *name.split("."), ""
                target = second if second in order else PACKAGE
                if top == PACKAGE and order.index(target) > rank:
                    yield f"{inside.as_posix()}:{line}: {folder}/ may not import from {target}/"


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1]
    sys.exit("\n".join(dict.fromkeys(violations(root))) or 0)

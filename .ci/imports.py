"""Checks every import, also those inside functions and for type checking.

A top-level folder may not import from one below it in its table in docs/architecture.md, and nor
may a part of planner/. Modules may not import each other in a circle.
"""

import ast
import re
import sys
import tomllib
from collections.abc import Iterable, Iterator
from importlib.util import resolve_name
from pathlib import Path
from typing import NamedTuple

import networkx as nx

PACKAGE = "zetanet"


class Import(NamedTuple):
    """`source` and `target` are full names of modules."""

    place: str
    source: str
    target: str


def imported(source: bytes, package: str) -> Iterator[tuple[int, str]]:
    """The line and full name of all that is imported."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.Import):
            yield from ((node.lineno, alias.name) for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from ((node.lineno, f"{module}.{alias.name}") for alias in node.names)


def imports_in(root: Path, folders: list[str]) -> Iterator[Import]:
    """Those from the package itself."""
    files = {}
    for folder in folders:
        for path in sorted((root / folder).rglob("*.py")):
            parts = path.relative_to(root).with_suffix("").parts
            name = ".".join(parts if folder == PACKAGE else [PACKAGE, *parts])
            files[name.removesuffix(".__init__")] = path
    modules = {*files, PACKAGE, *(f"{PACKAGE}.{folder}" for folder in folders)}
    for source, path in files.items():
        package = source if path.stem == "__init__" else source.rpartition(".")[0]
        for line, target in imported(path.read_bytes(), package):
            while target and target not in modules:
                target = target.rpartition(".")[0]
            if target:
                yield Import(f"{path.relative_to(root).as_posix()}:{line}", source, target)


def wrong_directions(imports: list[Import], package: str, order: list[str]) -> Iterator[str]:
    """Among the parts of a package. The last of the top-level folders is the package itself."""

    def part_of(module: str) -> str | None:
        if module == PACKAGE or not module.startswith(f"{package}."):
            return PACKAGE if package == PACKAGE else None
        return module.removeprefix(f"{package}.").partition(".")[0]

    for one in imports:
        source, target = part_of(one.source), part_of(one.target)
        if source in order and target in order and order.index(target) > order.index(source):
            yield f"{one.place}: {source} may not import from {target}"


def listed_parts(page: str, heading: str) -> list[str]:
    """The first column of the table under this heading."""
    section = page.partition(f"## {heading}\n")[2].partition("\n## ")[0]
    return re.findall(r"^\| `(\w+)(?:/|\.py)` \|", section, re.MULTILINE)


def circles(imports: Iterable[Import]) -> Iterator[str]:
    """One for each group whose members all lead to each other."""
    graph = nx.DiGraph()
    for one in imports:
        if one.source != one.target:
            graph.add_edge(one.source, one.target, place=one.place)
    for group in nx.strongly_connected_components(graph):
        if len(group) > 1:
            steps = nx.find_cycle(graph.subgraph(group), min(group))
            lines = [f"  {graph.edges[step]['place']} imports {step[1]}" for step in steps]
            yield "\n".join(["These imports form a circle:", *lines])


def violations(root: Path) -> Iterator[str]:
    page = (root / "docs" / "architecture.md").read_text(encoding="utf-8")
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
    folders = list(project["tool"]["setuptools"]["package-dir"].values())
    parts = [path.stem for path in (root / "planner").glob("[a-z]*")]
    order, layers = listed_parts(page, "The folders"), listed_parts(page, "The planner's layers")
    if sorted(order) != sorted(folders):
        yield f"docs/architecture.md lists {order}, but the package has {sorted(folders)}"
    elif unlisted := sorted(set(parts) - set(layers)):
        yield f"docs/architecture.md gives no layer to {unlisted} in planner/"
    else:
        imports = list(imports_in(root, order))
        yield from wrong_directions(imports, PACKAGE, order)
        yield from wrong_directions(imports, f"{PACKAGE}.planner", layers)
        yield from circles(imports)


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1]
    sys.exit("\n".join(dict.fromkeys(violations(root))) or 0)

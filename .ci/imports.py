"""Checks every import, also those inside functions and for type checking.

A top-level folder may not import from one below it in the table of docs/architecture.md. Modules
may not import each other in a circle, and nor may the folders and files directly in planner/.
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


def wrong_directions(imports: list[Import], order: list[str]) -> Iterator[str]:
    def folder_of(module: str) -> str:
        return next((part for part in module.split(".")[1:2] if part in order), PACKAGE)

    for one in imports:
        source, target = folder_of(one.source), folder_of(one.target)
        if order.index(target) > order.index(source):
            yield f"{one.place}: {source}/ may not import from {target}/"


def between_parts(imports: list[Import], package: str) -> Iterator[Import]:
    """The same imports, from and to the folders and files directly in a package."""
    depth = package.count(".") + 2
    for place, *ends in imports:
        if all(end.startswith(f"{package}.") for end in ends):
            yield Import(place, *(".".join(end.split(".")[:depth]) for end in ends))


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
    order = re.findall(r"^\| `(\w+)/` \|", page, re.MULTILINE)
    project = tomllib.loads((root / "pyproject.toml").read_text(encoding="utf-8"))
    folders = project["tool"]["setuptools"]["package-dir"].values()
    if sorted(order) != sorted(folders):
        yield f"docs/architecture.md lists {order}, but the package has {sorted(folders)}"
        return
    imports = list(imports_in(root, order))
    yield from wrong_directions(imports, order)
    yield from circles(imports)
    yield from circles(between_parts(imports, f"{PACKAGE}.planner"))


if __name__ == "__main__":
    root = Path(sys.argv[1]) if sys.argv[1:] else Path(__file__).parents[1]
    sys.exit("\n".join(dict.fromkeys(violations(root))) or 0)

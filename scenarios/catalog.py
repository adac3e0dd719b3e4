"""The bundled scenarios, by name."""

from pathlib import Path

from ..planner.support.errors import InputError, suggest


def bundled() -> dict[str, Path]:
    return {path.stem: path for path in sorted(Path(__file__).with_name("bundled").glob("*.yaml"))}


def describe(path: Path) -> str:
    """The comment on the file's first line."""
    return path.read_text(encoding="utf-8").partition("\n")[0].removeprefix("# ")


def find_scenario(source: str | Path) -> Path:
    path = Path(source)
    if path.is_file():
        return path
    known = bundled()
    if str(source) in known:
        return known[str(source)]
    if path.is_dir():
        raise InputError(
            f"{source} holds no plan: it is a run or a sweep, or its plant.npz is missing or "
            "damaged. Name a scenario file, or a folder from `zetanet plan --out`."
        )
    hint = suggest(str(source), known)
    raise InputError(f"{source} is neither a file nor a bundled scenario. {hint}")

"""How a report's page and figures are told from a user's own."""

from pathlib import Path
from typing import Literal, get_args

from ...planner.support.errors import InputError
from ...planner.support.ownership import begins_with, is_ours, require_ours

PAGE_FILE = "report.html"
MARK = "Written by zetanet report"

FigureFormat = Literal["png", "svg", "pdf"]
FIGURE_FORMATS: tuple[str, ...] = get_args(FigureFormat)

_START = b"""<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
"""
PAGE_START = f'{_START.decode()}<meta name="generator" content="{MARK}">\n'

# The first release's reports have no mark. Their page has this style, and their figures one width.
_is_unmarked_page = begins_with(_START + b"<style>\nbody { font: 15px/1.5 system-ui, sans-serif;")
_WIDTHS = b"IHDR" + (1500).to_bytes(4), b'width="540pt"'


def is_page(path: Path) -> bool:
    return begins_with(PAGE_START.encode())(path) or _is_unmarked_page(path)


def check_figure_path(path: Path) -> None:
    """Before the work that the figure is to show."""
    if path.suffix[1:].lower() not in FIGURE_FORMATS:
        raise InputError(f"{path} names no kind of figure. End it in .png, .svg or .pdf.")
    require_ours(path, is_figure)


def is_figure(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(2048)
        if start.startswith(b"%PDF-"):
            # A PDF has its metadata after its pages.
            return f"/Subject ({MARK})".encode() in start + file.read()
    return MARK.encode() in start or (
        is_ours(path.parent.with_name(PAGE_FILE), _is_unmarked_page)
        and b"Matplotlib" in start
        and any(width in start for width in _WIDTHS)
    )

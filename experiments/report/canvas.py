"""Figures in one style, drawn without pyplot unless they are to be shown."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ...planner.support.ownership import Changes
from .marks import MARK, is_figure

MOST_LABELS = 12
MOST_POINTS = 2000
GREY = "#555555"

STYLE: dict[Any, Any] = {
    # A name with dollar signs is a name, not a formula.
    "text.parse_math": False,
    "svg.fonttype": "none",
    # Publishers refuse the default, which is Type 3.
    "pdf.fonttype": 42,
    "font.size": 9,
    "axes.formatter.useoffset": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.alpha": 0.25,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
}


_in_pyplot = ContextVar("in_pyplot", default=False)


@contextmanager
def styled(in_pyplot: bool = False) -> Iterator[None]:
    if in_pyplot:
        # The first figure starts the backend, whose settings must outlast the style's.
        pyplot = import_module("matplotlib.pyplot")
        pyplot.close(pyplot.figure())
    before = _in_pyplot.set(in_pyplot)
    try:
        with mpl.rc_context(STYLE), warnings.catch_warnings():
            # A browser finds a font for any script; a PNG shows a box where the default has none.
            warnings.filterwarnings("ignore", "Glyph .* missing")
            yield
    finally:
        _in_pyplot.reset(before)


@dataclass(frozen=True)
class Clock:
    """A chart's time axis: seconds, minutes or hours as suits the period, and otherwise steps."""

    period: float | None
    first: int = 0

    @property
    def _unit(self) -> tuple[int, str]:
        period = self.period or 1
        return (1, "s") if period < 30 else (60, "min") if period < 300 else (3600, "h")

    @property
    def step(self) -> float:
        return (self.period or 1) / self._unit[0]

    @property
    def label(self) -> str:
        return f"time ({self._unit[1]})" if self.period else "step"

    def times(self, count: int) -> np.ndarray:
        return self.step * (self.first + np.arange(count))


def short(name: str, most: int = 40) -> str:
    """A long name would leave no room for the chart."""
    return name if len(name) <= most else f"{name[: most - 1]}…"


def new_figure(
    rows: int = 1, height: float = 3.2, shares_x: bool = True, columns: int = 1, **grid: Any
) -> tuple[Figure, list[Axes]]:
    make = import_module("matplotlib.pyplot").figure if _in_pyplot.get() else Figure
    figure = make(figsize=(7.5, height), layout="constrained")
    charts = figure.subplots(
        rows, columns, sharex="col" if shares_x else False, squeeze=False, **grid
    )
    return figure, list(charts.ravel())


def legend(axes: Axes, handles: Sequence[Any], labels: Sequence[str]) -> None:
    if 0 < len(labels) <= MOST_LABELS:
        look = {"loc": "upper left", "bbox_to_anchor": (1, 1), "fontsize": 8, "labelspacing": 0.25}
        columns = 2 if len(labels) > 8 and max(map(len, labels)) < 12 else 1
        axes.legend(handles, [short(label) for label in labels], ncols=columns, **look)


def log_scale(axes: Axes) -> None:
    """With plain tick labels, since the default ones are formulas."""
    axes.set_yscale("log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter(NullFormatter())


def save(changes: Changes, figure: Figure, path: Path) -> None:
    kind = path.suffix[1:].lower()
    metadata = {"Subject" if kind == "pdf" else "Description": MARK}
    with changes.open(path, is_figure) as file:
        figure.savefig(file, format=kind, dpi=200, metadata=metadata)


def as_svg(figure: Figure, name: str) -> str:
    """The element alone, with ids that differ from those of the page's other figures."""
    text = io.StringIO()
    blank = dict.fromkeys(("Creator", "Date", "Format", "Type"))
    with mpl.rc_context({"svg.hashsalt": name}):
        figure.savefig(text, format="svg", metadata=blank, dpi=150)
    svg = text.getvalue()
    return svg[svg.index("<svg") :]

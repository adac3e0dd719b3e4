"""The one way in which a result becomes a table, a frame, JSON or a chart.

A result says what it holds. Python's `repr`, Jupyter and the command line all show that.
"""

from collections.abc import Sequence
from dataclasses import asdict
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..planner.support.ownership import changing
from .extras import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_ROWS = 20
_PLAIN_KEYS = {"source": "from", "target": "to"}


class Table(NamedTuple):
    """Without a header, each row is a name and its value. Jupyter shows the `remarks` below."""

    title: str
    header: Sequence[str]
    rows: Sequence[Any]
    remarks: Sequence[str] = ()

    def __str__(self) -> str:
        if not self.header:
            return "\n".join([self.title, *(f"  {name:<19}{value}" for name, value in self.rows)])
        cells = [list(map(str, row)) for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        return "\n".join([self.title, *("  ".join(map(str.rjust, row, widths)) for row in cells)])


class Result:
    """What a method of `Plan` returns."""

    def _tables(self) -> list[Table]:
        """For people."""
        raise NotImplementedError

    def _as_plain(self) -> dict[str, Any]:
        """What `--json` prints."""
        return {key: value for key, value in vars(self).items() if not key.startswith("_")}

    def _records(self) -> Any:
        """The rows of the frame."""
        return [self._as_plain()]

    def to_frame(self) -> Any:
        """The result's rows, as a pandas DataFrame."""
        return require("pandas", "to_frame").DataFrame(self._records())

    def __repr__(self) -> str:
        return "\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(html_table(*table) for table in self._tables())


class ChartedResult(Result):
    """Matplotlib is slow to import, so only drawing does that."""

    def _figure(self) -> "Figure":
        raise NotImplementedError

    def plot(self) -> "Figure":
        """The result's chart, as a pyplot figure."""
        from .report.canvas import styled

        with styled(in_pyplot=True):
            return self._figure()

    def _save_figure(self, path: Path) -> None:
        from .report.canvas import save, styled

        with styled(), changing() as changes:
            save(changes, self._figure(), path)


def as_plain(record: Any) -> dict[str, Any]:
    """A dataclass's public fields. The ends of an edge are `from` and `to`, as in a scenario."""
    return asdict(
        record,
        dict_factory=lambda fields: {
            _PLAIN_KEYS.get(key, key): value for key, value in fields if not key.startswith("_")
        },
    )


def html_table(
    title: str,
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    remarks: Sequence[str] = (),
) -> str:
    """For Jupyter. Every cell is escaped, since it may hold a user's name."""
    lines = [_line("th", header)] if header else []
    lines += [_line("td", row) for row in rows[:MOST_ROWS]]
    if len(rows) > MOST_ROWS:
        lines.append(_line("td", [f"and {len(rows) - MOST_ROWS:,} more"]))
    below = "".join(f"<p>{_text(remark)}</p>" for remark in remarks)
    # These classes keep MathJax from reading a name between dollar signs as a formula.
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(title)}</b></p>'
        f"<table>{''.join(lines)}</table>{below}</div>"
    )


def _line(tag: str, cells: Sequence[object]) -> str:
    inner = "".join(f'<{tag} style="text-align: left">{_text(cell)}</{tag}>' for cell in cells)
    return f"<tr>{inner}</tr>"


def _text(value: object) -> str:
    """JupyterLab ignores those classes, but finds no formula across elements."""
    return escape(str(value)).replace("$", "<span>$</span>")

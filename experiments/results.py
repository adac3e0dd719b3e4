"""The one way in which a result becomes a table, a frame, JSON or a chart.

A result says what it holds. Python's `repr`, Jupyter and the command line all show that.
"""

from collections.abc import Sequence
from dataclasses import is_dataclass
from html import escape
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from ..planner.support.ownership import changing
from ..planner.support.plain import Plain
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
        cells = [list(map(str, row)) for row in (self.header, *self.rows) if row]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines = ("  ".join(map(str.ljust, row, widths)).rstrip() for row in cells)
        return "\n  ".join([self.title, *lines])

    def as_html(self) -> str:
        """For Jupyter."""
        below = "".join(f"<p>{_text(remark)}</p>" for remark in self.remarks)
        # These classes keep MathJax from reading a name between dollar signs as a formula.
        return (
            f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{_text(self.title)}</b></p>'
            f"{html_table(self.header, self.rows, MOST_ROWS)}{below}</div>"
        )


class Result:
    """What a method of `Plan` returns."""

    def _tables(self) -> list[Table]:
        """For people."""
        raise NotImplementedError

    def _as_plain(self) -> Plain:
        """What `--json` prints."""
        return as_plain(self)

    def _records(self) -> Any:
        """The rows of the frame."""
        return [self._as_plain()]

    def to_frame(self) -> Any:
        """Give the result's rows as a table.

        Returns
        -------
        pandas.DataFrame
            The help of the result's class says what the rows are.

        Examples
        --------
        >>> len(zetanet.plan("three-node").margins().to_frame())
        3
        """
        return require("pandas", "to_frame").DataFrame(self._records())

    def __repr__(self) -> str:
        return "\n\n".join(map(str, self._tables()))

    def _repr_html_(self) -> str:
        return "".join(map(Table.as_html, self._tables()))


class ChartedResult(Result):
    """Matplotlib is slow to import, so only drawing does that."""

    def _figure(self) -> "Figure":
        raise NotImplementedError

    def plot(self) -> "Figure":
        """Draw the result's chart.

        Returns
        -------
        matplotlib.figure.Figure
            A pyplot figure. In Jupyter, end the line with a semicolon to see it only once.

        Examples
        --------
        >>> zetanet.plan("three-node").margins().plot().savefig("margins.png")
        """
        from .report.canvas import styled

        with styled(in_pyplot=True):
            return self._figure()

    def _save_figure(self, path: Path) -> None:
        from .report.canvas import save, styled

        with styled(), changing() as changes:
            save(changes, self._figure(), path)


def as_plain(value: Any) -> Any:
    """A record's public fields. The ends of an edge are `from` and `to`, as in a scenario."""
    if isinstance(value, Result) or is_dataclass(value):
        public = (key for key in vars(value) if not key.startswith("_"))
        return {_PLAIN_KEYS.get(key, key): as_plain(getattr(value, key)) for key in public}
    return tuple(map(as_plain, value)) if type(value) is tuple else value


def html_table(header: Sequence[str], rows: Sequence[Any], most: int) -> str:
    """Every cell is escaped, since it may hold a user's name."""
    lines = [_line("th", header)] if header else []
    lines += [_line("td", row) for row in rows[:most]]
    if len(rows) > most:
        lines.append(_line("td", [f"and {len(rows) - most:,} more"]))
    return f"<table>{''.join(lines)}</table>"


def _line(tag: str, cells: Sequence[object]) -> str:
    inner = "".join(f'<{tag} style="text-align: left">{_text(cell)}</{tag}>' for cell in cells)
    return f"<tr>{inner}</tr>"


def _text(value: object) -> str:
    """JupyterLab ignores those classes, but finds no formula across elements."""
    return escape(str(value)).replace("$", "<span>$</span>")

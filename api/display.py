"""Results as short tables for Jupyter. Every cell is escaped, since it may hold a user's name."""

from collections.abc import Iterable, Sequence
from html import escape

MOST_ROWS = 20


def html_table(
    title: str,
    header: Sequence[str],
    rows: Sequence[Sequence[object]],
    remarks: Iterable[str] = (),
) -> str:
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

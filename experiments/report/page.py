"""One HTML page with no script and nothing to fetch."""

from collections.abc import Sequence
from html import escape

from matplotlib.figure import Figure

from ..results import html_table
from .canvas import as_svg
from .marks import PAGE_START

_STYLE = """<style>
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: white;
       max-width: 52rem; margin: 2rem auto; padding: 0 1rem; }
h2 { font-size: 1.1rem; margin: 2rem 0 .3rem; }
svg { width: 100%; height: auto; }
p { color: #555; margin: .2rem 0 .6rem; }
.verdict { color: #222; font-size: 1.15rem; margin-bottom: 1.2rem; }
div { overflow-x: auto; }
table { border-collapse: collapse; font-variant-numeric: tabular-nums; }
td:first-child { white-space: nowrap; vertical-align: top; }
td, th { padding: .15rem 1.2rem .15rem 0; text-align: left; border-bottom: 1px solid #e4e4e4; }
</style>
"""


class Page:
    """Everything that is added is escaped here."""

    def __init__(self, title: str, verdict: str) -> None:
        self._parts = [
            PAGE_START + _STYLE,
            f"<title>{escape(title)}</title>",
            f"<h1>{escape(title)}</h1>",
            f'<p class="verdict">{escape(verdict)}</p>',
        ]
        self.figures: dict[str, Figure] = {}

    def section(self, heading: str, remark: str = "") -> None:
        self._parts.append(f"<h2>{escape(heading)}</h2><p>{escape(remark)}</p>")

    def table(
        self, header: Sequence[str], rows: Sequence[Sequence[object]], most: int = 24
    ) -> None:
        self._parts.append(f"<div>{html_table(header, rows, most)}</div>")

    def figure(
        self, name: str, heading: str, figure: Figure | None, remark: str, absent: str = ""
    ) -> None:
        self.section(heading, remark if figure else absent)
        if figure:
            self.figures[name] = figure
            self._parts.append(as_svg(figure, name))

    def html(self) -> str:
        return "\n".join([*self._parts, "</html>\n"])

"""Tables of numbers as spreadsheets and people save them.

Delimiter, decimal mark, title and header rows are worked out from the file. Where two readings
would give different numbers, the file is refused.
"""

import csv
import io
import re
from dataclasses import dataclass, replace
from pathlib import Path

from ...planner.support.errors import InputError
from .printouts import Rows, has_blocks, unfold
from .text import read_text

_NUMBER = re.compile(r"[-+]?(\d+(?:[.,]\d*)?|[.,]\d+)([eEdD][-+]?\d+)?", re.ASCII)
# A row that begins with a spreadsheet's error, such as #DIV/0! or ####, is no comment.
_COMMENT = re.compile(r"\s*(%|#(?![A-ZÄÖÜ/0_]+[!?]|N/?[AVD]\b|#+(?:[,;\t]|$)))")
MOMENT = re.compile(
    r"(\d{1,4}[-/.]\d\d?[-/.]\d{2,4}([ T]\d\d?:[\d:.]+)?|\d\d?:\d\d[\d:.]*)( ?[AP]M|Z|[-+][\d:]+)?"
)
"""A date, a time of day, or both."""
TIME_HEADING = re.compile(
    r"(?:t|(?i:time(?:.?stamp)?|date(?:.?time)?|elapsed|duration|zeit))(?:[\s_/(\[]++(\w+)[)\]]?)?"
)
"""Its group is the unit."""
_COULD_BE_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")

Cells = list[tuple[int, str]]
"""Each with its line number."""


def is_number(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell))


def to_number(cell: str) -> float:
    """With either decimal mark, and with Fortran's exponent too."""
    return float(cell.replace(",", ".").lower().replace("d", "e"))


def is_moment(cell: str) -> bool:
    """Whether it has a date or a time of day, even in a form that is not understood."""
    return bool(MOMENT.fullmatch(cell) or re.search(r"\d:\d\d", cell))


def cell_at(cells: list[str], place: int) -> str:
    """A row may end before its empty cells."""
    return cells[place] if place < len(cells) else ""


@dataclass(frozen=True)
class Table:
    """`rows` holds each data row's line number and cells; `above` has the rows before them.

    `factor` is the one that MATLAB prints above a matrix.
    """

    path: Path
    above: list[list[str]]
    rows: Rows
    delimiter: str
    factor: float = 1.0

    @property
    def header(self) -> list[str]:
        return self.above[-1] if self.above else []

    def column(self, place: int) -> Cells:
        return [(line, cell_at(cells, place)) for line, cells in self.rows]

    def error(self, line: int, message: str) -> InputError:
        return InputError(f"{self.path}:{line}: {message}")

    def numbers(self, cells: Cells) -> list[float]:
        """Read with one decimal mark for all."""
        for line, cell in cells:
            if not is_number(cell):
                found = f"{cell!r:.40} is not a plain number" if cell else "a cell is empty"
                raise self.error(line, f"{found}. Write one such as 0 or -1.5e3.")
        if commas := [(line, cell) for line, cell in cells if "," in cell]:
            line, cell = commas[0]
            if any("." in other for _, other in cells):
                raise self.error(
                    line, f"{cell:.40} has a comma, but others have a point. Use one mark."
                )
            if self.delimiter != ";" and all(_COULD_BE_THOUSANDS.fullmatch(c) for _, c in commas):
                raise self.error(
                    line,
                    f"the comma in {cell} could mark decimals or thousands. Use a point, or none.",
                )
        return [self.factor * to_number(cell) for _, cell in cells]


def read_table(path: Path) -> Table:
    return parse_table(read_text(path), path)


def parse_table(text: str, path: Path) -> Table:
    text = text.replace("\u2212", "-").replace("\xa0", " ")
    declared = re.match(r'"?sep=(.)"?\n', text)
    lines = [
        "" if _COMMENT.match(line) or (declared and not number) else line
        for number, line in enumerate(text.split("\n"))
    ]
    delimiter = declared[1] if declared else _guess_delimiter(lines)
    if delimiter == " ":
        lines = [line.strip() for line in lines]
    if delimiter == '"':
        raise InputError(f"{path}:1: a quotation mark cannot split cells. Save it as CSV.")
    reader = csv.reader(io.StringIO("\n".join(lines)), delimiter=delimiter, skipinitialspace=True)
    try:
        rows = [(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error as error:
        raise InputError(
            f"{path}:{reader.line_num}: not a table ({error}). Save it as CSV."
        ) from None
    table = table_of(path, rows, delimiter)
    # NumPy's savetxt writes its header as a comment.
    before = text.split("\n")[: table.rows[0][0] - 1]
    comments = (line.lstrip("#% \t") for line in before if _COMMENT.match(line))
    headers = (
        [cell.strip() for cell in line.split(delimiter.strip(" ") or None)] for line in comments
    )
    fitting = [cells for cells in headers if len(cells) == len(table.rows[0][1]) > 1]
    return table if table.above else replace(table, above=fitting)


def table_of(path: Path, rows: Rows, delimiter: str) -> Table:
    factor, rows = unfold(
        [(line, cells) for line, cells in rows if any(cells)],
        lambda line, message: InputError(f"{path}:{line}: {message}"),
    )
    first = next((k for k, (_, cells) in enumerate(rows) if any(map(is_value, cells))), None)
    if first is None:
        raise InputError(f"{path} holds no numbers. Check that it is the right file.")
    return Table(path, [cells for _, cells in rows[:first]], rows[first:], delimiter, factor)


def is_value(cell: str) -> bool:
    """A number, or something that stands where one was meant and so must not pass for a title."""
    words = r"[-+]?(nan|n/?a|inf|lost|#\S+)"
    if re.fullmatch(r"1/[^\W\d]+", cell):  # a unit
        return False
    return is_number(cell) or bool(
        re.fullmatch(rf"{words}|[-+(']?[\d.,' ]+ ?\S{{0,2}}", cell, re.I)
    )


def _guess_delimiter(lines: list[str]) -> str:
    """From the last line with a digit, since a title may hold any punctuation."""
    data = [line.strip() for line in lines if re.search(r"\d", line)]
    last = MOMENT.sub("0", re.sub(r'"[^"]*"', "0", data[-1])) if data else ""
    for delimiter in ";\t|":
        if delimiter in last:
            return delimiter
    if has_blocks(data):  # the last block may be one column wide
        return "\t" if any("\t" in line for line in data) else " "
    is_headed = "," in last and any(
        line.count(",") == last.count(",") and not re.search(r"(^|[\s,])[-+.]?\d", line)
        for line in lines[:20]
    )
    return " " if re.search(r"\d +[-+.\d]", last) and not is_headed else ","

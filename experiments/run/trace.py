"""A run's trace: read from the plant's journal in chunks, and stored as trace.npz."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...agents.plant.journal import FILES, segment_file
from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.numerics.arrays import Floats, grouped
from ...planner.plan.records import Link
from ...planner.support.errors import InputError

CHUNK_ROWS = 2048
CHUNK_VALUES = 4_000_000
# In trace.npz, what belongs to the added states has this before its letter.
ADDED = "added_"

SIGNALS = "x", "u", "w", "y"


@dataclass(frozen=True, eq=False)
class Trace:
    """`x` has one row more than `u`, `w` and `y`. The other two are as in the journal.

    In a run without a true state, `x` and `w` have no columns, and `y` is NaN for no reading.
    """

    x: Floats
    u: Floats
    w: Floats
    misses: NDArray[np.int64]
    latencies: NDArray[np.int64]
    y: Floats
    first: int = 0
    """The step of the first row, which is later than 0 where only a tail was kept."""

    @property
    def has_true_state(self) -> bool:
        return self.x.shape[1] > 0


def trace_table(problem: Problem, trace: Trace) -> tuple[list[str], Floats, Floats]:
    """The user's signals: all their names, the rows of x or else y, and those of the rest."""
    view = UserView(problem)
    if not trace.has_true_state:
        names = [*view.names(measured_letter(problem)), *view.names("u")]
        return names, trace.y, trace.u
    names = [name for letter in view.recorded for name in view.names(letter)]
    x, *rest = (view.cut(letter, getattr(trace, letter)) for letter in view.recorded)
    return names, x, np.hstack(rest)


def events_by_link(links: Sequence[Link], events: np.ndarray) -> dict[Link, np.ndarray]:
    """Each link's rows of the misses or the latencies."""
    rows = grouped(events[:, 1], len(links))
    return {link: events[own] for link, own in zip(links, rows, strict=True)}


def measured_letter(problem: Problem) -> str:
    return "x" if UserView(problem).y_is_x else "y"


def load_trace(file: Path, first: int) -> Trace:
    with np.load(file, allow_pickle=False) as arrays:
        stored = {name: arrays[name] for name in ("u", "misses", "latencies")}
        if "x" in arrays or "y" not in arrays:
            stored |= {"x": arrays["x"], "w": arrays["w"]}
        else:
            stored |= {"x": np.empty((len(stored["u"]) + 1, 0)), "w": stored["u"][:, :0]}
        for letter in "xw":
            if ADDED + letter in arrays:
                stored[letter] = np.hstack([stored[letter], arrays[ADDED + letter]])
        y = arrays["y"] if "y" in arrays else stored["x"][:-1]
    return Trace(**stored, y=y, first=first)


class Layout(NamedTuple):
    """How many numbers the journal has of each signal. Its steps follow one x."""

    u: int
    w: int
    x: int
    y: int

    @classmethod
    def of(cls, problem: Problem, has_true_state: bool = True) -> "Layout":
        if not has_true_state:
            return cls(problem.inputs, 0, 0, problem.outputs)
        measured = 0 if problem.C is None else problem.outputs
        return cls(problem.inputs, problem.noises, problem.states, measured)

    @property
    def width(self) -> int:
        return sum(self)

    def steps_in(self, journal_bytes: int) -> int:
        """How many whole steps a journal of this size holds."""
        return max(journal_bytes // 8 - self.x, 0) // self.width


class JournalReader:
    """Reads up to the last whole step, so a journal that was cut off is fine."""

    def __init__(
        self,
        problem: Problem,
        files: Mapping[str, BinaryIO],
        first: int = 0,
        has_true_state: bool = True,
    ) -> None:
        self._problem, self._files, self.first = problem, files, first
        sizes = {name: file.seek(0, io.SEEK_END) for name, file in files.items()}
        self.has_true_state = has_true_state
        self._layout = Layout.of(problem, has_true_state)
        self.steps = self._layout.steps_in(sizes["steps"])
        self.has_begun = sizes["steps"] >= 8 * (self._layout.x or self._layout.width)
        self.events = {name: sizes[name] // 24 for name in ("misses", "latencies")}

    def chunks(self) -> Iterator[tuple[Floats, Floats, Floats, Floats]]:
        """Rows of x, u, w and y. Each x has one row more, which is the first of the next."""
        layout = self._layout
        file = self._files["steps"]
        width = layout.width
        ends = np.cumsum([layout.u, layout.w, layout.x])
        file.seek(0)
        rows_of_x = -1 if layout.x else 1
        last = np.frombuffer(file.read(8 * layout.x), "<f8").reshape(rows_of_x, layout.x)
        most = min(CHUNK_ROWS, CHUNK_VALUES // width + 1)
        y_is_x = self.has_true_state and self._problem.C is None
        for first in range(0, max(self.steps, 1), most):
            count = min(most, self.steps - first)
            rows = np.frombuffer(file.read(8 * count * width), "<f8").reshape(-1, width)
            u, w, x, y = np.hsplit(rows, ends)
            x = np.vstack([last, x])
            yield x, u, w, x[:-1] if y_is_x else y
            last = x[-1:]

    def trace(self) -> Trace:
        arrays = {name: np.concatenate(list(self._rows(name))) for name in (*SIGNALS, *self.events)}
        return Trace(**arrays, first=self.first)

    def save(self, target: BinaryIO) -> None:
        """As a NumPy archive: the user's entries under their letters, and the added ones apart."""
        view = UserView(self._problem)
        with zipfile.ZipFile(target, "w") as archive:
            for name in (*SIGNALS, *self.events):
                if name not in ("x", "w"):
                    self._store(archive, name, slice(None))
                elif self.has_true_state:
                    own = view.count(name)
                    self._store(archive, name, slice(own))
                    if own < getattr(self._layout, name):
                        self._store(archive, name, slice(own, None), ADDED)

    def _store(self, archive: zipfile.ZipFile, name: str, columns: slice, prefix: str = "") -> None:
        """Without ever holding the whole array."""
        count = self.events.get(name, self.steps + (name == "x"))
        with archive.open(f"{prefix}{name}.npy", "w", force_zip64=True) as file:
            for k, rows in enumerate(self._rows(name)):
                chunk = rows[:, columns]
                if k == 0:
                    shape = count, chunk.shape[1]
                    header = {"descr": chunk.dtype.str, "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(file, header)
                file.write(chunk.tobytes())

    def _rows(self, name: str) -> Iterator[np.ndarray]:
        """Those of a signal, or of the misses or latencies, in one chunk or more."""
        if name in SIGNALS:
            for k, chunk in enumerate(self.chunks()):
                rows = chunk[SIGNALS.index(name)]
                yield rows[1:] if k and name == "x" else rows
            return
        file = self._files[name]
        count = self.events[name]
        file.seek(0)
        for first in range(0, max(count, 1), CHUNK_ROWS):
            data = file.read(24 * min(CHUNK_ROWS, count - first))
            yield np.frombuffer(data, "<i8").reshape(-1, 3)


@contextmanager
def read_journal(
    problem: Problem, folder: Path, has_true_state: bool = True
) -> Iterator[JournalReader]:
    """Also while it is written. The two parts of a tail are joined in memory."""
    with ExitStack() as stack:
        segments = _open_segments(stack, folder)
        first, files = next(iter(segments.items()))
        for later in list(segments.values())[1:]:
            later["steps"].seek(8 * Layout.of(problem, has_true_state).x)
            files = {name: io.BytesIO(files[name].read() + later[name].read()) for name in FILES}
        yield JournalReader(problem, files, first, has_true_state)


def _open_segments(stack: ExitStack, folder: Path) -> dict[int, dict[str, BinaryIO]]:
    for _ in range(10):
        with suppress(FileNotFoundError):  # the plant has dropped one meanwhile
            if firsts := segment_starts(folder):
                return {
                    first: {
                        name: stack.enter_context(segment_file(folder, name, first).open("rb"))
                        for name in FILES
                    }
                    for first in firsts
                }
    raise InputError(f"{folder} holds no whole journal. Restore it from a copy.")


def segment_starts(folder: Path) -> list[int]:
    names = (re.fullmatch(r"steps(?:\.(\d+))?", path.name) for path in folder.iterdir())
    return sorted(int(name[1] or 0) for name in names if name)

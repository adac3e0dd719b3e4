"""A run's trace: read from the plant's journal in chunks, and stored as trace.npz."""

import io
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import BinaryIO

import numpy as np
from numpy.typing import NDArray

from ...planner.arrays import Floats
from ...planner.model.problem import Problem

CHUNK_ROWS = 2048


@dataclass(frozen=True, eq=False)
class Trace:
    """`x` has one row more than `u` and `w`. The other two are as in the journal."""

    x: Floats
    u: Floats
    w: Floats
    misses: NDArray[np.int64]
    latencies: NDArray[np.int64]


def signal_names(problem: Problem, letter: str) -> list[str]:
    """Such as x[n1], or x[n1].2 for a node's second state."""
    counts = [node.inputs if letter == "u" else node.states for node in problem.nodes]
    return [
        f"{letter}[{node.name}]" + (f".{k + 1}" if count > 1 else "")
        for node, count in zip(problem.nodes, counts, strict=True)
        for k in range(count)
    ]


def steps_in(journal_bytes: int, problem: Problem) -> int:
    """How many whole steps a journal of this size holds."""
    return max(journal_bytes // 8 - problem.states, 0) // (2 * problem.states + problem.inputs)


class JournalReader:
    """Reads up to the last whole step, so a journal that was cut off is fine."""

    def __init__(self, problem: Problem, files: Mapping[str, BinaryIO]) -> None:
        self._problem, self._files = problem, files
        sizes = {name: file.seek(0, io.SEEK_END) for name, file in files.items()}
        self.has_begun = sizes["steps"] >= 8 * problem.states
        self.steps = steps_in(sizes["steps"], problem)
        self.events = {name: sizes[name] // 24 for name in ("misses", "latencies")}

    def chunks(self) -> Iterator[tuple[Floats, Floats, Floats]]:
        """Rows of x, u and w. Each x has one row more, which is the first of the next."""
        n, m, file = self._problem.states, self._problem.inputs, self._files["steps"]
        file.seek(0)
        last = np.frombuffer(file.read(8 * n), "<f8").reshape(-1, n)
        for first in range(0, max(self.steps, 1), CHUNK_ROWS):
            count = min(CHUNK_ROWS, self.steps - first)
            rows = np.frombuffer(file.read(8 * count * (m + 2 * n)), "<f8").reshape(-1, m + 2 * n)
            x = np.vstack([last, rows[:, m + n :]])
            yield x, rows[:, :m], rows[:, m : m + n]
            last = x[-1:]

    def trace(self) -> Trace:
        return Trace(**{name: np.concatenate(list(rows)) for name, _, _, rows in self._arrays()})

    def save(self, target: BinaryIO) -> None:
        """Write a NumPy archive without ever holding a whole array."""
        with zipfile.ZipFile(target, "w") as archive:
            for name, kind, shape, chunks in self._arrays():
                with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                    header = {"descr": kind, "fortran_order": False, "shape": shape}
                    np.lib.format.write_array_header_1_0(file, header)
                    for chunk in chunks:
                        file.write(chunk.tobytes())

    def _arrays(self) -> Iterator[tuple[str, str, tuple[int, int], Iterable[np.ndarray]]]:
        n, m = self._problem.states, self._problem.inputs
        states = (x[1:] if k else x for k, (x, _, _) in enumerate(self.chunks()))
        yield "x", "<f8", (self.steps + 1, n), states
        yield "u", "<f8", (self.steps, m), (u for _, u, _ in self.chunks())
        yield "w", "<f8", (self.steps, n), (w for _, _, w in self.chunks())
        for name, count in self.events.items():
            yield name, "<i8", (count, 3), self._event_chunks(name, count)

    def _event_chunks(self, name: str, count: int) -> Iterator[NDArray[np.int64]]:
        self._files[name].seek(0)
        for first in range(0, max(count, 1), CHUNK_ROWS):
            data = self._files[name].read(24 * min(CHUNK_ROWS, count - first))
            yield np.frombuffer(data, "<i8").reshape(-1, 3)

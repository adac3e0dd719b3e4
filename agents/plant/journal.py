"""The trace as the run goes: three files that only grow, so a kill costs at most one chunk.

steps      float64  x₀, u₀, w₀, x₁, u₁, w₁, ...; with sensors, each x₁ is followed by y₀
misses     int64    rows of step read, link, age
latencies  int64    rows of step sent, link, nanoseconds

A run without a true state has no x and no w, so its steps are u₀, y₀, u₁, y₁, ...
A run without an end starts new files every so many steps, named like `steps.20000`, and keeps only
those before them. `outages` is a JSON list, and `modes` one of the inputs that are not automatic.
`setpoints` has a line of JSON for each set point that came in: [step, entry of y, value], with NaN
once the schedule has it back. The entry -1 has the steps by which the schedule is ahead of the
run, and -2 the Unix time of step 0.
"""

import io
import json
import time
from collections.abc import Mapping
from contextlib import closing, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ...planner.numerics.arrays import Floats
from ...planner.plan.records import PlantPlan
from ...planner.support.records import to_plain
from ..settings import Settings

FILES, OUTAGES = ("steps", "misses", "latencies"), "outages"
SETPOINTS, MODES = "setpoints", "modes"
# In place of an entry of y, among the set points.
LEAD, BEGAN = -1, -2
CHUNK_STEPS = 256
CHUNK_SECONDS = 0.25
TAIL_STEPS = 10_000
TAIL_VALUES = 20_000_000


def tail_steps(plan: PlantPlan) -> int:
    """A run without an end keeps at least so many of its last steps, and under twice as many."""
    return max(min(TAIL_STEPS, TAIL_VALUES // (3 * plan.problem.states + 4 * len(plan.links))), 10)


def endless_notices(plan: PlantPlan, settings: Settings) -> list[str]:
    kept = f"at least its last {tail_steps(plan):,} steps"
    notice = f"The run goes on until Ctrl-C or SIGTERM, and keeps {kept}."
    return [notice] if settings.is_endless else []


def segment_file(folder: Path, name: str, first: int) -> Path:
    return folder / (f"{name}.{first}" if first else name)


class Journal:
    """Writes into `folder`, or into memory without one. With a `tail`, older steps are dropped.

    Once a write has failed, `failure` says why, and nothing more is written.
    """

    def __init__(self, folder: Path | None = None, tail: int | None = None) -> None:
        self._folder, self._tail, self._steps = folder, tail, 0
        self.files = self._open(0)
        self.misses: list[int] = []
        self.latencies: list[int] = []
        self.failure: str | None = None
        self._vectors: list[Floats] = []
        self._flush_at = 0.0

    def _open(self, first: int) -> dict[str, BinaryIO]:
        # Readers look for `steps`, so that comes last.
        return {
            name: segment_file(self._folder, name, first).open("wb")
            if self._folder
            else io.BytesIO()
            for name in reversed(FILES)
        }

    def begin(self, x: Floats) -> None:
        self._vectors.append(x)
        self.flush()

    def log(self, misses: ArrayLike, latencies: ArrayLike) -> None:
        """Many rows at once, straight into the files."""
        self._append("misses", misses, "<i8")
        self._append("latencies", latencies, "<i8")

    def write(self, *step: Floats) -> None:
        self._vectors += step
        self._steps += 1
        if self._tail and self._steps % self._tail == 0:
            self._turn_over(step[2])
        elif self._steps % CHUNK_STEPS == 0 or time.perf_counter() >= self._flush_at:
            self.flush()

    def _turn_over(self, x: Floats) -> None:
        assert self._folder and self._tail
        self.close()
        try:
            if not self.failure:
                for name in FILES if self._steps > self._tail else ():
                    segment_file(self._folder, name, self._steps - 2 * self._tail).unlink()
                self.files = self._open(self._steps)
        except OSError as error:
            self._fail(error)
        self.begin(x)

    def record(self, name: str, rows: tuple[object, ...]) -> None:
        if self._folder:
            with suppress(OSError):  # they are announced too
                (self._folder / name).write_text(json.dumps(to_plain(rows)))

    def record_setpoints(self, step: int, changes: Mapping[int, float]) -> None:
        if self._folder is None or self.failure:
            return
        try:
            with (self._folder / SETPOINTS).open("a") as file:
                file.writelines(json.dumps([step, *change]) + "\n" for change in changes.items())
        except OSError as error:
            self._fail(error)

    def flush(self) -> None:
        self._append("steps", np.concatenate([[], *self._vectors]), "<f8")
        self.log(self.misses, self.latencies)
        self._vectors, self.misses, self.latencies = [], [], []
        self._flush_at = time.perf_counter() + CHUNK_SECONDS

    def _append(self, name: str, chunk: ArrayLike, kind: str) -> None:
        try:
            if not self.failure:
                self.files[name].write(np.asarray(chunk, kind).tobytes())
                self.files[name].flush()
        except OSError as error:
            self._fail(error)

    def _fail(self, error: OSError) -> None:
        self.failure = (
            f"The trace cannot be written to {self._folder}: {error.strerror}. Free some space "
            "there, or choose another --out."
        )

    def close(self) -> None:
        self.flush()
        for file in self.files.values():
            with suppress(OSError):  # it tries once more to write what has failed
                file.close()


def open_journal(folder: Path, plan: PlantPlan, settings: Settings) -> closing[Journal]:
    return closing(Journal(folder, tail_steps(plan) if settings.is_endless else None))

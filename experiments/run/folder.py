"""Run folders: run.json, plant.npz and, while the run lasts, a journal that becomes trace.npz."""

import json
import shutil
import time
import zipfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ...agents.plant.journal import FILES
from ...agents.settings import Settings
from ...broker.machine import Outcome, Status
from ...broker.wire import Drops
from ...planner.errors import InputError
from ...planner.model.problem import slug
from ...planner.plan import PlantPlan
from ...planner.records import from_plain, to_plain
from ...planner.storage import PLANT_FILE, load_part, save_part
from .measures import Measures, measure
from .trace import JournalReader, Trace, steps_in

RUN_FORMAT = 1
RUN_FILE, TRACE_FILE, JOURNAL = "run.json", "trace.npz", "journal"

Transport = Literal["mqtt", "sim"]


@dataclass(frozen=True)
class Summary:
    """What `zetanet run --json` prints. docs/commands.md explains each key."""

    name: str
    transport: Transport
    realization: str
    seed: int
    status: Status
    message: str
    steps: int
    cost: float | None
    cost_error: float | None
    expected_cost: float
    centralized_cost: float
    max_error: float | None
    steps_per_second: float | None
    seconds: float
    missed: int
    unreported: int
    dropped: Drops
    restarts: int = 0
    model_cost: float | None = None


@dataclass(frozen=True)
class RunRecord:
    """The contents of run.json. There is no summary until the run has ended."""

    format: int
    transport: Transport
    settings: Settings
    summary: Summary | None = None


def new_folder(parent: Path, name: str) -> Path:
    """Make a folder named after the scenario and the time, which no other run has."""
    stem = f"{slug(name)}-{time.strftime('%Y%m%d-%H%M%S')}"
    parent.mkdir(parents=True, exist_ok=True)
    path, attempt = parent / stem, 1
    while True:
        try:
            path.mkdir()
            return path
        except FileExistsError:
            attempt += 1
            path = parent / f"{stem}-{attempt}"


def read_record(path: Path, kind: str, newest_format: int) -> dict[str, Any]:
    """A JSON file of ours, checked for its format version."""
    try:
        data = json.loads(path.read_text(encoding="utf-8"))
        is_newer = data["format"] > newest_format
    except (ValueError, KeyError, TypeError) as error:
        raise InputError(f"{path} is damaged ({error}). Restore it from a copy.") from None
    if is_newer:
        raise InputError(
            f"{path} has {kind} format {data['format']}, and this zetanet reads up to "
            f"{newest_format}. Upgrade zetanet."
        )
    return data


def write_record(path: Path, data: Any) -> None:
    """Replace the file in one step, so that an interruption leaves the old one."""
    unfinished = path.with_suffix(".part")
    unfinished.write_text(json.dumps(data, indent=1, allow_nan=False) + "\n", encoding="utf-8")
    unfinished.replace(path)


class RunFolder:
    def __init__(self, path: Path, plant: PlantPlan, record: RunRecord) -> None:
        self.path, self.plant, self.record = path, plant, record
        self.journal = path / JOURNAL

    @classmethod
    def create(
        cls, path: Path | None, plant: PlantPlan, settings: Settings, transport: Transport
    ) -> "RunFolder":
        """Without a path, a new folder under runs/. No earlier result is ever overwritten."""
        path = path or new_folder(Path("runs"), plant.problem.name)
        ours = (RUN_FILE, TRACE_FILE, JOURNAL, PLANT_FILE)
        if path.is_file() or any((path / name).exists() for name in ours):
            raise InputError(f"{path} already holds a result. Choose another --out, or delete it.")
        folder = cls(path, plant, RunRecord(RUN_FORMAT, transport, settings))
        folder.journal.mkdir(parents=True)
        for name in FILES:
            (folder.journal / name).touch()
        save_part(plant, path / PLANT_FILE)
        write_record(path / RUN_FILE, to_plain(folder.record))
        return folder

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        if not (path / RUN_FILE).is_file():
            raise InputError(f"{path} holds no {RUN_FILE}. Name a folder that `zetanet run` wrote.")
        data = read_record(path / RUN_FILE, "run", RUN_FORMAT)
        try:
            record = from_plain(RunRecord, data)
        except ValueError as error:
            raise InputError(f"{path / RUN_FILE} is damaged ({error}). Restore it.") from None
        return cls(path, load_part(PlantPlan, path / PLANT_FILE), record)

    @property
    def has_trace(self) -> bool:
        return (self.path / TRACE_FILE).exists() or self.journal.exists()

    def steps_so_far(self) -> int:
        return steps_in((self.journal / "steps").stat().st_size, self.plant.problem)

    def finish(self, outcome: Outcome, wall_seconds: float, restarts: int = 0) -> Summary:
        """Turn the journal into the trace. A run that never began leaves nothing behind."""
        with self._read_journal() as journal:
            has_begun = journal.has_begun
            if has_begun:
                journal.save(self.path / TRACE_FILE)
            summary = replace(self._summarize(journal, outcome, wall_seconds), restarts=restarts)
        self.record = replace(self.record, summary=summary)
        write_record(self.path / RUN_FILE, to_plain(self.record))
        shutil.rmtree(self.journal)
        if not has_begun:
            self.discard()
        return summary

    def discard(self) -> None:
        shutil.rmtree(self.journal, ignore_errors=True)
        for name in (RUN_FILE, PLANT_FILE):
            (self.path / name).unlink(missing_ok=True)
        if not any(self.path.iterdir()) and self.path.resolve() != Path.cwd():
            self.path.rmdir()

    def summary(self) -> Summary:
        """Also for a run that was killed before it could write one."""
        if self.record.summary:
            return self.record.summary
        with self._read_journal() as journal:
            return self._summarize(journal, Outcome("interrupted", "The run did not end."), 0.0)

    def trace(self) -> Trace:
        if self.record.summary is None:
            with self._read_journal() as journal:
                if not journal.has_begun:
                    raise InputError(f"The run in {self.path} never began, so it has no trace.")
                return journal.trace()
        try:
            with np.load(self.path / TRACE_FILE, allow_pickle=False) as arrays:
                return Trace(*(arrays[name] for name in ("x", "u", "w", "misses", "latencies")))
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{self.path / TRACE_FILE} cannot be read ({error}).") from None

    @contextmanager
    def _read_journal(self) -> Iterator[JournalReader]:
        with ExitStack() as stack:
            files = {name: stack.enter_context((self.journal / name).open("rb")) for name in FILES}
            yield JournalReader(self.plant.problem, files)

    def _summarize(self, journal: JournalReader, outcome: Outcome, wall_seconds: float) -> Summary:
        plant = self.plant
        measures = Measures() if outcome.status == "diverged" else measure(plant, journal)
        return Summary(
            name=plant.problem.name,
            transport=self.record.transport,
            realization=plant.realization,
            seed=self.record.settings.seed,
            status=outcome.status,
            message=outcome.message,
            steps=journal.steps,
            cost=measures.cost,
            cost_error=measures.cost_error,
            expected_cost=plant.expected_cost,
            centralized_cost=plant.centralized_cost,
            max_error=measures.max_error,
            steps_per_second=journal.steps / wall_seconds if wall_seconds else None,
            seconds=outcome.seconds,
            missed=journal.events["misses"],
            unreported=outcome.unreported,
            dropped=outcome.dropped,
            model_cost=measures.model_cost,
        )

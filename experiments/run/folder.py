"""Run folders: run.json, plant.npz and, while the run lasts, a journal that becomes trace.npz."""

import json
import time
import zipfile
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from itertools import count
from pathlib import Path
from typing import Any

from ...agents.plant.journal import BEGAN, FILES, MODES, OUTAGES, SETPOINTS, segment_file
from ...agents.settings import Settings, lacks_stand_ins
from ...broker.machine import Outage, Outcome, Status
from ...broker.wire import Drops
from ...deploy.spec import Transport
from ...planner.analysis.impulse_responses import expected_over
from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.problem import slug
from ...planner.numerics.arrays import Floats, finite_or_none
from ...planner.plan.records import Plan, PlantPlan
from ...planner.plan.storage import PLANT_FILE, is_part, load_part, write_part
from ...planner.reference.feedforward import known_cost
from ...planner.reference.setpoint_steps import in_force, plant_in_force
from ...planner.support.errors import InputError
from ...planner.support.ownership import changing, never_ours, require_ours
from ...planner.support.records import format_of, from_plain, to_plain
from ..folders import RUN_FILE, is_run_record, kind_of, load_record
from .measures import measure
from .setpoint_log import SETPOINTS_FILE, read_changes, targets_with
from .space import check_fits_on_disk, kept_steps
from .trace import JournalReader, Layout, Trace, load_trace, read_journal, segment_starts

# Format 2 is that of a run without an end, whose trace need not begin at step 0,
# and of one on noise that was given. Format 3 is that of `on_late: estimate`,
# and of a run without a true state.
RUN_FORMAT = 4
TRACE_FILE = "trace.npz"
JOURNAL = "journal"


@dataclass(frozen=True)
class Summary:
    """What `zetanet run --json` prints. docs/reference/commands.md explains each key."""

    name: str
    transport: Transport
    realization: str
    seed: int
    status: Status
    message: str
    steps: int
    cost: float | None
    cost_error: float | None
    expected_cost: float | None
    centralized_cost: float | None
    max_error: float | None
    steps_per_second: float | None
    seconds: float
    missed: int
    unreported: int
    dropped: Drops
    restarts: int = 0
    model_cost: float | None = None
    expected_for_run: float | None = None
    fast_simulator: bool = False
    first_step: int = 0
    outages: tuple[Outage, ...] = ()
    input_peaks: tuple[float, ...] = ()
    clipped_shares: tuple[float, ...] = ()
    network_cost: float | None = None
    network_cost_error: float = 0.0
    network_stable: bool | None = None
    has_true_state: bool = True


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
    path = parent / stem
    for attempt in count(2):
        with suppress(FileExistsError):
            path.mkdir()
            break
        path = parent / f"{stem}-{attempt}"
    return path


class RunFolder:
    def __init__(
        self, path: Path, plant: PlantPlan, record: RunRecord, is_new: bool = False
    ) -> None:
        self.path, self.plant, self.record = path, plant, record
        self.journal = path / JOURNAL
        self._is_new = is_new

    @classmethod
    def create(
        cls, path: Path | None, plant: PlantPlan, settings: Settings, transport: Transport
    ) -> "RunFolder":
        """Without a path, a new folder under runs/. No earlier result is ever overwritten."""
        has_stand_ins = plant.unfitted_id or plant.tuning
        if settings.network.on_late == "estimate" and not has_stand_ins:
            raise InputError(lacks_stand_ins("This plan"))
        check_fits_on_disk(plant, kept_steps(plant, settings), path or Path("runs"))
        is_new = path is None or not path.exists()
        path = path or new_folder(Path("runs"), plant.problem.name)
        if kind_of(path):
            raise InputError(f"{path} already holds a result. Choose another --out, or delete it.")
        for name in (TRACE_FILE, JOURNAL, SETPOINTS_FILE):
            require_ours(path / name, never_ours)
        is_newest = (
            plant.steps or plant.problem.added_states or plant.problem.has_changing_setpoints
        )
        version = max(format_of(settings), 3 if is_newest else 1)
        folder = cls(path, plant, RunRecord(version, transport, settings), is_new)
        with changing() as changes:
            write_part(changes, plant, path / PLANT_FILE)
            changes.write_json(path / RUN_FILE, never_ours, to_plain(folder.record))
            for name in FILES:
                changes.write(folder.journal / name, never_ours, b"")
        return folder

    @classmethod
    def open(cls, path: Path) -> "RunFolder":
        if not (path / RUN_FILE).is_file():
            raise InputError(f"{path} holds no {RUN_FILE}. Name a folder that `zetanet run` wrote.")
        record = load_record(RunRecord, path / RUN_FILE, "run", RUN_FORMAT, "Restore it.")
        return cls(path, load_part(PlantPlan, path / PLANT_FILE), record)

    @property
    def has_trace(self) -> bool:
        return (self.path / TRACE_FILE).exists() or self.journal.exists()

    @property
    def period(self) -> float | None:
        """How long a step is in the plant's own time."""
        return self.plant.problem.sampling_period or self.record.settings.network.period

    @property
    def has_true_state(self) -> bool:
        return self.record.settings.has_true_state

    @property
    def in_force(self) -> PlantPlan:
        """The plan with the set points of a simulated run, and their costs."""
        return plant_in_force(self.plant) if self.has_true_state else self.plant

    def targets(self, first: int, count: int) -> Floats:
        """Rows of the set points of x and u that were in force, side by side, so far."""
        changes = read_changes(self._recorded_setpoints().splitlines())
        elapsed = self.record.settings.elapsed
        return targets_with(self.in_force.problem, changes, first, count, elapsed)

    @property
    def began(self) -> float | None:
        """The Unix time of step 0, in a run on devices."""
        changes = read_changes(self._recorded_setpoints().splitlines()[:1])
        return next((change.value for change in changes if change.entry == BEGAN), None)

    def _recorded_setpoints(self) -> bytes:
        for path in (self.journal / SETPOINTS, self.path / SETPOINTS_FILE):
            with suppress(FileNotFoundError):
                return path.read_bytes()
        return b""

    def _read_journal(self) -> AbstractContextManager[JournalReader]:
        return read_journal(self.plant.problem, self.journal, self.has_true_state)

    def steps_so_far(self) -> int:
        first = max(segment_starts(self.journal), default=0)
        with suppress(FileNotFoundError):
            size = segment_file(self.journal, "steps", first).stat().st_size
            return first + Layout.of(self.plant.problem, self.has_true_state).steps_in(size)
        return first

    def finish(
        self,
        outcome: Outcome,
        wall_seconds: float,
        restarts: int = 0,
        plan: Plan | None = None,
        is_fast: bool = False,
    ) -> Summary:
        """Turn the journal into the trace. A run that never began leaves nothing behind.

        With the whole `plan`, the summary also has the cost to expect of just these steps.
        """
        with self._read_journal() as journal:
            summary = self._summarize(journal, outcome, wall_seconds)
            is_comparable = not (
                journal.first or self.record.settings.is_noise_given or self.plant.problem.manual
            )
            expected = None
            if plan and is_comparable and summary.cost is not None:
                expected = finite_or_none(expected_over(in_force(plan), summary.steps))
            summary = self._revise(
                summary, restarts=restarts, fast_simulator=is_fast, expected_for_run=expected
            )
            try:
                with changing() as changes:
                    if journal.has_begun:
                        with changes.open(self.path / TRACE_FILE, never_ours) as file:
                            journal.save(file)
                    if setpoints := self._recorded_setpoints():
                        changes.write(self.path / SETPOINTS_FILE, never_ours, setpoints)
                    changes.write_json(self.path / RUN_FILE, is_run_record, to_plain(self.record))
            except OSError as error:
                cause = f"{error.filename} cannot be written ({error.strerror})"
                message = f"{summary.message} {cause}, so the trace stays in {self.journal}."
                return self._revise(summary, status="failed", message=message.strip())
        for first in segment_starts(self.journal):
            for name in FILES:
                segment_file(self.journal, name, first).unlink()
        for name in (OUTAGES, SETPOINTS, MODES):
            (self.journal / name).unlink(missing_ok=True)
        with suppress(OSError):  # someone has put a file of their own in
            self.journal.rmdir()
        if not journal.has_begun:
            with changing() as changes:
                changes.delete_if_ours(self.path / RUN_FILE, is_run_record)
                changes.delete_if_ours(self.path / PLANT_FILE, is_part)
            if self._is_new and not any(self.path.iterdir()):
                self.path.rmdir()
        return summary

    def add_network_cost(self, price: NetworkCost) -> None:
        """That of the planned set points. Misses cost the same at any others."""
        rise = known_cost(self.in_force) - known_cost(self.plant)
        self._revise(
            self.summary(),
            network_cost=None if price.cost is None else price.cost + rise,
            network_cost_error=price.standard_error,
            network_stable=price.is_stable,
        )
        with changing() as changes:
            changes.write_json(self.path / RUN_FILE, is_run_record, to_plain(self.record))

    def _revise(self, summary: Summary, **changes: Any) -> Summary:
        """Put it into a new record, with these changes."""
        summary = replace(summary, **changes)
        self.record = replace(self.record, summary=summary)
        return summary

    def summary(self) -> Summary:
        """Also for a run that was killed before it could write one."""
        if self.record.summary:
            return self.record.summary
        with self._read_journal() as journal:
            return self._summarize(journal, Outcome("interrupted", "The run has not ended."), 0.0)

    def trace(self) -> Trace:
        file = self.path / TRACE_FILE
        is_unsaved = self.journal.exists() and not file.exists()
        if self.record.summary is None or is_unsaved:
            with self._read_journal() as journal:
                if not journal.has_begun:
                    raise InputError(f"The run in {self.path} never began, so it has no trace.")
                return journal.trace()
        try:
            return load_trace(file, self.record.summary.first_step)
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile) as error:
            raise InputError(f"{file} cannot be read ({error}).") from None

    def recorded_outages(self) -> tuple[Outage, ...]:
        with suppress(OSError, ValueError):
            return from_plain(tuple[Outage, ...], json.loads((self.journal / OUTAGES).read_text()))
        return ()

    def _summarize(self, journal: JournalReader, outcome: Outcome, wall_seconds: float) -> Summary:
        plant = self.in_force
        steps = journal.first + journal.steps
        return Summary(
            name=plant.problem.name,
            transport=self.record.transport,
            realization=plant.stated_realization,
            seed=self.record.settings.seed,
            status=outcome.status,
            message=outcome.message,
            steps=steps,
            expected_cost=finite_or_none(plant.expected_cost),
            centralized_cost=plant.centralized_cost,
            steps_per_second=steps / wall_seconds if wall_seconds else None,
            seconds=outcome.seconds,
            missed=journal.events["misses"] + outcome.overruns,
            unreported=outcome.unreported,
            dropped=outcome.dropped,
            first_step=journal.first,
            outages=outcome.outages or self.recorded_outages(),
            has_true_state=self.has_true_state,
            **measure(plant, journal, has_diverged=outcome.status == "diverged"),
        )

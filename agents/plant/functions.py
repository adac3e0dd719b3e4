"""Worlds made of the user's functions: a rig's `read` and `write`, or a simulator's `step`."""

import asyncio
import threading
from collections import deque
from collections.abc import AsyncIterator, Callable, Collection
from contextlib import asynccontextmanager
from typing import Any

import numpy as np

from ...planner.model.problem import Problem
from ...planner.nodes.overflow import LARGEST_READING
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import PlantPlan
from ...planner.reference.schedule import ScheduleGenerator
from ...planner.support.errors import InputError
from ...planner.support.listing import counted
from ..background import Action
from ..settings import Settings
from .calls import Calls
from .handover import Handover
from .world import World, seen


def as_vector(problem: Problem, noun: str, given: Any, subject: str) -> Floats:
    """Of the outputs or the inputs. None is no reading, for one entry or for all.

    `subject` is like "read returned".
    """
    count = len(problem.describe_all(noun))
    if given is None:
        return np.full(count, np.nan)
    try:
        if np.iscomplexobj(given):
            raise TypeError
        y = np.atleast_1d(np.array(given, float).squeeze())
    except (TypeError, ValueError):
        found = f"{given!r:.60}"
    else:
        if y.shape == (count,):
            return y
        found = f"the shape {np.shape(given)}"
    names = problem.some_names(noun, np.arange(count), 6)
    raise InputError(
        f"{subject} {found}. Give a list of {counted(count, 'number')}, with None for no reading, "
        "in this "
        f"order: {names}."
    )


class Functions(World):
    """`error` is the first exception of a function. `standing` is where the actuators stand."""

    read_applied: Callable[[], Any] | None = None
    """The user's function for the inputs that really act. It is called after each measurement."""

    def __init__(self, plan: PlantPlan, settings: Settings, calls: Calls, standing: Floats) -> None:
        self._plan, self._settings, self._calls = plan, settings, calls
        self.error: BaseException | None = None
        self.standing, self.steps, self.is_unsafe = standing, 0, False
        self._y = self._no_reading = np.full(plan.problem.outputs, np.nan)
        self._newest = -1, self._no_reading
        self.handover = self._handover = Handover(plan.problem)
        self._applied = np.full(plan.problem.inputs, np.nan)
        self._awaited, self._news, self._was_slow = "", deque[str](), False
        self._wake: Action = lambda: None

    @asynccontextmanager
    async def running(self, wake: Action) -> AsyncIterator[None]:
        self._wake = wake
        yield
        settings = self._settings
        if self.failure or not (settings.is_endless or self.steps == settings.steps):
            return
        # A run is not done until its last calls have succeeded.
        are_done = threading.Event()
        self._calls.submit(are_done.set)
        if not await asyncio.to_thread(are_done.wait, settings.timeout):
            self._fail_as_stuck()

    def interrupt(self) -> None:
        self.is_interrupted = True
        self._wake()

    def waits_for(self) -> str:
        return f"`{self._awaited}` to return" if self._awaited else ""

    def news(self) -> list[str]:
        return [self._news.popleft() for _ in range(len(self._news))]

    def last_input(self, agent: int) -> Floats:
        return self.standing[self._plan.agents[agent].inputs]

    def measure(self, step: int) -> Floats | None:
        """The measurement of this step, if it has come."""
        newest_step, y = self._newest
        if newest_step != step:
            return None
        self._y = y
        told = self.standing
        self.standing = np.where(np.isnan(self._applied), told, self._applied)
        # At step 0, the agents do not know that the last run ended at `safe`.
        applied = self.standing if self.read_applied or not self.steps else None
        self._handover.observe({}, self.standing, applied, self.standing - told)
        return y

    def _take_applied(self) -> None:
        if self.read_applied:
            u = as_vector(self._plan.problem, "input", self.read_applied(), "`applied` returned")
            self._applied = np.where(np.abs(u) <= LARGEST_READING, u, np.nan)

    def _allowed(self, u: Floats) -> Floats:
        return self._plan.problem.clipped(self._handover.within_limits(u), self.standing)

    def _close(self, u: Floats) -> tuple[Floats, ...]:
        if self._y is self._no_reading and not self._was_slow and not self.failure:
            self._was_slow = True
            self._news.append(
                "The measurement was not ready after half the period. Such a one counts as missed. "
                "If your functions often take that long, lengthen the period."
            )
        if self._calls.lag > self._settings.timeout + (self._settings.network.period or 0):
            self._fail_as_stuck()
        y, self._y = self._y, self._no_reading
        self.standing, self.steps = u, self.steps + 1
        is_stuck = np.isin(np.arange(len(u)), list(self._handover.modes)) & ~np.isnan(self._applied)
        return seen(np.where(is_stuck, self._applied, u), y)

    def _fail_as_stuck(self) -> None:
        self.failure = self.failure or (
            f"step {self.steps}: `{self._awaited}` is over {self._settings.timeout:g} s behind. "
            "Let it return sooner, or raise the timeout."
        )

    def _submit(self, name: str, action: Action) -> None:
        self._calls.submit(lambda: self._call(name, action))

    def _call(self, name: str, action: Action) -> None:
        """Whatever it raises ends the run."""
        self._awaited = name
        try:
            action()
        except KeyboardInterrupt:
            self.is_interrupted = True
        except BaseException as error:
            is_ours = isinstance(error, InputError)
            cause = str(error) if is_ours else f"`{name}` raised {error!r:.300}."
            self.error = self.error or error
            self.failure = self.failure or f"step {self.steps}: {cause}"
        finally:
            self._awaited = ""
            self._wake()

    @property
    def _is_broken_off(self) -> bool:
        return bool(self.failure) or self.is_interrupted


class Rig(Functions):
    """`write` gets u as soon as all inputs have come. It does not wait for an agent that missed
    the last step, and is called again when that input comes or its substitute is due.
    """

    def __init__(
        self,
        plan: PlantPlan,
        settings: Settings,
        calls: Calls,
        standing: Floats,
        read: Callable[[], Any],
        write: Callable[[Floats], object],
        safe: Floats | None,
    ) -> None:
        super().__init__(plan, settings, calls, standing)
        self._read, self._write, self._safe = read, write, safe
        self._read_at, self._is_reading, self._has_ended = -1, False, False
        if plan.problem.repeat and settings.network.period:
            self.generator = ScheduleGenerator(plan)
        self._agents = set(range(len(plan.agents)))
        self._u, self._due = standing.copy(), set(self._agents)
        self._written: Floats | None = None
        # Behind a slow call only the newest input is worth writing.
        self._unwritten = deque[Floats](maxlen=1)

    def measure(self, step: int) -> Floats | None:
        if self._read_at != step and not self._is_reading:
            self._read_at = step
            self._is_reading = True
            self._submit("read", lambda: self._take_reading(step))
        return super().measure(step)

    def _take_reading(self, step: int) -> None:
        if not self._is_broken_off:
            y = as_vector(self._plan.problem, "output", self._read(), "`read` returned")
            self._take_applied()
            self._newest = step, np.where(np.abs(y) <= LARGEST_READING, y, np.nan)
        self._is_reading = False

    def take(self, agent: int, u: Floats) -> None:
        self._u[self._plan.agents[agent].inputs] = u
        self._due.discard(agent)
        if not self._due:
            self._send(self._allowed(self._u))

    def apply(self, step: int, u: Floats, missed: Collection[int] = ()) -> tuple[Floats, ...]:
        u = self._allowed(u)
        self._send(u)
        self._u, self._due, self._written = u.copy(), self._agents - set(missed), None
        return self._close(u)

    def _send(self, u: Floats) -> None:
        if self._written is None or not np.array_equal(u, self._written):
            self._written = u.copy()
            self._unwritten.append(u.copy())
            self._submit("write", self._write_newest)

    def _write_newest(self) -> None:
        if self._unwritten and not self._is_broken_off:
            self._write(self._unwritten.pop())

    def end(self) -> None:
        if self._safe is not None and self._read_at >= 0 and not self._has_ended:
            self._has_ended, self.standing = True, self._safe
            self._submit("write", self._write_safe)

    def _write_safe(self) -> None:
        assert self._safe is not None
        try:
            self._write(self._safe.copy())
        except BaseException:
            self.is_unsafe = True
            raise


class Simulator(Functions):
    """`step` gets each step's u exactly once, and returns the next y."""

    def __init__(
        self,
        plan: PlantPlan,
        settings: Settings,
        calls: Calls,
        standing: Floats,
        step: Callable[[Floats], Any],
        y0: Floats,
    ) -> None:
        super().__init__(plan, settings, calls, standing)
        self._step = step
        self._accept(0, y0)

    def apply(self, step: int, u: Floats, missed: Collection[int] = ()) -> tuple[Floats, ...]:
        u = self._allowed(u)
        self._submit("step", lambda: self._advance(step, u.copy()))
        return self._close(u)

    def _advance(self, step: int, u: Floats) -> None:
        if not (self._is_broken_off or self.has_diverged):
            y = as_vector(self._plan.problem, "output", self._step(u), "`step` returned")
            self._take_applied()
            self._accept(step + 1, y)

    def _accept(self, step: int, y: Floats) -> None:
        is_too_large = np.abs(y) > LARGEST_READING
        if is_too_large.any():
            self.has_diverged = True
            y[is_too_large] = np.nan
        elif self._settings.network.on_late == "wait" and np.isnan(y).any():
            raise InputError(
                "A reading is missing, and on_late: wait has nothing to put in its place. "
                "Choose hold, zero or estimate."
            )
        self._newest = step, y

"""A plant whose world lives in this process. It is supervised as a child process is."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from contextvars import copy_context
from pathlib import Path

from ..agents.job import Job
from ..agents.plant.world import World
from ..broker.machine import Outcome
from ..planner.plan.records import PlantPlan
from ..planner.support.errors import ZetanetError


class PlantThread:
    def __init__(self, plan: PlantPlan, world: World, job: Job) -> None:
        self._ended = Future[Outcome]()
        self._interrupt: Callable[[], object] | None = None
        self._is_asked_to_stop = False
        arguments = [self._serve, plan, world, job]
        threading.Thread(target=copy_context().run, args=arguments, daemon=True).start()

    def _serve(self, plan: PlantPlan, world: World, job: Job) -> None:
        from ..agents.process import serve_plant

        assert job.settings is not None
        where = job.broker, job.run, Path(job.folder)
        try:
            outcome = serve_plant(plan, job.settings, *where, watch=self._watch, world=world)
        except (ZetanetError, OSError) as error:
            self._ended.set_result(Outcome("failed", str(error)))
        except BaseException as error:
            self._ended.set_exception(error)
        else:
            self._ended.set_result(outcome)

    def _watch(self, interrupt: Callable[[], object]) -> None:
        self._interrupt = interrupt
        if self._is_asked_to_stop:
            interrupt()

    @property
    def is_running(self) -> bool:
        return not self._ended.done()

    def wait(self, seconds: float) -> None:
        wait([self._ended], seconds)

    def ask_to_stop(self) -> None:
        self._is_asked_to_stop = True
        if self._interrupt:
            self._interrupt()

    def relay_news(self) -> None:
        """It announces its own."""

    def outcome(self) -> Outcome | None:
        return None if self.is_running else self._ended.result()

    def describe_death(self) -> str:
        return "did not end"

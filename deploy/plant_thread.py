"""A plant whose world lives in this process. It is supervised as a child process is."""

from concurrent.futures import Future, wait

from ..agents.background import Action, start_thread
from ..agents.job import Job
from ..agents.plant.world import World
from ..broker.machine import Outcome
from ..planner.plan.records import PlantPlan
from ..planner.support.errors import ZetanetError


class PlantThread:
    def __init__(self, plan: PlantPlan, job: Job, world: World) -> None:
        from ..agents.process import serve_plant  # a simulated run loads no MQTT client

        self._ended = Future[Outcome]()
        self._stop = Future[None]()

        def watch(interrupt: Action) -> None:
            self._stop.add_done_callback(lambda _: interrupt())

        def serve() -> None:
            try:
                self._ended.set_result(serve_plant(plan, job, world, watch))
            except (ZetanetError, OSError) as error:
                self._ended.set_result(Outcome("failed", str(error)))
            except BaseException as error:
                self._ended.set_exception(error)

        start_thread(serve)

    @property
    def is_running(self) -> bool:
        return not self._ended.done()

    def wait(self, seconds: float) -> None:
        wait([self._ended], seconds)

    def ask_to_stop(self) -> None:
        self._stop.cancel()

    def relay_news(self) -> None:
        """It announces its own."""

    def outcome(self) -> Outcome | None:
        return None if self.is_running else self._ended.result()

    def describe_death(self) -> str:
        return "did not end"

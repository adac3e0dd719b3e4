"""What the plant tells each agent of the run."""

from collections.abc import Mapping

import numpy as np

from ...broker.wire import IncomingFault, Welcome
from ...planner.network.deadlines import cutoffs
from ...planner.network.faults import SECOND, Fault
from ...planner.plan.records import Link, PlantPlan
from ..inbox import Inbox
from ..settings import Settings
from .world import World


class Welcomes:
    def __init__(
        self,
        plan: PlantPlan,
        settings: Settings,
        faults: Mapping[Link, Fault],
        session: str,
        world: World,
        inbox: Inbox,
    ) -> None:
        self._settings, self._session, self._world, self._inbox = settings, session, world, inbox
        self._imperfect = [(link, fault) for link, fault in faults.items() if not fault.is_perfect]
        period = settings.network.period
        self._cutoffs = cutoffs(plan, faults, period) if period else None
        self._has_rate_limit = plan.problem.du_max is not None

    def make(self, agent: int, instance: str) -> Welcome:
        settings = self._settings
        return Welcome(
            session=self._session,
            instance=instance,
            timeout=settings.timeout,
            period=settings.network.period,
            on_late=settings.network.on_late,
            cutoff=self._cutoffs[agent] / SECOND if self._cutoffs else None,
            seed=settings.seed,
            faults=tuple(
                IncomingFault(link.source, fault)
                for link, fault in self._imperfect
                if link.target == agent
            ),
            process=self._world.process,
            elapsed=self._world.elapsed,
            last_input=self._last_input(agent) if self._has_rate_limit else (),
        )

    def _last_input(self, agent: int) -> tuple[float, ...]:
        if (standing := self._world.last_input(agent)) is not None:
            return tuple(standing.tolist())
        # An exact run takes an agent back only with its saved state, which has the last input.
        if self._settings.network.is_exact:
            return ()
        return tuple(np.frombuffer(self._inbox.newest(agent), "<f8").tolist())

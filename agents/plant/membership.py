"""The plant's record of which process speaks for each node."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field

from ...broker.wire import Control, Hello, Probe, Refuse, Welcome
from ...planner.network.faults import SECOND
from ...planner.plan.records import PlantPlan

# How long a node's agent has to show that it is alive before a newcomer takes over.
CHALLENGE = SECOND
REMEMBERED = 16


@dataclass
class _Member:
    holder: str | None = None
    confirmed: bool = False
    rivals: dict[str, int] = field(default_factory=dict)
    refused: deque[str] = field(default_factory=lambda: deque(maxlen=REMEMBERED))


class Membership:
    """Admits one agent per node: a restarted one takes over, a second one is turned away."""

    def __init__(
        self, plan: PlantPlan, session: str, welcome: Callable[[int, str], Welcome]
    ) -> None:
        self._plan, self._session, self._welcome = plan, session, welcome
        self._members = [_Member() for _ in plan.agents]

    @property
    def absent(self) -> list[int]:
        return [i for i, member in enumerate(self._members) if not member.confirmed]

    def holds(self, agent: int, instance: str) -> bool:
        return self._members[agent].holder == instance

    def mismatch(self, agent: int, hello: Hello) -> str | None:
        if hello.plan == self._plan.plan_id:
            return None
        return (
            f"The plans differ: the plant has plan {self._plan.plan_id} and the agent for "
            f"{self._plan.name_of(agent)} has plan {hello.plan:.16}. Give all parts their files "
            "from one `zetanet plan --out`, or give each run its own --run name."
        )

    def answer(self, agent: int, hello: Hello, resume_at: int, now: int) -> list[Control]:
        """The replies to a hello. A newcomer needs a durable state from `resume_at` or later."""
        member = self._members[agent]
        name = self._plan.name_of(agent)
        if reason := self.mismatch(agent, hello):
            return [Refuse(hello.instance, reason)]
        if hello.joined and hello.session != self._session:
            return []
        if hello.instance in member.refused:
            return [self._turn_away(agent, hello.instance)]
        replies: list[Control] = []
        if member.holder not in (None, hello.instance):
            if len(member.rivals) >= REMEMBERED:
                member.rivals.clear()
            if now - member.rivals.setdefault(hello.instance, now) < CHALLENGE:
                return [Probe(self._session, hello.instance)]
            if resume_at and (hello.session != self._session or hello.step < resume_at):
                reason = (
                    f"The run is at step {resume_at}, and this agent has no saved state of {name} "
                    "from there. Start it with the --state folder that it had before."
                )
                return [Refuse(hello.instance, reason)]
            replies.append(self._turn_away(agent, member.holder))
            del member.rivals[hello.instance]
            member.confirmed = False
        member.holder = hello.instance
        if member.rivals.pop(hello.rival, None) is not None:
            replies.append(self._turn_away(agent, hello.rival))
        if hello.joined:
            member.confirmed = True
            return replies
        return [*replies, self._welcome(agent, hello.instance)]

    def _turn_away(self, agent: int, instance: str) -> Refuse:
        if instance not in self._members[agent].refused:
            self._members[agent].refused.append(instance)
        return Refuse(
            instance,
            f"Another agent already runs {self._plan.name_of(agent)} in this run. Stop one of "
            "the two, or give each run its own --run name.",
        )

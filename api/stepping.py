"""One node's controller, to step by hand inside a loop of the user's own."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..planner.network.network import Policy
from ..planner.nodes.interpreter import Controller
from ..planner.nodes.overflow import LARGEST, LARGEST_READING, TOO_LARGE, Overflow, find_flaw
from ..planner.nodes.switches import by_link
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import PLANT, NodePlan, PlantPlan
from ..planner.support.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Message:
    """What `source` sent to `target` at `step`."""

    source: str
    target: str
    step: int
    values: Floats


class NodeController:
    """Get one from `Plan.controller`. `states`, `inputs` and `outputs` index its x, u and y.

    Hand it each message whenever that arrives: it holds a message until its edge's delay is up.
    What is missed is replaced as the `on_late` of the plan's network says.
    """

    def __init__(self, node: NodePlan, plant: PlantPlan, on_late: Policy = "wait") -> None:
        self.name = node.name
        agent = plant.agents[node.index]
        self.states = agent.states[agent.states < plant.problem.shown_states]
        self.inputs = agent.inputs.copy()
        self.outputs = agent.measured.copy()
        self._node = node
        self._controller = Controller(node)
        self._senders = {plant.name_of(link.source): link for link in node.incoming[1:]}
        self._receivers = [plant.name_of(link.target) for link in node.outgoing[1:]]
        self._agents = plant.agents
        self._on_late = on_late
        self._held: dict[tuple[str, int], Floats] = {}
        self._missed: set[str] = set()
        # What `hold` reuses: the newest packet of each source that is past due, and its step.
        self._newest: dict[int, tuple[int, Floats]] = {}
        self._step = 0

    def receive(self, message: Message) -> None:
        link = self._senders.get(message.source)
        if link is None or message.target != self.name:
            raise InputError(
                f"{self.name} takes no message from {message.source} to {message.target}. Hand it "
                "to the controller of its target."
            )
        values = _vector(message.values, link.width, f"The message from {message.source}", LARGEST)
        if message.step + link.delay >= self._step:
            self._held[message.source, message.step] = values
        elif message.step > self._newest.get(link.source, (-1,))[0]:
            self._newest[link.source] = message.step, values

    def miss(self, sender: object) -> None:
        """At the next `step`, treat the message due from that agent as lost, even if it came.

        It does nothing if no message is due.
        """
        name = str(sender)
        self._require_policy(f"miss a message from {name}")
        if name in self._senders:
            self._missed.add(name)
        elif name not in (names := [agent.name for agent in self._agents]):
            raise InputError(f"There is no agent {sender!r}. {suggest(name, names)}")

    def step(self, x: ArrayLike | None) -> tuple[Floats, list[Message]]:
        """From this node's own measurement to its own input and the messages to pass on.

        None is a missed measurement. After an `InputError` nothing has changed, so the step can be
        tried again.
        """
        t = self._step
        node = self._node
        if t == node.horizon:
            raise InputError(f"The horizon of {t} steps is over. Get a new controller.")
        fresh = self._messages_due()
        if x is None:
            self._require_policy("miss its measurement")
        else:
            reading = _vector(
                x, len(self.outputs), f"The measurement of {self.name}", LARGEST_READING
            )
            fresh[PLANT] = t, reading - node.feedforward.state(t)
        usable = self._newest | fresh if self._on_late == "hold" else fresh
        packets = [
            usable[link.source][1] if link.source in usable else np.zeros(link.width)
            for link in node.incoming
        ]
        missed = {k.source for k in node.incoming if k.source not in fresh and t >= k.delay}
        estimated = missed if self._on_late == "estimate" else ()
        self._controller.incoming[:, 0] = np.concatenate(packets)
        try:
            # The measurement is a deviation already.
            outgoing = self._controller.track(t, np.zeros(len(self.outputs)), estimated)
        except Overflow as overflow:
            raise InputError(f"step {t}: {self._describe(overflow)}") from None
        self._newest |= fresh
        self._missed.clear()
        for sender, link in self._senders.items():
            self._held.pop((sender, t - link.delay), None)
        u, *sent = by_link(node.outgoing, outgoing[:, 0]).values()
        self._step += 1
        return u, [
            Message(self.name, receiver, t, values)
            for receiver, values in zip(self._receivers, sent, strict=True)
        ]

    def _messages_due(self) -> dict[int, tuple[int, Floats]]:
        """By source, each with the step at which it was sent. The missed ones are left out."""
        due = {}
        for sender, link in self._senders.items():
            sent = self._step - link.delay
            if sent < 0 or sender in self._missed:
                continue
            if (sender, sent) not in self._held:
                hint = "" if self._on_late == "wait" else " If it is lost, call `miss`."
                raise InputError(
                    f"step {self._step}: {self.name} lacks what {sender} sent at step {sent}. Call "
                    "`receive` with it first, and step the nodes in the order of `plan.agents`."
                    + hint
                )
            due[link.source] = sent, self._held[sender, sent]
        return due

    def _require_policy(self, action: str) -> None:
        if self._on_late == "wait":
            raise InputError(
                f"{self.name} cannot {action} under on_late: wait. Get the controller from "
                '`plan.with_network(on_late="estimate")`, or "zero" or "hold".'
            )

    def _describe(self, overflow: Overflow) -> str:
        if overflow.source == PLANT:
            return f"The measurement of {self.name} {TOO_LARGE}. Step again with a good one."
        for sender, link in self._senders.items():
            if link.source == overflow.source:
                return f"The message from {sender} {TOO_LARGE}. Call `receive` with a good one."
        return f"The memory of {self.name} has grown without bound. Get a new controller."

    def __repr__(self) -> str:
        return f"<NodeController {self.name} before step {self._step}>"


def _vector(values: ArrayLike, size: int, subject: str, largest: float) -> Floats:
    try:
        vector = np.array(values, float).ravel()
    except (TypeError, ValueError, OverflowError):
        vector = None
    if vector is None or len(vector) != size or not np.isfinite(vector).all():
        raise InputError(f"{subject} must be {size} finite numbers, but is {values!r:.60}.")
    if flaw := find_flaw(vector.astype("<f8", copy=False).tobytes(), largest):
        raise InputError(f"{subject} {flaw}: {values!r:.60}. Keep it below {largest:g}.")
    return vector

"""One node's controller, to step by hand inside a loop of the user's own."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike

from ..planner.plan import PLANT, NodePlan, PlantPlan
from ..planner.realization.interpreter import Controller
from ..planner.realization.soundness import LARGEST, LARGEST_READING, TOO_LARGE, Overflow, find_flaw
from ..planner.support.arrays import Floats
from ..planner.support.errors import InputError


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
    """

    def __init__(self, node: NodePlan, plant: PlantPlan) -> None:
        self.name = node.name
        self.states = plant.agents[node.index].states.copy()
        self.inputs = plant.agents[node.index].inputs.copy()
        self.outputs = plant.agents[node.index].measured.copy()
        self._node, self._controller = node, Controller(node)
        self._senders = {plant.name_of(link.source): link for link in node.incoming[1:]}
        self._receivers = [plant.name_of(link.target) for link in node.outgoing[1:]]
        self._held: dict[tuple[str, int], Floats] = {}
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

    def step(self, x: ArrayLike) -> tuple[Floats, list[Message]]:
        """From this node's own measurement to its own input and the messages to pass on.

        After an `InputError` nothing has changed, so the step can be tried again.
        """
        t, node = self._step, self._node
        if t == node.horizon:
            raise InputError(f"The horizon of {t} steps is over. Get a new controller.")
        state = _vector(x, len(self.outputs), f"The measurement of {self.name}", LARGEST_READING)
        due = {(sender, t - link.delay): link.width for sender, link in self._senders.items()}
        for sender, sent in due:
            if sent >= 0 and (sender, sent) not in self._held:
                raise InputError(
                    f"step {t}: {self.name} lacks what {sender} sent at step {sent}. Call "
                    "`receive` with it first, and step the nodes in the order of `plan.agents`."
                )
        packets = (self._held.get(key, np.zeros(width)) for key, width in due.items())
        self._controller.incoming[:, 0] = np.concatenate([state, *packets])
        try:
            outgoing = self._controller.track(t, node.feedforward.state(t))[:, 0].copy()
        except Overflow as overflow:
            raise InputError(f"step {t}: {self._describe(overflow)}") from None
        for key in due:
            self._held.pop(key, None)
        u, *sent = np.split(outgoing, list(accumulate(link.width for link in node.outgoing[:-1])))
        self._step += 1
        return u, [
            Message(self.name, receiver, t, values)
            for receiver, values in zip(self._receivers, sent, strict=True)
        ]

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

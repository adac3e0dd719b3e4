"""One node's controller, to step by hand inside a loop of the user's own."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from ..planner.network.network import Policy
from ..planner.nodes.interpreter import Controller
from ..planner.nodes.overflow import LARGEST, LARGEST_READING, TOO_LARGE, Overflow, find_flaw
from ..planner.nodes.switches import by_link
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import PLANT, Link, NodePlan, PlantPlan
from ..planner.support.errors import InputError, suggest


@dataclass(frozen=True, eq=False)
class Message:
    """What one node sends to another, from `NodeController.step`.

    Attributes
    ----------
    source, target : str
        The agents' names.
    step : int
        The step at which it was sent.
    values : ndarray
        The numbers that it carries.
    """

    source: str
    target: str
    step: int
    values: Floats


class NodeController:
    """One node's controller, to step inside a loop of your own. `Plan.controller` makes one.

    In each step, go through the nodes in the order of `Plan.agents`. What is missed is replaced as
    the `on_late` of the plan's network says.

    Attributes
    ----------
    name : str
        The agent's name.
    states, inputs, outputs : ndarray of int
        Its entries of x, u and y.

    Examples
    --------
    >>> plan = zetanet.plan("three-node")
    >>> nodes = {name: plan.controller(name) for name in plan.agents}
    >>> model, x, u = plan.problem.matrices(), np.ones(3), np.zeros(3)
    >>> for _ in range(100):
    ...     for node in nodes.values():
    ...         u[node.inputs], messages = node.step(x[node.states])
    ...         for message in messages:
    ...             nodes[message.target].receive(message)
    ...     x = model["A"] @ x + model["B"] @ u
    >>> bool(abs(x).max() < 1e-3)
    True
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
        self._plant = plant
        self._on_late = on_late
        # By source and step: the packets that are yet to be read, and the newest past one.
        self._held = defaultdict[int, dict[int, Floats]](dict)
        self._missed: set[int] = set()
        self._step = 0

    def receive(self, message: Message) -> None:
        """Take a message whenever it arrives, and hold it until its edge's delay is up.

        Parameters
        ----------
        message : Message
            From another node's `step`, with this node as its `target`.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> u, (message,) = plan.controller("n1").step([1.0])
        >>> plan.controller(message.target).receive(message)
        """
        link = self._senders.get(message.source)
        if link is None or message.target != self.name:
            raise InputError(
                f"{self.name} takes no message from {message.source} to {message.target}. Hand it "
                "to the controller of its target."
            )
        values = _vector(message.values, link.width, f"The message from {message.source}", LARGEST)
        self._held[link.source][message.step] = values

    def miss(self, sender: object) -> None:
        """At the next `step`, treat the message that is due from an agent as lost, even if it came.

        It does nothing if no message is due. Under ``on_late="wait"`` it is refused.

        Parameters
        ----------
        sender : str
            That agent's name.

        Examples
        --------
        >>> node = zetanet.plan("three-node").with_network(on_late="zero").controller("n1")
        >>> node.miss("n2")
        """
        name = str(sender)
        self._require_policy(f"miss a message from {name}")
        if link := self._senders.get(name):
            self._missed.add(link.source)
        elif name not in (names := [agent.name for agent in self._plant.agents]):
            raise InputError(f"There is no agent {sender!r}. {suggest(name, names)}")

    def step(self, x: ArrayLike | None) -> tuple[Floats, list[Message]]:
        """Compute this node's input and its messages for one step.

        Parameters
        ----------
        x : array_like or None
            The node's own measurement. None is a missed one.

        Returns
        -------
        u : ndarray
            The node's own input.
        messages : list of Message
            Hand each to the `receive` of its target.

        Raises
        ------
        InputError
            If the measurement is bad, or a message is lacking. Nothing has changed then, so the
            step can be tried again.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> u, messages = plan.controller("n1").step([1.0])
        >>> u.shape, [message.target for message in messages]
        ((1,), ['n2'])
        """
        t = self._step
        node = self._node
        if t == node.horizon:
            raise InputError(f"The horizon of {t} steps is over. Get a new controller.")
        missed = {k.source for k in node.incoming if k.source in self._missed and t >= k.delay}
        if x is None:
            self._require_policy("miss its measurement")
            missed.add(PLANT)
        else:
            reading = _vector(
                x, len(self.outputs), f"The measurement of {self.name}", LARGEST_READING
            )
            self._held[PLANT][t] = reading - node.feedforward.state(t)
        packets = [self._read(link, link.source in missed) for link in node.incoming]
        estimated = missed if self._on_late == "estimate" else ()
        self._controller.incoming[:, 0] = np.concatenate(packets)
        try:
            # The measurement is a deviation already.
            outgoing = self._controller.track(t, np.zeros(len(self.outputs)), estimated)
        except Overflow as overflow:
            raise InputError(f"step {t}: {self._describe(overflow)}") from None
        self._step += 1
        self._missed.clear()
        for link in node.incoming:
            held = self._held[link.source]
            if link.source in missed:
                held.pop(t - link.delay, None)
            for sent in self._past(link)[:-1]:
                del held[sent]
        (_, u), *others = by_link(node.outgoing, outgoing[:, 0]).items()
        return u, [
            Message(self.name, self._plant.name_of(link.target), t, values)
            for link, values in others
        ]

    def _read(self, link: Link, is_missed: bool) -> Floats:
        held = self._held[link.source]
        sent = self._step - link.delay
        if sent < 0 or is_missed:
            past = self._past(link)
            return held[past[-1]] if past and self._on_late == "hold" else np.zeros(link.width)
        if sent not in held:
            hint = "" if self._on_late == "wait" else " If it is lost, call `miss`."
            raise InputError(
                f"step {self._step}: {self.name} lacks what {self._plant.name_of(link.source)} "
                f"sent at step {sent}. Call `receive` with it first, and step the nodes in the "
                f"order of `plan.agents`.{hint}"
            )
        return held[sent]

    def _past(self, link: Link) -> list[int]:
        """The steps of the held packets that were due before now, the newest last."""
        return sorted(sent for sent in self._held[link.source] if sent + link.delay < self._step)

    def _require_policy(self, action: str) -> None:
        if self._on_late == "wait":
            raise InputError(
                f"{self.name} cannot {action} under on_late: wait. Get the controller from "
                '`plan.with_network(on_late="estimate")`, or "zero" or "hold".'
            )

    def _describe(self, overflow: Overflow) -> str:
        if overflow.source == PLANT:
            return f"The measurement of {self.name} {TOO_LARGE}. Step again with a good one."
        if overflow.source is not None:
            sender = self._plant.name_of(overflow.source)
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
        raise InputError(f"{subject} must be finite and of length {size}, but is {values!r:.60}.")
    if flaw := find_flaw(vector.astype("<f8", copy=False).tobytes(), largest):
        raise InputError(f"{subject} {flaw}: {values!r:.60}. Keep it below {largest:g}.")
    return vector

"""What an agent takes from its saved state into a run."""

import numpy as np

from ..broker.wire import Welcome
from ..planner.nodes.overflow import find_flaw
from ..planner.plan.records import NodePlan
from .checkpoint import State


def is_sound(state: State, plan: NodePlan) -> bool:
    """A checksum does not tell whether the numbers were of any use when they were saved."""
    if len(state.sent) != len(plan.outgoing):
        return False
    vectors = [(state.memory, len(plan.program.keeps))]
    if state.last_input:
        vectors.append((state.last_input, plan.outgoing[0].width))
    for link, packets in zip(plan.outgoing, state.sent, strict=True):
        vectors += [(packet, link.width) for packet in packets]
    for link, (_, packet) in zip(plan.incoming, state.held, strict=False):
        if packet is not None:
            vectors.append((packet, link.width))
    return all(len(values) == 8 * size and not find_flaw(values) for values, size in vectors)


def last_input(state: State, welcome: Welcome, plan: NodePlan, was_damaged: bool) -> bytes:
    """The agent's own record of it, or else the plant's. What damage leaves may be a step old."""
    plant_knows = len(welcome.last_input) == plan.outgoing[0].width
    if plant_knows and (was_damaged or not state.last_input):
        return np.array(welcome.last_input, "<f8").tobytes()
    return state.last_input


def starting_state(saved: State | None, welcome: Welcome, plan: NodePlan) -> State:
    """The saved one within its session, that one renumbered within its process, or an empty one."""
    if saved and saved.session == welcome.session:
        return saved
    if not (saved and welcome.process and saved.process == welcome.process):
        saved = State("", 0, bytes(8 * len(plan.program.keeps)), [() for _ in plan.outgoing], ())
    # The packets still under way become those of the steps before 0. No input is among them.
    sent: list[list[bytes]] = [[] for _ in plan.outgoing]
    if welcome.process:
        for k, link in enumerate(plan.outgoing):
            if link.delay:
                padded = [bytes(8 * link.width)] * link.delay + list(saved.sent[k])
                sent[k] = padded[-link.delay :]
    held = [(step - saved.step, values) for step, values in saved.held]
    elapsed = saved.elapsed + saved.step if welcome.elapsed is None else welcome.elapsed
    return State(
        welcome.session, 0, saved.memory, sent, held, welcome.process, elapsed, saved.last_input
    )

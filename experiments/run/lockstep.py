"""The fast simulator: all nodes' compiled steps, wired straight together.

It runs the very coefficients that the agents would, but none of the protocol. So it serves a run
in lockstep on perfect links, where the protocol changes no number.
"""

from collections.abc import Callable

from ...agents.plant.dynamics import Dynamics
from ...agents.plant.journal import Journal
from ...agents.settings import Settings
from ...broker.machine import Outcome
from ...planner.plan import Plan
from ...planner.realization.wiring import Wiring

FEWEST_AGENTS = 64


def is_suited(plan: Plan, settings: Settings) -> bool:
    network, problem = settings.network, plan.plant.problem
    is_perfect = network.period is None and all(link.fault.is_perfect for link in network.links)
    return is_perfect and len(plan.nodes) >= FEWEST_AGENTS and not problem.horizon


def run_lockstep(
    plan: Plan,
    steps: int,
    dynamics: Dynamics,
    journal: Journal,
    is_interrupted: Callable[[int], object],
) -> Outcome:
    """`is_interrupted` is also told how many steps are done."""
    wiring = Wiring(plan, clips=True)
    nominal = plan.plant.feedforward.measured_by(plan.plant.problem.C)
    journal.begin(dynamics.x)
    for step in range(steps):
        if is_interrupted(step):
            return Outcome("interrupted", "The run was interrupted.")
        of_y, of_u = dynamics.steering.advance(step) if dynamics.steering else (0.0, 0.0)
        deviation = dynamics.y - of_y - nominal.state(step)
        u = wiring.step(step, deviation[:, None], of_u)[:, 0] + (nominal.input(step) + of_u)
        journal.write(*dynamics.apply(step, u))
        if journal.failure:
            return Outcome("failed", journal.failure)
        if dynamics.has_diverged:
            return Outcome("diverged", f"The loop diverged at step {step}.")
    return Outcome("done")

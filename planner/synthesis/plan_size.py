"""What a plan would take in each realization, known before it is made."""

import numpy as np

from ..model.problem import Problem
from ..model.size_limits import MOST_BYTES, MOST_OPERATIONS, format_bytes
from ..plan.records import Realization
from ..support.errors import InputError
from ..theory.information_graph import InformationGraph
from ..theory.information_structure import InformationStructure

# From here on `compact` is suggested, if it is much smaller.
LARGE_BYTES = 2e7
_SHRINK = "Give a radius, such as `--radius auto`, or use fewer states or a shorter horizon."


def estimate_bytes(problem: Problem, graph: InformationGraph) -> dict[Realization, float]:
    """About what planning and holding all nodes' plans takes in each realization."""
    states, inputs, members, following = np.array(
        [(len(s.states), len(s.inputs), len(s.nodes), s.next) for s in graph.sets], float
    ).T
    following = following.astype(int)
    size = problem.states / len(graph.paths)
    longest = max(graph.paths, key=len)
    working = (states * (states + inputs))[list(longest)].sum()
    zeta = np.sum(1.3 * (members[following] + 1) * states[following] * states)
    taps = size * sum((len(path) + 1) * (states + inputs)[path[-1]] for path in graph.paths)
    loops = np.sum(2 * states[following == np.arange(len(states))] ** 2)
    compact = 2 * taps + loops
    steps = 8.0 * (problem.horizon or 1)
    return {"zeta": steps * (zeta + working), "compact": steps * (compact + working)}


def check_plan_size(structure: InformationStructure) -> list[str]:
    """Refuse a plan past the limits, and return any advice for one within them."""
    if structure.is_large:
        return []
    problem, graph, realization = structure.problem, structure.graph, structure.realization
    needed = estimate_bytes(problem, graph)
    smaller = realization == "zeta" and needed["compact"] < min(needed["zeta"] / 3, MOST_BYTES)
    advice = f"--realization compact needs about {format_bytes(needed['compact'])}."
    if needed[realization] > MOST_BYTES:
        raise InputError(
            f"The {realization} plan would need about {format_bytes(needed[realization])}, and the "
            f"limit is {format_bytes(MOST_BYTES)}. " + (advice if smaller else _SHRINK)
        )
    operations = 10.0 * (problem.horizon or 1) * sum(len(s.states) ** 3 for s in graph.sets)
    if not structure.problem_class.is_papers:
        # Pricing solves systems of the plant's size at some hundred points of the unit circle.
        operations += 3e4 * problem.states**3
    if operations > MOST_OPERATIONS:
        raise InputError(
            f"Planning would take about {operations:.0e} operations, and the limit is "
            f"{MOST_OPERATIONS:.0e}. {_SHRINK}"
        )
    if smaller and needed["zeta"] > LARGE_BYTES:
        return [f"The zeta plan is large, about {format_bytes(needed['zeta'])}. {advice}"]
    return []

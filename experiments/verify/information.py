"""The information check: no input may move before news of a disturbance can have reached it."""

from itertools import filterfalse

import numpy as np

from ...planner.model.size_limits import is_whole
from ...planner.nodes.wiring import Wiring
from ...planner.numerics.arrays import Indices
from ...planner.plan.records import Plan
from ...planner.support.progress import tracked
from .direct import longest_travel, news_from, travel_times
from .optimality import Verdict

# A large plant is kicked in groups of nodes, as many as fit in so many cells.
FEWEST_GROUPS, MOST_GROUPS, MOST_CELLS = 6, 32, 30_000_000
STEPS_PAST_RADIUS = 12


def check_information(plan: Plan) -> Verdict:
    """A large plant is kicked in groups.

    A near kick hides a far one of its group, so there every link is held to the edges as well.
    """
    problem = plan.plant.problem
    is_large = not is_whole(problem)
    nodes = np.arange(len(problem.nodes))
    if is_large:
        cells = sum(node.program.cells for node in plan.nodes)
        groups = min(max(MOST_CELLS // cells, FEWEST_GROUPS), MOST_GROUPS, len(nodes))
        groupings = nodes % groups, np.random.default_rng(0).permutation(nodes % groups)
        slowest = max((edge.delay for edge in problem.edges), default=0)
        steps = max(problem.radius or 0, slowest) + STEPS_PAST_RADIUS
        detail = (
            f"no link is faster than its edge; with the nodes kicked in {groups} groups, no input "
            "moves before news of the nearest kick arrives"
        )
    else:
        groupings, pairs = (nodes, nodes), (travel_times(problem) > 0).sum()
        steps = min(longest_travel(problem) + len(nodes) + 2, problem.horizon or 10**9)
        detail = f"no input moves before the news arrives (pairs of nodes with a delay: {pairs})"
    for kicked_at, group_of in enumerate(groupings):
        if finding := _early_input(plan, group_of, kicked_at, steps):
            return False, finding
    incoming = (link for node in plan.nodes for link in node.incoming if link.is_edge)
    if is_large and (link := next(filterfalse(plan.plant.edges_of, incoming), None)):
        name = plan.plant.describe(link)
        return False, f"{name} is read after {link.delay} steps, which no edge allows"
    return True, detail


def _early_input(plan: Plan, group_of: Indices, kicked_at: int, steps: int) -> str | None:
    """Column g of the batch is the response to one kick of the measurements of group g."""
    problem = plan.plant.problem
    groups = int(group_of.max()) + 1
    times, nearest = news_from(problem, group_of)
    kicks = np.random.default_rng(0).uniform(1, 2, (problem.outputs, 1))
    kicks = kicks * (group_of[problem.output_owner, None] == np.arange(groups))
    wiring = Wiring(plan, groups)
    allowed_from = kicked_at + times[problem.input_owner]
    for t in tracked("kicking the nodes", range(steps)):
        u = wiring.step(t, kicks * (t == kicked_at))
        if len(early := np.argwhere((np.abs(u) > 0) & (t < allowed_from))):
            entry, group = early[0]
            i = problem.input_owner[entry]
            members = np.flatnonzero(group_of == group)
            time = times[i, group]
            source = problem.nodes[members[0] if np.isinf(time) else nearest[i, group]].name
            others = f" and {len(members) - 1:,} more nodes" if len(members) > 1 else ""
            needed = "never gets there" if np.isinf(time) else f"takes {time:.0f}"
            return (
                f"a disturbance at {source}{others} moves the input of {problem.nodes[i].name} "
                f"after {t - kicked_at} steps, but news {needed}"
            )
    return None

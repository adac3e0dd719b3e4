"""Tunes one plan's stand-ins and inputs for given chances of a miss. Its messages stay."""

from dataclasses import replace

import numpy as np

from ..model.problem import Problem
from ..model.topology import Agent
from ..network.network import Policy
from ..plan import Grade, NodePlan, Plan, PlantPlan
from ..pricing.misses.moments import Misses
from ..pricing.misses.reduction import loop_size
from ..pricing.price import QI_LEFT_OUT
from ..realization.matrices import step_matrix, with_correction
from ..support.arrays import Floats
from ..support.descent import Budget
from ..support.threads import threads_for
from .cut import CutLoop, Gain
from .descent import Descent, Term, Values
from .evaluation import Evaluation, Unstable

# An evaluation takes a time that grows as the cube of the loop's size.
WORK, FEWEST_EVALUATIONS, MOST_EVALUATIONS = 2e9, 12, 300
# The weight of perfect links, where tuning would otherwise lose their stability.
GUARD = 1e-3


def evaluations_for(plan: Plan) -> int:
    size = loop_size(plan) + plan.plant.problem.states
    return int(np.clip(WORK / size**3, FEWEST_EVALUATIONS, MOST_EVALUATIONS))


def tune_programs(plan: Plan, misses: Misses, on_late: Policy) -> Plan | None:
    """None if no loop was found that is stable both with these misses and with none."""
    with threads_for(loop_size(plan)):
        lossy, perfect = (_term(plan, chances, on_late) for chances in (misses, {}))
        start = [gain.zero() for gain in lossy.gains]
        for k, node in enumerate(plan.nodes if on_late == "estimate" else ()):
            assert node.stand_ins is not None, "a plan gets its stand-ins before it is tuned"
            start[k] = lossy.gains[k].in_natural_units(node.stand_ins.packets)
        for terms in ([lossy], [lossy, perfect._replace(weight=GUARD)]):
            values = Descent(terms, Budget(evaluations_for(plan))).run(start)
            if values is None:
                return None
            try:
                priced = Evaluation(perfect.loop, perfect.gains, values)
            except Unstable:
                continue
            return _with_values(plan, lossy, values, priced)
    return None


def _term(plan: Plan, misses: Misses, on_late: Policy) -> Term:
    loop = CutLoop(plan, misses, on_late)
    stand_ins: list[Gain] = loop.stand_ins if on_late == "estimate" else []
    return Term(loop, [*stand_ins, *loop.inputs])


def _with_values(plan: Plan, term: Term, values: Values, priced: Evaluation) -> Plan:
    matrices = [gain.in_user_units(K) for gain, K in zip(term.gains, values, strict=True)]
    stand_ins, corrections = matrices[: -len(plan.nodes)], matrices[-len(plan.nodes) :]
    nodes = []
    for node, agent, correction in zip(plan.nodes, plan.plant.agents, corrections, strict=True):
        node = replace(node, program=with_correction(node.program, correction))
        if stand_ins and node.stand_ins:
            node = replace(node, stand_ins=replace(node.stand_ins, packets=stand_ins[node.index]))
        nodes.append(_with_pushes(node, agent, plan.plant.problem))
    plant = replace(plan.plant, banks=(), steps=tuple(map(step_matrix, nodes)))
    return replace(plan, plant=_repriced(plant, priced), nodes=tuple(nodes))


def _with_pushes(node: NodePlan, agent: Agent, problem: Problem) -> NodePlan:
    """Anti-windup must know in which direction each sum now moves the inputs."""
    if node.limits is None:
        return node
    of_given: Floats = step_matrix(node)[: len(agent.inputs)]
    of_sums = of_given[:, of_given.shape[1] - node.limits.pushes.shape[1] :]
    pushes = of_sums / problem.units.u[agent.inputs, None] ** 2
    return replace(node, limits=replace(node.limits, pushes=pushes))


def _repriced(plant: PlantPlan, priced: Evaluation) -> PlantPlan:
    """On perfect links. The bounds are the problem's, so they still hold."""
    known, bound = plant.known_cost or 0.0, plant.lower_bound
    grade = Grade(priced.cost + known, plant.grade.bound if plant.grade else bound, "bounded")
    grade = replace(grade, centralized=plant.grade and plant.grade.centralized)
    remarks = [
        f"{QI_LEFT_OUT} {grade.cost:.8g}." if remark.startswith(QI_LEFT_OUT) else remark
        for remark in plant.remarks
    ]
    return replace(
        plant,
        expected_cost=priced.cost_without_sums + known,
        optimality="bounded",
        bound=bound,
        grade=grade,
        remarks=tuple(remarks),
    )

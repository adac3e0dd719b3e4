"""Tunes one plan's substitutes and inputs for given chances of a miss. Its messages stay."""

from dataclasses import replace

import numpy as np

from ...analysis.interconnection import FreeGain, MissChances
from ...analysis.misses.reduction import loop_size
from ...model.problem import Problem
from ...model.topology import Agent
from ...network.network import Policy
from ...nodes.matrices import step_matrix, with_correction
from ...numerics.arrays import Floats
from ...numerics.lbfgs import Budget
from ...plan.records import Grade, NodePlan, Plan, PlantPlan
from ...support.threads import threads_for
from .descent import Descent, Term, Values
from .evaluation import Evaluation, Unstable
from .tunable_loop import TunableLoop

# An evaluation takes a time that grows as the cube of the loop's size.
WORK, FEWEST_EVALUATIONS, MOST_EVALUATIONS = 2e9, 12, 300
# The weight of perfect links, where tuning would otherwise lose their stability.
GUARD = 1e-3


def evaluations_for(plan: Plan) -> int:
    size = loop_size(plan) + plan.plant.problem.states
    return int(np.clip(WORK / size**3, FEWEST_EVALUATIONS, MOST_EVALUATIONS))


def tune_programs(plan: Plan, misses: MissChances, on_late: Policy) -> Plan | None:
    """None if no loop was found that is stable both with these misses and with none."""
    with threads_for(loop_size(plan)):
        lossy, perfect = (_term(plan, chances, on_late) for chances in (misses, {}))
        start = [gain.zero() for gain in lossy.gains]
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


def _term(plan: Plan, misses: MissChances, on_late: Policy) -> Term:
    loop = TunableLoop(plan, misses, on_late)
    stand_ins: list[FreeGain] = loop.substitutes if on_late == "estimate" else []
    return Term(loop, [*stand_ins, *loop.inputs])


def _with_values(plan: Plan, term: Term, values: Values, priced: Evaluation) -> Plan:
    matrices = [gain.in_user_units(K) for gain, K in zip(term.gains, values, strict=True)]
    stand_ins, corrections = matrices[: -len(plan.nodes)], matrices[-len(plan.nodes) :]
    nodes = []
    for node, agent, correction in zip(plan.nodes, plan.plant.agents, corrections, strict=True):
        node = replace(node, program=with_correction(node.program, correction))
        if stand_ins and node.stand_ins:
            packets = node.stand_ins.packets + stand_ins[node.index]
            node = replace(node, stand_ins=replace(node.stand_ins, packets=packets))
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
    known, bound, before = plant.known_cost or 0.0, plant.lower_bound, plant.grade
    grade = Grade(priced.cost + known, bound, "bounded")
    if before:
        grade = replace(grade, bound=before.bound, centralized=before.centralized)
    return replace(
        plant,
        expected_cost=priced.cost_without_sums + known,
        optimality="bounded",
        bound=bound,
        grade=grade,
    )

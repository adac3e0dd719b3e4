"""Tunes one plan's substitutes and inputs for given chances of a miss. Its messages stay."""

import hashlib
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ...analysis.interconnection import FreeGain, MissChances
from ...model.problem import Problem
from ...model.topology import Agent
from ...network.network import Policy
from ...nodes.matrices import step_matrix, with_correction
from ...nodes.wiring import loop_size, size_with_plant
from ...plan.records import Grade, NodePlan, Plan
from ...support.threads import threads_for
from ..substitutes.least_squares import with_packets
from .descent import Term, Values, descend
from .evaluation import Evaluation, Unstable
from .tunable_loop import TunableLoop

# An evaluation takes a time that grows as the cube of the loop's size.
WORK, FEWEST_EVALUATIONS, MOST_EVALUATIONS = 2e9, 12, 300


def evaluations_for(plan: Plan) -> int:
    return int(np.clip(WORK / size_with_plant(plan) ** 3, FEWEST_EVALUATIONS, MOST_EVALUATIONS))


def tune_programs(
    plan: Plan, misses: MissChances, on_late: Policy, evaluations: int
) -> Plan | None:
    """None if no loop was found that is stable both with these misses and with none."""
    with threads_for(loop_size(plan)):
        lossy, perfect = (_term(plan, chances, on_late) for chances in (misses, {}))
        start = [gain.zero() for gain in lossy.gains]
        if values := descend(lossy, perfect, start, evaluations):
            with suppress(Unstable):
                return repriced(_with_values(plan, lossy, values))
    return None


def _term(plan: Plan, misses: MissChances, on_late: Policy) -> Term:
    loop = TunableLoop(plan, misses, on_late)
    stand_ins = loop.substitutes if on_late == "estimate" else []
    return Term(loop, [*stand_ins, *loop.inputs])


def _with_values(plan: Plan, term: Term, values: Values) -> Plan:
    matrices = list(map(FreeGain.in_user_units, term.gains, values))
    stand_ins = matrices[: -len(plan.nodes)]
    corrections = matrices[-len(plan.nodes) :]
    nodes = []
    for node, correction in zip(plan.nodes, corrections, strict=True):
        node = replace(node, program=with_correction(node.program, correction))
        if stand_ins and node.stand_ins:
            node = with_packets(node, node.stand_ins.packets + stand_ins[node.index])
        nodes.append(node)
    return replace(plan, nodes=tuple(nodes))


def repriced(plan: Plan) -> Plan:
    """For a plan whose programs have changed. Raises `Unstable` if it is so on perfect links."""
    priced = Evaluation(TunableLoop(plan, {}, "zero"), [], [])
    plant = plan.plant
    pairs = zip(plan.nodes, plant.agents, strict=True)
    nodes = tuple(_with_pushes(node, agent, plant.problem) for node, agent in pairs)
    # The bounds are the problem's, so they still hold.
    known = plant.known_cost or 0.0
    grade = Grade(priced.cost + known, plant.lower_bound, "bounded")
    if plant.grade:
        grade = replace(grade, bound=plant.grade.bound, centralized=plant.grade.centralized)
    return replace(plan, nodes=nodes).with_plant(
        banks=(),
        steps=tuple(map(step_matrix, nodes)),
        expected_cost=priced.cost_without_sums + known,
        optimality="bounded",
        bound=plant.lower_bound,
        grade=grade,
    )


def with_steps_in_id(plan: Plan, *words: str) -> Plan:
    """A search may end elsewhere on another machine, so the plan_id covers what it found."""
    text = " ".join([plan.plant.plan_id, *words]).encode()
    steps = b"".join(step.astype("<f8").tobytes() for step in plan.plant.steps)
    return plan.with_id(hashlib.sha256(text + steps).hexdigest()[:16])


def _with_pushes(node: NodePlan, agent: Agent, problem: Problem) -> NodePlan:
    """Anti-windup must know in which direction each sum now moves the inputs."""
    if node.limits is None:
        return node
    of_sums = step_matrix(node)[: len(agent.inputs), node.given - node.limits.pushes.shape[1] :]
    pushes = of_sums / problem.units.u[agent.inputs, None] ** 2
    return replace(node, limits=replace(node.limits, pushes=pushes))

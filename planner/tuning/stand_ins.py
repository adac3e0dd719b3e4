"""Gives a plan the stand-ins that `on_late: estimate` needs on one network."""

import hashlib
from dataclasses import replace

import numpy as np

from ..filters.design import design_filter
from ..gains.setting import survey
from ..gains.theorem import Gains
from ..model.extension import extend
from ..network.lateness import lateness
from ..network.network import Network
from ..plan import Link, Plan, PlantPlan, Program
from ..realization.nodes import realize
from ..signals.feedforward import follow_signals
from ..support.errors import InputError
from .least_squares import can_fit_exactly, fit_packets
from .sampled import sampled_stand_ins, with_prediction

ASSUMED_LOSS = 0.2
"""For a network whose edges miss nothing. A fit without misses is poor once there are some."""


def with_stand_ins(plan: Plan, network: Network) -> Plan:
    """The plan itself if it needs none, was tuned with its own, or has those of this network."""
    plant = plan.plant
    is_tuned_with_them = not plant.unfitted_id and plan.nodes[0].stand_ins is not None
    if network.on_late != "estimate" or is_tuned_with_them:
        return plan
    if plant.problem.horizon:
        raise InputError(
            "on_late: estimate needs `horizon: infinite`. With a finite horizon, use zero or hold."
        )
    misses, unfitted_id = _chances(plant, network), plant.unfitted_id or plant.plan_id
    plan_id = _fingerprint(unfitted_id, [misses[link] for link in plant.links])
    if plan_id == plant.plan_id:
        return plan
    fitted = _fit(_with_innovations(plan), misses)
    return replace(
        plan,
        plant=replace(plant, plan_id=plan_id, unfitted_id=unfitted_id),
        nodes=tuple(replace(node, plan_id=plan_id) for node in fitted.nodes),
    )


def _chances(plant: PlantPlan, network: Network) -> dict[Link, float]:
    misses = lateness(plant, network).misses
    edges = [link for link in plant.links if link.is_edge]
    if any(misses[link] for link in edges):
        return misses
    return misses | dict.fromkeys(edges, ASSUMED_LOSS)


def _fingerprint(plan_id: str, chances: list[float]) -> str:
    """Rounded, so that machines agree."""
    text = " ".join([plan_id, *(f"{chance:.4g}" for chance in chances)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def _fit(plan: Plan, misses: dict[Link, float]) -> Plan:
    all_predict = all(node.program.innovation for node in plan.nodes)
    if not (all_predict and can_fit_exactly(plan, misses)):
        return sampled_stand_ins(plan, misses)
    plan = replace(plan, nodes=tuple(map(with_prediction, plan.nodes)))
    nodes = []
    for node, packets in zip(plan.nodes, fit_packets(plan, misses), strict=True):
        assert node.stand_ins is not None
        nodes.append(replace(node, stand_ins=replace(node.stand_ins, packets=packets)))
    return replace(plan, nodes=tuple(nodes))


def _with_innovations(plan: Plan) -> Plan:
    """Earlier releases did not store where they are. Compiling again gives the same cells."""
    if plan.plant.steps or any(node.program.innovation for node in plan.nodes):
        return plan
    extension = extend(plan.plant.problem)
    setting = survey(extension.problem, plan.plant.realization)
    gains = Gains(setting)
    feedforward = follow_signals(setting.problem, gains).feedforward
    fresh = realize(
        extension, setting, gains, design_filter(extension, setting, gains), feedforward
    )
    nodes = []
    for node, twin in zip(plan.nodes, fresh.nodes, strict=True):
        if not _have_same_cells(node.program, twin.program):
            raise InputError(
                "This plan is from an earlier zetanet, and cannot take on_late: estimate. Plan its "
                "scenario again."
            )
        program = replace(
            node.program, units=twin.program.units, innovation=twin.program.innovation
        )
        nodes.append(replace(node, program=program))
    return replace(plan, nodes=tuple(nodes))


def _have_same_cells(one: Program, other: Program) -> bool:
    def wires(program: Program) -> list[np.ndarray]:
        reads = (np.sort(product.reads) for product in program.products)
        return [program.sends, program.keeps, *reads]

    return one.cells == other.cells and all(map(np.array_equal, wires(one), wires(other)))

"""A plan as plain data, with nodes by name: what `zetanet plan --json` prints."""

import math
from dataclasses import asdict

from .model.problem import Edge, Problem
from .model.topology import build_topology
from .numerics.arrays import finite_or_none
from .plan.records import Link, Plan, PlantPlan
from .plan.tuned_gains import tuned_gains
from .support.figures import with_error
from .support.listing import counted
from .support.plain import Fields, Plain
from .theory.information_graph import InformationSet, build_information_graph
from .theory.schedule import memory, message

ON_PERFECT_LINKS = "on perfect links"


def overview(plan: Plan) -> Plain:
    plant = plan.plant
    return {
        "name": plant.problem.name,
        "realization": plant.stated_realization,
        "plan_id": plant.plan_id,
        "horizon": plant.problem.horizon or "infinite",
        "expected_cost": finite_or_none(plant.expected_cost),
        "expected_cost_error": plant.expected_cost_error,
        "centralized_cost": plant.centralized_cost,
        "radius": plant.problem.radius,
        "lower_bound": plant.lower_bound,
        "optimality": plant.optimality,
        "fallback": plant.fallback,
        "tuned_gains": tuned_gains(plant),
        "with_Qi": _with_Qi(plant),
        "uncertain": uncertain_as_plain(plant),
        "floats_per_step": plant.floats_per_step,
        "notices": plan.notices,
        "agents": [
            {
                "name": node.name,
                "nodes": [plant.problem.node_names[k] for k in agent.nodes],
                "floats_sent": sum(link.width for link in node.outgoing if link.is_edge),
                "memory": len(node.program.keeps),
                "coefficients": node.program.coefficients,
            }
            for node, agent in zip(plan.nodes, plant.agents, strict=True)
        ],
        **(_zeta_schedules(plan) if plant.realization == "zeta" else _compact_schedules(plan)),
    }


def _with_Qi(plant: PlantPlan) -> Plain | None:
    if plant.problem.Qi is None or (grade := plant.grade) is None:
        return None
    return {
        "expected_cost": finite_or_none(grade.cost),
        "expected_cost_error": grade.error,
        "lower_bound": grade.bound,
        "optimality": grade.optimality,
        "centralized_cost": grade.centralized,
    }


def uncertain_as_plain(plant: PlantPlan) -> Plain | None:
    if plant.uncertain is None:
        return None
    plain = asdict(plant.uncertain)
    return {key: plain[key] for key in plain if key not in ("worst_number", "worst_deviation")}


def uncertain_fields(plant: PlantPlan) -> Fields:
    """A finite set proves nothing about the rest, so these speak only of the plants tried."""
    found = plant.uncertain
    if found is None:
        return []
    if found.mean_cost is None or found.worst_cost is None:
        return [("uncertainty", f"UNSTABLE on {found.unstable} of {found.plants} plants tried")]
    costs = f"{found.mean_cost:.4g} on average, {found.worst_cost:.4g} at worst"
    return [("uncertainty", f"stable on all {found.plants} plants tried; cost {costs}")]


def _ends(plant: PlantPlan, link: Link | Edge) -> Plain:
    return {
        "from": plant.name_of(link.source),
        "to": plant.name_of(link.target),
        "delay": link.delay,
    }


def _compact_schedules(plan: Plan) -> Plain:
    return {
        "messages": [
            {**_ends(plan.plant, link), "labels": link.labels}
            for link in plan.plant.links
            if link.is_edge
        ]
    }


def _zeta_schedules(plan: Plan) -> Plain:
    problem = plan.plant.problem
    name_of = plan.plant.name_of
    topology = build_topology(problem)
    graph = build_information_graph(problem, topology)
    names = [[problem.node_names[k] for k in s.nodes] for s in graph.sets]
    labels = [s.label for s in graph.sets]
    entering = {path[0]: name_of(i) for i, path in enumerate(graph.paths)}

    def listed(sets: list[InformationSet]) -> Plain:
        return {"sets": [names[s.index] for s in sets], "labels": [labels[s.index] for s in sets]}

    kept = {name_of(i): listed(memory(graph, topology, i)) for i in range(len(plan.nodes))}
    return {
        "delays": [list(map(finite_or_none, row)) for row in topology.delays.tolist()],
        "information_graph": [
            {
                "set": names[s.index],
                "next": names[s.next],
                "label": labels[s.index],
                "next_label": labels[s.next],
                "noise": entering.get(s.index),
            }
            for s in graph.in_reading_order
        ],
        "messages": [
            _ends(plan.plant, edge) | listed(message(graph, edge)) for edge in topology.edges
        ],
        "memory": {name: sets["sets"] for name, sets in kept.items()},
        "memory_labels": {name: sets["labels"] for name, sets in kept.items()},
    }


def cost_fields(plan: PlantPlan, has_misses: bool, *others: tuple[str, str]) -> Fields:
    """The costs in words, with how good the controller is. `others` follow the first cost.

    With Qi, the verdict and the centralized cost stand by the cost that was designed for.
    """
    unit = cost_unit(plan.problem)
    where = f"{unit} {ON_PERFECT_LINKS}" if has_misses else unit
    cost = f"{plan.stated_cost} {where}" if plan.is_stable else "unbounded"
    fields = [("expected cost", f"{cost}, {plan.verdict}"), *others]
    central, grade, terms = plan.centralized_cost, plan.grade, "no delays"
    if plan.problem.Qi is not None:
        terms += " and no integral action"
        if grade and math.isfinite(grade.cost):
            central, terms = grade.centralized, "no delays, counting Qi"
            whole = f"{with_error(grade.cost, grade.error)} {where}, {plan.verdict}"
            fields = [("expected cost", f"{cost}, leaving out Qi"), *others, ("counting Qi", whole)]
    if central is not None:
        fields.append(("centralized cost", f"{central:.5g} {unit} with {terms}"))
    return fields


def gap_to_centralized(plan: PlantPlan) -> float | None:
    """As a share. Both costs count Qi, or else the gap would mostly be that of integral action."""
    cost = plan.expected_cost
    central = plan.centralized_cost
    if plan.problem.Qi is not None:
        cost, central = (plan.grade.cost, plan.grade.centralized) if plan.grade else (cost, None)
    return max(cost / central - 1, 0) if central and math.isfinite(cost) else None


def cost_unit(problem: Problem) -> str:
    return f"over {counted(problem.horizon, 'step')}" if problem.horizon else "per step"

"""Gives a plan the substitutes that `on_late: estimate` needs on one network."""

from dataclasses import replace

from ...analysis.interconnection import MissChances
from ...network.lateness import lateness
from ...network.network import Network
from ...plan.records import Plan, PlantPlan
from ...support.errors import InputError
from ..upgrade import with_innovations
from .least_squares import can_fit_exactly, fitted_substitutes
from .sampled import sampled_substitutes, with_predictions

ASSUMED_LOSS = 0.2
"""For a network whose edges miss nothing. A fit without misses is poor once there are some."""


def estimating(network: Network) -> Network:
    """As tuning takes it. A node that waits misses nothing, so there would be nothing to tune."""
    return replace(network, on_late="estimate") if network.on_late == "wait" else network


def with_substitutes(plan: Plan, network: Network) -> Plan:
    """The plan itself if it needs none, was tuned with its own, or has those of this network."""
    plant = plan.plant
    is_tuned_with_them = not plant.unfitted_id and plan.nodes[0].stand_ins is not None
    if network.on_late != "estimate" or is_tuned_with_them:
        return plan
    if plant.problem.horizon:
        raise InputError(
            "on_late: estimate needs `horizon: infinite`. With a finite horizon, use zero or hold."
        )
    misses = _chances(plant, network)
    unfitted_id = plant.unfitted_id or plant.plan_id
    # Rounded, so that machines agree.
    marked = plan.with_id(unfitted_id).marked(" ".join(f"{misses[k]:.4g}" for k in plant.links))
    if marked.plant.plan_id == plant.plan_id:
        return plan
    plan = with_innovations(marked).with_plant(unfitted_id=unfitted_id)
    if all(node.program.innovation for node in plan.nodes) and can_fit_exactly(plan, misses):
        return fitted_substitutes(with_predictions(plan), misses)
    return sampled_substitutes(plan, misses)


def _chances(plant: PlantPlan, network: Network) -> MissChances:
    misses = lateness(plant, network).misses
    edges = plant.edge_links
    if any(misses[link] for link in edges):
        return misses
    return misses | dict.fromkeys(edges, ASSUMED_LOSS)

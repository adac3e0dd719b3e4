"""What `Plan.gains` returns."""

from dataclasses import dataclass

from ..planner.model.problem import Problem
from ..planner.model.topology import build_topology
from ..planner.numerics.arrays import Floats, Indices
from ..planner.plan.records import PlantPlan
from ..planner.support.errors import InputError
from ..planner.theory.gains import Gains
from ..planner.theory.information_structure import InformationStructure


@dataclass(frozen=True, eq=False)
class Gain:
    """The optimal gain of one set of nodes, from `Plan.gains`.

    ζ is the part of the state that just these nodes know of, and u is the sum of Kζ over all sets.

    Attributes
    ----------
    label : str
        Such as "ζ{1,2}", which counts the nodes from 1.
    nodes : tuple of str
        Their names.
    states, inputs : ndarray of int
        The entries of x that ζ has, and the entries of u that K drives.
    K, X : ndarray
        The gain, and the solution of its Riccati equation. With a finite horizon, time is the first
        axis.
    """

    label: str
    nodes: tuple[str, ...]
    states: Indices
    inputs: Indices
    K: Floats
    X: Floats


def check_has_gains(plant: PlantPlan) -> None:
    problem = plant.problem
    obstacles = {
        "runs your `controller`. Plan without that key for those": problem.controller,
        f"runs a {plant.fallback} controller": plant.fallback,
        "is tuned. Plan with tune=False for those": plant.tuning,
        "is designed for `uncertainty`. Plan with robust=False for those": problem.is_robust,
        "also acts on the past, for a dead time, `transfer` or `Rd`": problem.added_states,
    }
    for obstacle in filter(obstacles.get, obstacles):
        raise InputError(
            f"`gains` are those of the optimal state feedback, but this plan {obstacle}. Read this "
            "controller with `to_statespace`."
        )


def list_gains(problem: Problem) -> list[Gain]:
    structure = InformationStructure(problem, build_topology(problem))
    solved = {gain.set: gain for gain in Gains(structure)}
    steps = slice(None) if problem.horizon else 0
    return [
        Gain(
            gain.set.label,
            tuple(problem.node_names[k] for k in gain.set.nodes),
            gain.set.states,
            gain.set.inputs,
            gain.K[steps],
            gain.X[steps],
        )
        for gain in map(solved.__getitem__, structure.graph.in_reading_order)
    ]

"""What a Riccati equation found, in words that name the nodes and the cure."""

import numpy as np

from ..model.problem import Problem
from ..model.problem_class import outrunning
from ..model.topology import Topology
from ..model.user_view import UserView
from ..numerics.arrays import Floats, Indices, spectral_radius
from ..numerics.riccati import RiccatiError
from ..numerics.sparse import is_sparse
from ..support.errors import InputError
from ..support.listing import some_of


def taking_part(entries: Indices, shares: Floats) -> Indices:
    """The entries that have a real share in a vector, or in any column of a basis."""
    sizes = np.linalg.norm(shares.reshape(len(entries), -1), axis=1)
    return entries[sizes > 0.05 * sizes.max()]


def describe_mode(problem: Problem, states: Indices, eigenvalue: complex | None) -> str:
    nodes = problem.names_of(problem.state_owner[states])
    if problem.state_entries:
        nodes += f" ({some_of(problem.describe_states(states), 8)})"
    if eigenvalue is None:
        return f"the mode of {nodes}"
    value = eigenvalue if abs(eigenvalue.imag) > 1e-4 else eigenvalue.real
    return f"the mode of {nodes} with eigenvalue {value:.4g}"


def cure_for(problem: Problem, topology: Topology, states: Indices) -> str:
    return _doubt_about_rounding(problem) + _additions(problem, topology, states)


def _doubt_about_rounding(problem: Problem) -> str:
    """For a slow, lasting pole that a change of A in its fourth digit could put at zero."""
    if problem.horizon or is_sparse(problem.A):
        return ""
    change = problem.A[0] - np.eye(problem.states)
    # Rounding splits a double pole into a pair, of which the growing one matters.
    pole = min(np.linalg.eigvals(change), key=lambda value: abs(value) - value.real / 2)
    if not 1e-6 < abs(pole) < 1e-2 or pole.real < -abs(pole) / 2:
        return ""
    # This condition number is the same in any units.
    if spectral_radius(np.abs(np.linalg.inv(change)) @ np.abs(change)) < 1e3:
        return ""
    period = problem.sampling_period
    where = f"zero, at {_shown(pole / period)}/s" if period else f"1, at 1 + {_shown(pole)}"
    return (
        f"A pole is near {where}, and rounding in A may have moved it off. That happens to the "
        "common angle of machines, or the common position of vehicles. Give A in full precision, "
        "or use relative angles or positions: subtract one node's from the others', and drop that "
        "state. The rest applies if the pole is meant. "
    )


def _shown(pole: complex) -> str:
    return f"{pole if abs(pole.imag) > 1e-3 * abs(pole) else pole.real:.2g}"


def _additions(problem: Problem, topology: Topology, states: Indices) -> str:
    """What the nodes of these states lack, of all that the paper's class has."""
    nodes = np.unique(problem.state_owner[states])
    cures = []
    slow = outrunning(problem, topology)
    slow = slow[np.argsort(-np.isin(slow, nodes).sum(axis=1), kind="stable")]
    if len(slow):
        edges = [f"from {problem.node_names[j]} to {problem.node_names[i]}" for j, i in slow[:4]]
        if len(slow) > 4:
            edges.append(f"along {len(slow) - 4} more couplings that outrun the messages")
        cures.append(f"an edge of delay 1 {' and '.join(edges)}")
    if problem.C is not None:
        is_own = problem.output_owner[:, None] == problem.state_owner
        is_measured = (problem.C.any(axis=0) & is_own).any(axis=0)
        own = states[states < problem.shown_states]
        if unmeasured := problem.describe_states(own[~is_measured[own]])[:3]:
            cures.append(f"a sensor for {' and '.join(unmeasured)}, at the node that owns it")
    if len(idle := np.setdiff1d(nodes, problem.input_owner)):
        cures.append(f"an input at {problem.names_of(idle)}")
    if cures[1:]:
        return f"Add {cures[0]}. If that is not enough, add {', or '.join(cures[1:])}."
    if cures:
        return f"Add {cures[0]}."
    if UserView(problem).measured == "y" and problem.shown_states:
        return f"Add sensors until each state of {problem.names_of(nodes)} has one to itself."
    return f"Add edges from {problem.names_of(nodes)} to the nodes whose inputs move it."


def refusal(
    problem: Problem, states: Indices, inputs: Indices, failure: RiccatiError
) -> InputError:
    """For the equation of these states and inputs."""
    members = problem.names_of(np.r_[problem.state_owner[states], problem.input_owner[inputs]])
    if failure.kind == "free input":
        free = [problem.describe("input", k) for k in taking_part(inputs, failure.entries)]
        subject = free[0] if len(free) == 1 else f"a combination of {some_of(free, 12)}"
        return InputError(
            f"R puts no cost on {subject}, and it has no effect on the cost, so no value of it is "
            "the best. Give it a weight in R, or weigh what it moves in Q and Qf."
        )
    if failure.kind == "inaccurate":
        return InputError(
            f"No accurate stabilizing solution of the Riccati equation was found for {members}: a "
            "mode is barely reachable or barely seen by the cost. Add weight to Q, or use a finite "
            "horizon."
        )
    moved = taking_part(states, failure.entries)
    culprits = problem.names_of(problem.state_owner[moved])
    return InputError(
        f"No controller keeps {describe_mode(problem, moved, failure.eigenvalue)} bounded: news "
        f"of it reaches only {members}, where no input moves it. Add an edge from {culprits} to a "
        f"node whose input does, give {culprits} an input in B, or use a finite horizon."
    )


def drift_notices(
    problem: Problem, states: Indices, unseen: Floats, unreachable: Floats
) -> list[str]:
    notices = []
    for basis, cause, effect in (
        (unseen, "The cost does not see", "left to drift"),
        (unreachable, "Neither input nor noise moves", "left as at the start"),
    ):
        if count := basis.shape[1]:
            listed = some_of(problem.describe_states(taking_part(states, basis)), 8)
            modes = "one mode" if count == 1 else f"{count} modes"
            notices.append(
                f"{cause} {modes} on the unit circle, which {'is' if count == 1 else 'are'} "
                f"{effect}: a combination of {listed}."
            )
    return notices

"""What a Riccati equation found, in words that name the nodes and the cure."""

import numpy as np

from ..model.problem import Problem
from ..support.arrays import Floats, Indices
from ..support.errors import InputError
from .riccati import Obstacle


def taking_part(entries: Indices, shares: Floats) -> Indices:
    """The entries that have a real share in a vector, or in any column of a basis."""
    sizes = np.linalg.norm(shares.reshape(len(entries), -1), axis=1)
    return entries[sizes > 0.05 * sizes.max()]


def describe_mode(problem: Problem, states: Indices, eigenvalue: complex) -> str:
    value = eigenvalue if abs(eigenvalue.imag) > 1e-4 else eigenvalue.real
    nodes = problem.names_of(problem.state_owner[states])
    if problem.state_entries:
        nodes += f" ({', '.join(problem.state_entries.names[k] for k in states[:8])})"
    return f"the mode of {nodes} with eigenvalue {value:.4g}"


def refusal(problem: Problem, states: Indices, inputs: Indices, obstacle: Obstacle) -> InputError:
    """For the equation of these states and inputs."""
    members = problem.names_of(np.r_[problem.state_owner[states], problem.input_owner[inputs]])
    if obstacle.kind == "free input":
        free = [problem.describe("input", k) for k in taking_part(inputs, obstacle.entries)]
        subject = free[0] if len(free) == 1 else f"a combination of {', '.join(free[:12])}"
        return InputError(
            f"R puts no cost on {subject}, and it has no effect on the cost, so no value of it is "
            "the best. Give it a weight in R, or weigh what it moves in Q and Qf."
        )
    if obstacle.kind == "inaccurate":
        return InputError(
            f"No accurate stabilizing solution of the Riccati equation was found for {members}: a "
            "mode is barely reachable or barely seen by the cost. Add weight to Q, or use a finite "
            "horizon."
        )
    moved = taking_part(states, obstacle.entries)
    culprits = problem.names_of(problem.state_owner[moved])
    return InputError(
        f"No controller keeps {describe_mode(problem, moved, obstacle.eigenvalue)} bounded: news "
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
            names = [problem.describe("state", k) for k in taking_part(states, basis)]
            listed = ", ".join(names[:8]) + (f" and {len(names) - 8} more" if names[8:] else "")
            modes = "one mode" if count == 1 else f"{count} modes"
            notices.append(
                f"{cause} {modes} on the unit circle, which {'is' if count == 1 else 'are'} "
                f"{effect}: a combination of {listed}."
            )
    return notices

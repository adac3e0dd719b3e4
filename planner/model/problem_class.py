"""Which of the paper's assumptions a problem keeps."""

from dataclasses import dataclass

import numpy as np

from ..numerics.arrays import Floats, Indices
from ..numerics.sparse import as_series, magnitudes
from .problem import Problem, Written
from .topology import Topology


@dataclass(frozen=True)
class ProblemClass:
    """A problem is *nested* if nothing outruns the messages, and no sensor sees another agent."""

    is_nested: bool
    is_state_feedback: bool
    """Every state is measured exactly, and no two agents share noise."""
    is_papers_as_written: bool
    """Before sampling filled in the matrices."""

    @property
    def is_papers(self) -> bool:
        return self.is_nested and self.is_state_feedback


def classify(problem: Problem, topology: Topology) -> ProblemClass:
    now = written_form(problem)
    written = problem.written or now

    def is_local(pairs: Indices) -> bool:
        sources, targets = topology.agent_of_node[pairs].T
        return bool(np.all(sources == targets))

    def is_in_time(form: Written) -> bool:
        return problem.radius is None and not len(_too_slow(form.couplings, topology))

    def is_state_feedback(form: Written) -> bool:
        return problem.C is None and is_local(form.shared_noise)

    C = problem.C
    sees_own = C is None or is_local(_pairs(C, problem.output_owner, problem.state_owner))
    return ProblemClass(
        is_nested=sees_own and is_in_time(now),
        is_state_feedback=is_state_feedback(now),
        is_papers_as_written=is_state_feedback(written) and is_in_time(written),
    )


def written_form(problem: Problem) -> Written:
    x = problem.state_owner
    return Written(
        couplings=np.vstack([_pairs(problem.A, x, x), _pairs(problem.B, x, problem.input_owner)]),
        shared_noise=np.vstack([_pairs(problem.W, x, x), _pairs(as_series(problem.Sigma0), x, x)]),
    )


def outrunning(problem: Problem, topology: Topology) -> Indices:
    """Rows of [j, i], where node j moves node i sooner than its news gets there."""
    return np.unique(_too_slow(written_form(problem).couplings, topology), axis=0)


def _too_slow(couplings: Indices, topology: Topology) -> Indices:
    sources, targets = topology.agent_of_node[couplings].T
    return couplings[topology.delays[targets, sources] > 1]


def _pairs(series: Floats, row_owner: Indices, column_owner: Indices) -> Indices:
    """Rows of [j, i] for the blocks from a node j to another node i that are not zero."""
    rows, columns = magnitudes(series).nonzero()
    count = max(row_owner.max(initial=0), column_owner.max(initial=0)) + 1
    sources, targets = np.divmod(np.unique(column_owner[columns] * count + row_owner[rows]), count)
    return np.column_stack([sources, targets])[sources != targets]

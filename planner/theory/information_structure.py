"""Who hears of what in a problem, and so which form its controller takes."""

from dataclasses import dataclass, replace
from functools import cached_property

from ..model.problem import Problem
from ..model.problem_class import ProblemClass, classify
from ..model.size_limits import check_graph_size, check_whole
from ..model.topology import Topology, build_topology, news_within, next_radius
from ..numerics.arrays import Indices
from ..plan.records import Realization
from ..support.errors import InputError
from .information_graph import InformationGraph, build_information_graph

# With a radius, a plant with more states is planned neighbourhood by neighbourhood.
MOST_WHOLE_STATES = 100


@dataclass(frozen=True, eq=False)
class InformationStructure:
    """`problem` has the radius that is in force. Only a *large* one has `news`, and no `graph`."""

    problem: Problem
    topology: Topology
    asked_realization: Realization | None = None
    news: list[dict[int, int]] | None = None
    """For each origin, the delay to each agent that hears of it."""

    @property
    def is_large(self) -> bool:
        return self.news is not None

    @cached_property
    def problem_class(self) -> ProblemClass:
        return classify(self.problem, self.topology)

    @cached_property
    def graph(self) -> InformationGraph:
        return build_information_graph(self.problem, self.topology)

    @property
    def entering(self) -> dict[int, Indices]:
        """For each set that begins a path, the states whose noise enters there."""
        origins = zip(self.graph.paths, self.topology.agents, strict=True)
        return {path[0]: agent.states for path, agent in origins}

    @property
    def realization(self) -> Realization:
        default = "zeta" if self.problem_class.is_papers_as_written else "compact"
        return self.asked_realization or default


def information_structure(
    problem: Problem, realization: Realization | None = None
) -> InformationStructure:
    """Refuses a problem past the limits on size. Its radius is a number, or None."""
    topology = build_topology(problem)
    if problem.radius is None:
        check_whole(problem)
        check_graph_size(topology)
        return InformationStructure(problem.as_dense(), topology, realization)
    if realization == "zeta":
        raise InputError(
            "Theorem 2's messages have no radius. Use the compact realization, or no radius."
        )
    news = news_within(len(topology.agents), topology.edges, problem.radius)
    if problem.states > MOST_WHOLE_STATES and problem.horizon is None:
        return InformationStructure(problem, topology, "compact", news)
    cure = "A radius lifts them, but not with a finite horizon."
    check_whole(problem, cure)
    if next_radius(topology, news) is None:
        problem = replace(problem, radius=None)
    return InformationStructure(problem.as_dense(), topology, "compact")

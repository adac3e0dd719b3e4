"""Designing with a radius: a given one, the best one, or the one to suggest instead."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from ..filters.design import MOST_REFINED_STATES, Design, Designer, NoController
from ..gains.information import build_information_graph
from ..model import AUTO
from ..model.limits import check_dimensions, check_graph_size
from ..model.problem import Edge, Problem
from ..model.structure import classify
from ..model.topology import Topology, news_within
from ..realization.size import check_plan_size
from ..support.errors import InputError

# `auto` stops where one more step gains less than this. Both searches give up after so many steps.
WORTH_A_STEP, MOST_RADII = 1e-3, 12


class Attempt(NamedTuple):
    problem: Problem
    design: Design
    advice: Sequence[str]


def design_with_radius(problem: Problem, topology: Topology) -> Attempt:
    """The problem in the result has the radius that is in force, if any."""
    return (_choose_radius if problem.radius == AUTO else _design_or_advise)(problem, topology)


def checked_dense(problem: Problem, topology: Topology, cure: str) -> Problem:
    check_dimensions(len(problem.nodes), problem.states, problem.inputs, 1, cure)
    if problem.radius is None:
        check_graph_size(topology)
    return problem.as_dense()


def _design_within(problem: Problem, topology: Topology, radius: int) -> Attempt:
    news = news_within(len(topology.agents), topology.edges, radius)
    needs_whole = {
        "sensors": problem.C is not None,
        "a finite horizon": problem.horizon is not None,
        "x0, set points or a known disturbance": problem.has_signals,
    }
    features = [name for name, is_used in needs_whole.items() if is_used]
    if problem.states > MOST_REFINED_STATES and not features:
        from ..filters.local import design_locally

        problem = replace(problem, radius=radius)
        return Attempt(problem, design_locally(problem, topology, news), ())
    cure = f"A radius lifts them, but not with {' or '.join(features)}."
    problem = checked_dense(replace(problem, radius=radius), topology, cure)
    if _next_radius(topology, news) is None:
        problem = replace(problem, radius=None)
    structure, graph = classify(problem, topology), build_information_graph(problem, topology)
    advice = check_plan_size(problem, graph, "compact", structure.is_papers)
    return Attempt(problem, Designer(problem, topology, structure, graph).design(), advice)


def _next_radius(topology: Topology, news: list[dict[int, int]]) -> int | None:
    """The smallest at which some news gets further. None if all has got everywhere that it can."""
    onward: list[list[Edge]] = [[] for _ in news]
    for edge in topology.edges:
        onward[edge.source].append(edge)
    return min(
        (
            delay + edge.delay
            for heard in news
            for i, delay in heard.items()
            for edge in onward[i]
            if edge.target not in heard
        ),
        default=None,
    )


def _attempts(
    problem: Problem, topology: Topology, radius: int | None
) -> Iterator[tuple[int, Attempt | NoController]]:
    """From this radius on, with each larger one that makes a difference."""
    for _ in range(MOST_RADII):
        if radius is None:
            return
        try:
            yield radius, _design_within(problem, topology, radius)
        except NoController as refusal:
            yield radius, refusal
        radius = _next_radius(topology, news_within(len(topology.agents), topology.edges, radius))


def _design_or_advise(problem: Problem, topology: Topology) -> Attempt:
    attempts = _attempts(problem, topology, problem.radius)
    if isinstance(first := next(attempts)[1], Attempt):
        return first
    with suppress(InputError):
        first = next(
            (
                NoController(
                    first.subject, f"A radius of {problem.radius} is too small, and {radius} works."
                )
                for radius, attempt in attempts
                if isinstance(attempt, Attempt)
            ),
            first,
        )
    raise first


def _choose_radius(problem: Problem, topology: Topology) -> Attempt:
    chosen, best, last = 0, None, None
    for radius, last in _attempts(problem, topology, 0):
        if isinstance(last, Attempt):
            if best and last.design.cost >= (1 - WORTH_A_STEP) * best.design.cost:
                return best._replace(
                    advice=(
                        f"The radius is {chosen}: one more step gains under 0.1%.",
                        *best.advice,
                    )
                )
            chosen, best = radius, last
    if best is None:
        assert isinstance(last, NoController)
        raise last
    return best._replace(
        advice=(f"The radius is {chosen}, the largest that was tried.", *best.advice)
    )

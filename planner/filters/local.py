"""The controller of a large plant with a radius, and the figures that can be had for it."""

from dataclasses import replace

from ..gains.theorem import centralized_gain
from ..model.problem import Problem
from ..model.structure import classify
from ..model.topology import Topology
from ..pricing.bounds import cost_with_fast_links
from ..pricing.large.impulses import noise_cost
from ..pricing.large.responses import Growing
from .design import MOST_REFINED_STATES, TOO_LARGE, Design, NoController, centralized_cost
from .neighbourhoods import local_banks

# Past these sizes, the figures would take longer than the plan.
MOST_BOUNDED_STATES, MOST_CENTRALIZED_STATES = 128, 256


def design_locally(problem: Problem, topology: Topology, news: list[dict[int, int]]) -> Design:
    assert problem.states > MOST_REFINED_STATES
    large = problem.as_sparse()
    banks = local_banks(large, topology.agents, news)
    try:
        cost = noise_cost(large.scaled, banks)
    except Growing as growing:
        raise NoController(
            f"the response to the noise of {topology.agents[growing.bank].name}",
            "Add edges along the couplings there, or inputs.",
        ) from None
    remarks = [TOO_LARGE]
    if problem.exact is not None:
        remarks.append(Problem.NOT_COMPARED)
    if problem.states > MOST_CENTRALIZED_STATES:
        remarks.append(
            f"With a radius and over {MOST_CENTRALIZED_STATES} states, the centralized cost and "
            "the lower bound are left out, since they need matrices of the whole plant's size."
        )
        return Design(cost, None, None, None, "bounded", banks, remarks=tuple(remarks))
    whole = replace(problem.as_dense(), radius=None)
    bound = central = centralized_cost(centralized_gain(whole))
    if problem.states <= MOST_BOUNDED_STATES and classify(whole, topology).is_state_feedback:
        bound = cost_with_fast_links(whole, topology)
    return Design(
        cost,
        min(bound, cost) if bound < cost * (1 + 1e-6) else bound,
        central,
        None,
        "bounded",
        banks,
        remarks=tuple(remarks),
    )

"""The page of a plan, and the part about the network that every page ends with."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...planner.model.size_limits import is_whole
from ...planner.model.topology import build_topology
from ...planner.model.user_view import NOUNS
from ...planner.numerics.arrays import largest
from ...planner.overview import ON_PERFECT_LINKS, cost_fields, cost_unit, gap_to_centralized
from ...planner.plan.records import Link, PlantPlan
from ...planner.plan.storage import load_plan
from ...planner.support.errors import InputError
from ...planner.theory.information_structure import InformationStructure
from ...scenarios.units import format_time
from ..comparison.kick import typical_kick
from ..margins.margins import Margins
from ..plan_on_network import PlanOnNetwork, misses_packets
from ..sources import load_network
from . import graphs, loop
from .canvas import Clock
from .nodes import add_simulated_costs
from .page import Page
from .ranking import MANY
from .signals import signals_figure


def plan_page(folder: Path, plan: PlantPlan) -> Page:
    network = load_network(folder)
    on_network = None
    with suppress(InputError):  # a plant's host has no agent's part
        on_network = PlanOnNetwork(load_plan(folder), network)
    has_misses = misses_packets(plan, network)
    verdict = _verdict(plan, has_misses)
    fields = cost_fields(plan, has_misses)
    if on_network:
        verdict = " ".join([*on_network.in_sentences(), verdict])
        fields = on_network.fields()
    page = Page(f"{plan.problem.name}: plan", verdict)
    page.table([], [*fields, *(("note", notice) for notice in plan.notices)])
    if on_network:
        _add_whole_loop(page, on_network)
    poles = loop.closed_loop_poles(plan, on_network and on_network.planned)
    if poles is None:
        remark = (
            "They are drawn only for an infinite horizon, and a loop of moderate size. Those of a "
            "tuned, reduced or given controller also need the agents' parts."
        )
        page.section("Poles", remark)
    else:
        remark = _describe_poles(poles, plan.problem.sampling_period)
        page.figure("poles", "Poles", loop.poles_figure(plan, poles), remark)
    return page


def _add_whole_loop(page: Page, on_network: PlanOnNetwork) -> None:
    """What needs the agents' parts too."""
    problem = on_network.planned.plant.problem
    if on_network.dead_links:
        page.section("If a link dies", "The other links go on missing packets as before.")
        page.table(*on_network.dead_link_table())
    if len(problem.nodes) > MANY:
        add_simulated_costs(page, on_network.plan, on_network.network)
    kick = typical_kick(problem)
    x, u, _ = loop.response_to(on_network.planned, kick.x)
    figure = signals_figure(problem, x, u, Clock(problem.sampling_period))
    kicked = problem.describe(NOUNS[kick.letter], kick.entry)
    when = "At the start" if kick.letter == "x" else "In the step before the start"
    remark = (
        f"{when}, a typical noise puts {kicked} off by {kick.size:g}, and no node "
        "expects it. These are deviations, with no other noise and no limits."
    )
    page.figure("kick", "Response to a kick", figure, remark)
    try:
        margins = Margins(on_network.planned)
    except InputError as error:
        return page.section("Margins", str(error))
    for table in margins._tables():
        page.section(table.title)
        page.table(table.header, table.rows)
    remark = "A sensitivity above 0 dB amplifies. A high peak is a small margin."
    return page.figure("frequency", "Frequency responses", margins._figure(), remark)


def _verdict(plan: PlantPlan, has_misses: bool) -> str:
    if not plan.is_stable:
        return "This controller is unstable: its expected cost is unbounded."
    unit = cost_unit(plan.problem)
    subject = f"{ON_PERFECT_LINKS.capitalize()}, this" if has_misses else "This"
    text = f"{subject} controller is expected to cost {plan.stated_cost} {unit}, and is "
    text += f"{plan.verdict}."
    if (rise := gap_to_centralized(plan)) is not None:
        subject = "It" if plan.problem.controller else "Decentralizing"
        text += f" {subject} costs {rise:.1%} more than one controller that knows all at once"
        text += "." if plan.problem.Qi is None else ", with Qi counted in both."
    return text


def _describe_poles(poles: np.ndarray, period: float | None) -> str:
    size = largest(poles)
    text = f"A pole inside the circle fades. The largest has size {size:.4g}"
    if 0.01 < size < 1 - 1e-9:
        steps = -1 / np.log(size)
        lasting = format_time(steps * period) if period else f"{steps:.3g} steps"
        text += f", a time constant of {lasting}"
    return f"{text}. The nodes' memories add poles at zero, or in a ring around it."


def add_network(page: Page, plan: PlantPlan) -> None:
    problem = plan.problem
    edges = [link for link in plan.links if link.is_edge]
    remark = "Each line is an edge, one way or both."
    if len(problem.nodes) <= graphs.MOST_BOXES:
        numbers = ", ".join(f"{k} is {node.name}" for k, node in enumerate(problem.nodes, 1))
        remark = f"Each arrow shows its delay in steps. In labels, {numbers}."
    absent = f"{len(plan.agents):,} agents are too many to draw. {_describe_edges(plan, edges)}"
    page.figure(
        "network", "Network and messages", graphs.network_figure(plan, edges), remark, absent
    )
    if len(plan.agents) > MANY:
        edges.sort(key=lambda link: -link.width)
    name = plan.name_of
    rows = [[name(e.source), name(e.target), e.delay, e.width, e.contents] for e in edges]
    page.table(["from", "to", "delay", "numbers", "carries"], rows, most=12)
    has_graph = len(plan.agents) <= graphs.MOST_SETS or problem.horizon
    if problem.controller or not (has_graph and is_whole(problem)):
        return
    problem = problem.as_dense()
    structure = InformationStructure(problem, build_topology(problem))
    if figure := graphs.information_figure(plan, structure.graph):
        remark = "Who has heard of each disturbance, step by step. Shaded sets lead to themselves."
        page.figure("information", "Information graph", figure, remark)
    if problem.horizon:
        remark = "One curve for each set r of the information graph."
        page.figure("riccati", "Cost-to-go", graphs.riccati_figure(structure), remark)


def _describe_edges(plan: PlantPlan, edges: list[Link]) -> str:
    if not edges:
        return "They send no messages."

    def span(values: Any) -> str:
        low, middle, high = np.quantile(values, [0, 0.5, 1], method="lower")
        return f"{low:,}" if low == high else f"{low:,} to {high:,} (median {middle:,})"

    heard = np.bincount([link.target for link in edges], minlength=len(plan.agents))
    return (
        f"Each hears from {span(heard)} others. The {len(edges):,} edges have a delay of "
        f"{span([link.delay for link in edges])} and carry {span([link.width for link in edges])} "
        "numbers a step. Those that carry most come first."
    )

"""A run's summary in words, for the terminal and the report."""

from dataclasses import asdict

from ...planner.analysis.misses.result import NetworkCost
from ...planner.model.problem import Problem
from ...planner.model.user_view import UserView
from ...planner.overview import cost_fields
from ...planner.reference.feedforward import mean_transient
from ...planner.support.listing import counted, some_of
from ...scenarios.units import format_time
from ..plan_on_network import network_cost_field
from .folder import RunFolder, Summary

UNSETTLED = 0.1
MOST_LINES = 6


def summary_title(summary: Summary) -> str:
    where = "over MQTT" if summary.transport == "mqtt" else "in the simulator"
    where = "in the fast simulator" if summary.fast_simulator else where
    how = f"{where}, seed {summary.seed}" if summary.has_true_state else "of an outside plant"
    return f"{summary.name}: {counted(summary.steps, 'step')} {how}"


def summary_fields(folder: RunFolder, summary: Summary) -> list[tuple[str, str]]:
    horizon = folder.plant.problem.horizon
    network = folder.record.settings.network
    has_missed = summary.missed and not network.is_exact
    fields = []
    if summary.first_step:
        kept = f"steps {summary.first_step:,} on; the figures are theirs, with no central check"
        fields.append(("kept", kept))
    if folder.record.settings.is_noise_given:
        fields.append(("noise", "only the given w; the expected costs are for random noise"))
    if folder.plant.problem.manual and summary.has_true_state:
        fields.append(("manual mode", "the expected costs leave it out; there is no central check"))
    if not summary.has_true_state:
        fields.append(("left out", "the measured cost and the central check need the true state"))
    if summary.cost is not None:
        spread = f" ± {summary.cost_error:.2g}" if summary.cost_error else ""
        measured_unit = "in total" if horizon else "per step"
        fields.append(("measured cost", f"{summary.cost:.5g}{spread} {measured_unit}"))
        if summary.model_cost:
            cause = "mismatch and misses" if has_missed else "mismatch"
            price = f"{cause} {summary.cost / summary.model_cost - 1:+.2%}"
            fields.append(("on the model", f"{summary.model_cost:.5g} with this noise; {price}"))
    has_misses = not network.is_exact and bool(summary.missed or network.links)
    on_network = []
    if summary.network_cost is not None or summary.network_stable is False:
        price = NetworkCost(
            summary.network_cost, summary.network_cost_error, summary.network_stable
        )
        on_network.append(network_cost_field(price, network))
    fields += cost_fields(folder.in_force, has_misses, *on_network)
    is_from_start = summary.steps and not summary.first_step and summary.has_true_state
    transient = mean_transient(folder.in_force, summary.steps) if is_from_start else 0.0
    # A run that starts at its operating point has only rounding here.
    if abs(transient) > 1e-12 * folder.in_force.expected_cost:
        fields.append(("transient", f"{transient:+.4g} per step more is expected until it settles"))
    # The noise may have had too few steps to build up, or its start too few to fade.
    settled = folder.in_force.expected_cost + transient
    of_run = summary.expected_for_run
    if not horizon and of_run is not None and abs(of_run - settled) > UNSETTLED * settled:
        expected = f"{of_run:.5g} per step is expected of these {summary.steps:,} steps"
        fields.append(("short run", f"{expected}; the loop takes far longer to settle"))
    if summary.max_error is not None:
        meaning = "of the largest input, against a centralized simulation"
        name = "largest difference"
        if has_missed:
            name = "effect of misses"
            meaning = "of the largest input at most, so there is no central check"
        fields.append((name, f"{summary.max_error:.1e} {meaning}"))
    fields += _input_fields(folder.plant.problem, summary)
    if (summary.steps_per_second or 0) >= 2:
        fields.append(("speed", f"{summary.steps_per_second:,.0f} steps per second"))
    if summary.transport == "sim" and summary.seconds:
        fields.append(("simulated time", format_time(summary.seconds)))
    if network.period:
        rule = f"period {format_time(network.period)}, on_late {network.on_late}"
        fields.append(("missed deadlines", f"{summary.missed:,} ({rule})"))
    elif summary.missed:
        fields.append(("missed readings", f"{summary.missed:,} (on_late {network.on_late})"))
    for k, outage in enumerate(summary.outages[-MOST_LINES:]):
        fields.append(("" if k else f"outages ({len(summary.outages)})", str(outage)))
    if summary.unreported and summary.status == "done":
        unknown = f"{summary.unreported:,} of the agents' steps, whose misses are unknown"
        fields.append(("unreported", unknown))
    if dropped := [f"{n:,} {cause}" for cause, n in asdict(summary.dropped).items() if n]:
        fields.append(("dropped packets", ", ".join(dropped).replace("_", "-")))
    if summary.restarts:
        fields.append(("restarts", str(summary.restarts)))
    return fields


def _input_fields(problem: Problem, summary: Summary) -> list[tuple[str, str]]:
    """Those that were clipped most or went furthest come first."""
    names, peaks, shares = UserView(problem).names("u"), summary.input_peaks, summary.clipped_shares
    order = sorted(range(len(peaks)), key=lambda k: (-shares[k], -peaks[k] / problem.units.u[k]))
    entries = [
        f"{names[k]} {peaks[k]:.3g}" + (f" ({shares[k]:.1%} clipped)" if problem.has_limits else "")
        for k in order
    ]
    return [("peak inputs", some_of(entries, MOST_LINES))] if entries else []

"""A loop in the frequency domain: each input's sensitivity, and the response to each noise."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter

from ...planner.analysis.frequency import response
from ...planner.model.states import with_noise_input
from ...planner.model.user_view import UserView
from ...planner.numerics.arrays import Floats
from ..margins.loop import NominalLoop
from .canvas import GREY, legend, new_figure, short

MOST_PANELS, MOST_CURVES, POINTS = 8, 8, 400
# A panel shows this many decibels below its peak.
DEPTH = 70


def frequency_figure(nominal: NominalLoop) -> Figure:
    """Of many noises and weighted signals, it shows those that add most to the cost."""
    loop = nominal.loop
    slowest = min(0.3 / 2 ** len(nominal.lyapunov.powers), 0.01)
    angles = np.geomspace(slowest, np.pi, POINTS)
    frequencies = angles / (nominal.problem.sampling_period or 1)
    noises, columns, spreads = _noises(nominal)
    signals, rows, weights = _weighted_signals(nominal)
    sizes = np.abs(response(nominal.lyapunov, rows, columns, angles))
    costs = np.tensordot(np.gradient(angles), sizes**2, 1) * np.outer(weights, spreads**2)
    panels = np.sort(np.argsort(-costs.sum(axis=0))[:MOST_PANELS])
    curves = np.sort(np.argsort(-costs.sum(axis=1))[:MOST_CURVES])

    count = 1 + len(panels)
    figure, charts = new_figure(count, 0.6 + 1.45 * count)
    sensitivity = 1 + response(nominal.lyapunov, loop.u, loop.load, angles).diagonal(0, 1, 2)
    _draw(charts[0], frequencies, np.abs(sensitivity), UserView(nominal.problem).names("u"))
    charts[0].axhline(0, color=GREY, linewidth=0.8)
    charts[0].set_title("Sensitivity at each input", loc="left")
    for axes, noise in zip(charts[1:], panels, strict=True):
        _draw(axes, frequencies, sizes[:, curves, noise], [signals[k] for k in curves])
        axes.set_title(f"Response to noise on {short(noises[noise])}, per unit of it", loc="left")
    charts[-1].set_xlabel(f"frequency (rad/{'s' if nominal.problem.sampling_period else 'step'})")
    charts[-1].xaxis.set_major_formatter("{x:g}")
    charts[-1].xaxis.set_minor_formatter(NullFormatter())
    return figure


def _draw(axes: Axes, frequencies: Floats, sizes: Floats, names: list[str]) -> None:
    decibels = 20 * np.log10(sizes.clip(min=1e-300))
    legend(axes, axes.semilogx(frequencies, decibels), names)
    lowest = max(decibels.min(), decibels.max() - DEPTH)
    axes.set(ylabel="gain (dB)", ylim=(lowest - 2, decibels.max() + 3), xlim=frequencies[[0, -1]])


def _noises(nominal: NominalLoop) -> tuple[list[str], Floats, Floats]:
    """Their names, the columns by which one user's unit of each enters, and their spreads."""
    view = UserView(nominal.problem)
    problem = with_noise_input(nominal.problem.as_dense())
    names = view.noise_names
    assert problem.G is not None and problem.source_W is not None
    columns = nominal.loop.lifted(problem.G[0] / problem.units.x[:, None])
    variances = problem.source_W[0].diagonal()
    if problem.V is not None:
        names += [f"the sensor {name}" for name in view.names("y")]
        # It is a state of the loop, right after the plant's.
        of_sensors = np.eye(nominal.loop.size, problem.outputs, -problem.states) / problem.units.y
        columns = np.hstack([columns, of_sensors])
        variances = np.r_[variances, problem.V[0].diagonal()]
    there = np.flatnonzero(variances)
    return [names[k] for k in there], columns[:, there], np.sqrt(variances[there])


def _weighted_signals(nominal: NominalLoop) -> tuple[list[str], Floats, Floats]:
    """Their names, their rows in the user's units, and their weights."""
    problem = nominal.problem
    view = UserView(problem)
    x = problem.units.x[:, None] * nominal.loop.C[: problem.states]
    picks = view.from_states(view.moving, np.eye(problem.states)).T
    to_states = np.linalg.pinv(picks)
    weights = np.r_[(to_states.T @ problem.Q[0] @ to_states).diagonal(), problem.R[0].diagonal()]
    rows = np.vstack([picks @ x, problem.units.u[:, None] * nominal.loop.u])
    names = [*view.names(view.moving), *view.names("u")]
    there = np.flatnonzero(weights > 0)
    return [names[k] for k in there], rows[there], weights[there]

"""The best linear controller of a nested problem, by least squares over its Youla parameter.

Like `direct`, this uses nothing of the planner but the problem's data. Take any stable loop. Where
news travels at least as fast as the plant's couplings, every other controller amounts to adding
Qỹ to its inputs, where ỹ is what that loop measures and Q respects the delays. The cost is
quadratic in Q.
"""

from collections.abc import Callable

import numpy as np

from ...planner.model.problem import Problem
from ...planner.numerics.arrays import Floats, at, block_diag
from .direct import travel_times

MOST_UNKNOWNS, MOST_TAPS, LONGEST_RESPONSE = 3000, 150, 16_384

Control = Callable[[int], Callable[[int, Floats], Floats]]
"""Given a number of columns, a new controller from the step and y to u."""


def _sensor_noise(problem: Problem, step: int) -> Floats:
    return np.zeros_like(problem.Qf) if problem.V is None else at(problem.V, step)


def _factor(covariance: Floats) -> Floats:
    values, vectors = np.linalg.eigh(covariance)
    return vectors * np.sqrt(values.clip(min=0))


def _delays(problem: Problem) -> Floats:
    """From each measurement to each input."""
    return travel_times(problem).T[np.ix_(problem.input_owner, problem.output_owner)]


def _gain(curvature: Floats, slope: Floats) -> float:
    """How far below zero q'Hq + 2g'q goes."""
    sizes = np.sqrt(curvature.diagonal().clip(min=1e-14 * curvature.max(initial=1e-280)))
    scaled = curvature / np.outer(sizes, sizes) + 1e-11 * np.eye(len(sizes))
    return float(slope / sizes @ np.linalg.solve(scaled, slope / sizes))


def endless_optimum(problem: Problem, control: Control | None = None) -> float | None:
    """Starting from the loop with `control`, or from the plant alone. None if that is too slow."""
    delays = _delays(problem)
    taps = min(MOST_TAPS, MOST_UNKNOWNS // max(delays.size, 1))
    if taps < 20 or (responses := _responses(problem, control)) is None:
        return None
    points = 2 * len(responses[0]) + 2 * taps
    charged, measured = (np.fft.rfft(series, points, axis=0) for series in responses)
    of_input, of_noise = np.dsplit(charged, [problem.inputs])
    y = measured[:, :, problem.inputs :]
    lags, inputs, outputs = (np.arange(taps)[:, None, None] >= delays).nonzero()
    left = of_input.conj().mT @ of_input
    right = y.conj() @ y.mT
    slopes = np.fft.irfft(of_input.conj().mT @ of_noise @ y.conj().mT, points, axis=0)
    curvature = np.empty((len(lags),) * 2)
    for i, j in np.ndindex(delays.shape):
        by_lag = np.fft.irfft(left[:, i, :, None] * right[:, j, None, :], points, axis=0)
        rows = (inputs == i) & (outputs == j)
        curvature[rows] = by_lag[lags[rows, None] - lags, inputs, outputs]
    return float(np.sum(responses[0][:, :, problem.inputs :] ** 2)) - _gain(
        curvature, slopes[lags, inputs, outputs]
    )


def _responses(problem: Problem, control: Control | None) -> tuple[Floats, Floats] | None:
    """What costs, and what is measured, after a kick to each input, each w and each v."""
    C, V = problem.sensors[0], _sensor_noise(problem, 0)
    kicks = block_diag(np.eye(problem.inputs), _factor(problem.W[0]), _factor(V))
    u, x, v = np.vsplit(kicks, [problem.inputs, problem.inputs + problem.states])
    weigh = _factor(problem.weights[0]).T
    act, charged, measured, peak = control and control(len(kicks)), [], [], 0.0
    for t in range(LONGEST_RESPONSE):
        measured.append(C @ x + (t == 0) * v)
        u = (t == 0) * u + (act(t, measured[-1]) if act else 0)
        charged.append(weigh @ np.vstack([x, u]))
        x = problem.A[0] @ x + problem.B[0] @ u
        peak = max(peak, size := np.abs(x).max())
        if t > MOST_TAPS and size <= 1e-7 * peak:
            return np.array(charged), np.array(measured)
    return None


def finite_optimum(problem: Problem) -> float | None:
    """Starting from the plant alone. None if there are too many unknowns."""
    T = problem.horizon or 0
    m = problem.inputs
    delays = _delays(problem)
    if T * T * delays.size > 2 * MOST_UNKNOWNS:
        return None
    # Columns: the inputs of all steps, then x₀, each w and each v.
    noises = [
        problem.Sigma0,
        *(at(problem.W, t) for t in range(T)),
        *(_sensor_noise(problem, t) for t in range(T)),
    ]
    sources = block_diag(np.eye(T * m), *map(_factor, noises))
    u, w, v = np.vsplit(sources, [T * m, T * m + (T + 1) * problem.states])
    w, v, charged, measured = np.vsplit(w, T + 1), np.vsplit(v, T), [], []
    x = w[0]
    for t, now in enumerate(np.vsplit(u, T)):
        measured.append(at(problem.sensors, t) @ x + v[t])
        charged.append(_factor(at(problem.weights, t)).T @ np.vstack([x, now]))
        x = at(problem.A, t) @ x + at(problem.B, t) @ now + w[t + 1]
    of_input, of_noise = np.hsplit(np.vstack([*charged, _factor(problem.Qf).T @ x]), [T * m])
    y = np.vstack(measured)[:, T * m :]
    ages = np.subtract.outer(range(T), range(T))
    i, j = (ages[:, None, :, None] >= delays[:, None, :]).reshape(T * m, len(y)).nonzero()
    curvature = (of_input.T @ of_input)[np.ix_(i, i)] * (y @ y.T)[np.ix_(j, j)]
    return float(np.sum(of_noise**2)) - _gain(curvature, (of_input.T @ of_noise @ y.T)[i, j])

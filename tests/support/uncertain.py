"""Scenarios with `uncertainty`, and a judge of their plans that shares no code with the planner."""

from types import SimpleNamespace

import numpy as np
from scipy.linalg import block_diag, expm

import zetanet
from support.cases import CASES
from zetanet.scenarios.files.document import read_document
from zetanet.scenarios.loader import build_scenario

# Two tanks in steps, whose plain plan does not survive a late input.
PAIR = {
    "name": "stored",
    "horizon": "infinite",
    "nodes": [{"name": name, "states": 1, "inputs": 1} for name in "ab"],
    "edges": [{"from": "a", "to": "b", "delay": 1, "both_ways": True}],
    "A": [[0.95, 0.1], [0.1, 0.9]],
    "B": 1,
    "Q": 1,
    "R": 0.01,
    "W": 1,
    "uncertainty": {"gain": "20%", "delay": 1},
}
LAGS = {
    "horizon": "infinite",
    "sampling_period": "1min",
    "nodes": [{"name": name, "inputs": [f"u{name}"], "outputs": [f"y{name}"]} for name in "ab"],
    "edges": PAIR["edges"],
    "transfer": [
        {"from": "ua", "to": "ya", "gain": 2, "time_constant": "5min", "delay": "1min"},
        {"from": "ua", "to": "yb", "gain": 1, "time_constant": "3min"},
        {"from": "ub", "to": "yb", "gain": -3, "time_constant": "4min"},
    ],
    "Qy": 1,
    "R": 0.1,
    "V": 0.01,
    "uncertainty": {"gain": "10%", "delay": "30s"},
}
PI_LOOPS = {"K": {"diag": [-0.375, 0.075]}, "Ki": {"diag": [-0.045, 0.0032]}}


def uncertain_case(name):
    return read_document(CASES / "uncertain" / f"{name}.yaml").data


def problem(data, **changes):
    return zetanet.Problem._of(build_scenario(data | changes, "test"))


def late(A, b, delay):
    """dx/dt = Ax + b u(t - delay), in steps. x is followed by the last inputs."""
    n, whole, part = len(A), int(delay), delay % 1

    def held(time):
        return expm(time * np.block([[A, b[:, None]], [np.zeros((1, n + 1))]]))[:n, n]

    acts = np.zeros((n, whole + 2))
    acts[:, whole] = held(1 - part)
    acts[:, whole + 1] = held(1) - held(1 - part)
    larger = block_diag(expm(A), np.eye(whole + 1, k=-1))
    larger[:n, n:] = acts[:, 1:]
    return larger, np.r_[acts[:, 0], 1, np.zeros(whole)]


def positions(count, shape):
    """Half are corners."""
    drawn = np.random.default_rng(2024).uniform(-1, 1, (count, *shape))
    drawn[::2] = np.sign(drawn[::2])
    return drawn


def fresh_columns(count):
    """Each as A, B, C, W, V, Qy and R."""
    paths = [
        (0, 0, 12.8, 16.7, 1),
        (1, 0, -18.9, 21, 3),
        (0, 1, 6.6, 10.9, 7),
        (1, 1, -19.4, 14.4, 3),
    ]
    for position in positions(count, (4, 3)):
        As, Bs, Cs = [], [], []
        for (source, target, gain, lag, delay), (g, t, d) in zip(paths, position, strict=True):
            gain, lag = gain * (1 + 0.1 * g), lag * (1 + 0.2 * t)
            A, b = late(np.array([[-1 / lag]]), np.array([gain / lag]), delay + d)
            As.append(A)
            Bs.append(np.outer(b, np.eye(2)[source]))
            Cs.append(np.outer(np.eye(2)[target], np.eye(len(A))[0]))
        B, one = np.vstack(Bs), np.eye(2)
        yield block_diag(*As), B, np.hstack(Cs), 0.001 * B @ B.T, 1e-4 * one, one, one


def fresh_cars(count):
    data = uncertain_case("cars")
    models = [data, *data["uncertainty"]["plants"]]
    for k, (gains, delays) in enumerate(positions(count, (2, 3))):
        A, B = (0.1 * np.array(models[k % 3][key], float) for key in "AB")
        larger, inputs = np.zeros((15, 15)), np.zeros((15, 3))
        for i in range(3):
            own, b = late(A, B[:, i] * (1 + 0.2 * gains[i]), max(delays[i], 0))
            places = np.r_[:9, 9 + 2 * i + np.arange(len(own) - 9)]
            larger[np.ix_(places, places)], inputs[places, i] = own, b
        C = np.eye(9, 15)
        W = C.T @ np.diag(data["W"]) @ C
        yield larger, inputs, C, W, np.zeros((9, 9)), np.diag(data["Q"]), 0.01 * np.eye(3)


def covariance(A, P):
    """By doubling, which is quicker than eigenvalues. None unless the powers of A die out."""
    while 1e-3 < np.abs(A).sum(axis=1).max() < 1e12:
        A, P = A @ A, P + A @ P @ A.T
    return P if np.abs(A).max() < 1 else None


def balanced(K):
    """Without the memory that hardly shows. The Gramians are discounted, for the integrators."""
    if K.nstates < 100:
        return K
    roots = []
    for A, B in ((K.A, K.B), (K.A.T, K.C.T)):
        values, vectors = np.linalg.eigh(covariance(A / 1.02, B @ B.T))
        roots.append(vectors * np.sqrt(values.clip(min=0)))
    U, sizes, Vt = np.linalg.svd(roots[1].T @ roots[0])
    kept = sizes > 1e-6 * sizes[0]
    right, left = (M[:, kept] / np.sqrt(sizes[kept]) for M in (roots[0] @ Vt.T, roots[1] @ U))
    return SimpleNamespace(A=left.T @ K.A @ right, B=left.T @ K.B, C=K.C @ right, D=K.D)


def costs_on(plants, plan):
    """Infinite where the loop is unstable."""
    K, costs = balanced(plan.to_statespace()), []
    for A, B, C, W, V, Q, R in plants:
        loop = np.block([[A + B @ K.D @ C, B @ K.C], [K.B @ C, K.A]])
        of_v, u = np.vstack([B @ K.D, K.B]), np.hstack([K.D @ C, K.C])
        P = covariance(loop, block_diag(W, 0 * K.A) + of_v @ V @ of_v.T)
        if P is None:
            costs.append(np.inf)
            continue
        of_y = C @ P[: len(A), : len(A)] @ C.T
        costs.append(np.trace(Q @ of_y) + np.trace(R @ (u @ P @ u.T + K.D @ V @ K.D.T)))
    return np.array(costs)

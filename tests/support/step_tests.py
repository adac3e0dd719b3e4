"""Random plants of lags with dead times, and noisy step tests of them, built without zetanet."""

import numpy as np
import pandas as pd
from scipy.signal import lfilter


def random_paths(seed):
    """By output and input: the gain, the time constant and the dead time, in whole steps."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(1, 4))
    gains = rng.uniform(0.15, 0.5, (size, size)) * (rng.random((size, size)) < 0.7)
    np.fill_diagonal(gains, rng.uniform(1, 3, size))
    gains *= rng.choice([-1, 1], (size, size))
    return gains, rng.uniform(4, 30, (size, size)), rng.integers(0, 7, (size, size))


def response(paths, u):
    y = np.zeros((len(u), len(paths[0])))
    for (i, j), gain in np.ndenumerate(paths[0]):
        pole = np.exp(-1 / paths[1][i, j])
        y[:, i] += lfilter([0] * (1 + paths[2][i, j]) + [gain * (1 - pole)], [1, -pole], u[:, j])
    return y


def step_test(paths, seed, steps=600, hold=50, noise=0.1):
    """The inputs are u0, u1, ... about 40, and the outputs y0, y1, ... about 20."""
    rng, size = np.random.default_rng(seed), len(paths[0])
    u = rng.choice([-1.0, 0.0, 1.0], (steps // hold + 2, size)).repeat(hold, axis=0)
    u = np.transpose([np.r_[np.zeros(10 + 7 * j), u[:, j]][:steps] for j in range(size)])
    y = response(paths, u + noise * rng.normal(size=u.shape)) + noise / 4 * rng.normal(size=u.shape)
    columns = {f"u{j}": 40 + u[:, j] for j in range(size)}
    columns |= {f"y{i}": 20 + y[:, i] for i in range(size)}
    return pd.DataFrame({"time_s": np.arange(steps), **columns})


def names_in(frame):
    return {
        key: [name for name in frame if name[0] == letter]
        for key, letter in (("inputs", "u"), ("outputs", "y"))
    }


def plant_matrices(paths):
    """A, B and C, with a state for each path and for each step of its dead time."""
    size = len(paths[0])
    n = int((1 + paths[2]).sum())
    A, B, C, first = np.zeros((n, n)), np.zeros((n, size)), np.zeros((size, n)), 0
    for (i, j), gain in np.ndenumerate(paths[0]):
        pole, last = np.exp(-1 / paths[1][i, j]), first + paths[2][i, j]
        A[first, first], B[first, j], C[i, last] = pole, gain * (1 - pole), 1
        A[first + 1 : last + 1, first:last] = np.eye(last - first)
        first = last + 1
    return A, B, C


def largest_pole(plan, paths):
    """Of the plan's controller on that plant."""
    (A, B, C), K = plant_matrices(paths), plan.to_statespace()
    C = C[[int(name[1:]) for name in K.input_labels]]
    loop = np.block([[A + B @ K.D @ C, B @ K.C], [K.B @ C, K.A]])
    return np.abs(np.linalg.eigvals(loop)).max()

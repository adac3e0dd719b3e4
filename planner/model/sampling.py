"""From dx/dt = Ax + Bu + disturbance to steps, with u and the disturbance held over each."""

from dataclasses import replace

import numpy as np

from ..arrays import Indices, apply, block, during, largest
from ..errors import InputError
from .problem import Model
from .units import rescaled


def sample(model: Model, period: float, owner: Indices) -> Model:
    """Exact for the states of each owner, while those of the others are held like inputs.

    With one owner that is the exact zero-order hold, which fills in A and B. With the nodes as
    owners, a block between two nodes that is zero stays zero.
    """
    from scipy.linalg import expm, matrix_balance

    transition, integral = np.zeros_like(model.A), np.zeros_like(model.A)
    with np.errstate(all="ignore"):
        for node in np.unique(owner):
            own = np.flatnonzero(owner == node)
            n, place = len(own), (slice(None), own[:, None], own)
            # The exponential of [[A, I], [0, 0]] holds that of A beside its integral.
            A, generator = block(model.A, own, own), np.zeros((len(model.A), 2 * n, 2 * n))
            # In mixed units, the exponential would lose its small entries to the large ones.
            scale = matrix_balance(np.abs(A).max(axis=0), permute=False, separate=True)[1][0]
            generator[:, :n, :n], generator[:, :n, n:] = rescaled(A, scale, scale), np.eye(n)
            both = np.split(expm(period * generator)[:, :n], 2, axis=2)
            transition[place], integral[place] = (rescaled(M, 1 / scale, 1 / scale) for M in both)
    if not largest(transition) < 1e100:
        raise InputError("the plant overflows within one period. Shorten it, or check its unit.")
    steps = max(len(integral), len(model.disturbance))
    disturbance = during(model.disturbance, 0, steps)
    return replace(
        model,
        A=transition + integral @ (model.A * (owner[:, None] != owner)),
        B=integral @ model.B,
        G=None if model.G is None else integral @ model.G,
        disturbance=apply(integral, 0, disturbance),
    )

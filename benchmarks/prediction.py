"""The time of `predict` on three masses, sampled slowly and a thousand times as fast."""

import numpy as np
from timing import medians, timed

import zetanet


def masses(period: float) -> zetanet.Plan:
    springs = 2 * np.eye(3) - np.eye(3, k=1) - np.eye(3, k=-1)
    problem = zetanet.Problem(
        A=np.kron(np.eye(3), [[0, 1], [0, -0.1]]) - np.kron(springs, [[0, 0], [1, 0]]),
        B=np.kron(np.eye(3), [[0], [1]]),
        Q=1,
        R=1,
        W=period,
        nodes=[(2, 1)] * 3,
        edges=[(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 1, 1)],
        sampling_period=period,
    )
    return zetanet.plan(problem, realization="zeta").with_network(loss=0.1)


if __name__ == "__main__":
    plans = {"100 ms": masses(0.1), "0.1 ms": masses(1e-4)}
    slow, fast = medians({name: timed(plan.predict) for name, plan in plans.items()}, 7).values()
    print(f"predict: {slow:.3f} s at 100 ms, {fast:.3f} s at 0.1 ms ({fast / slow:.2f}x)")

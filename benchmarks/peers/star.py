"""The arithmetic of the star: a chain of masses, each with a fixed local gain."""

import time

import numpy as np

GAIN = np.array([[-0.5, -1.0]])


def control(state: list[float]) -> float:
    return (GAIN @ state).item()


class Plant:
    """x+ = Ax + Bu + w, timed from `start` to the last `advance`."""

    def __init__(self, nodes: int, steps: int) -> None:
        eye = np.eye(nodes)
        springs = 2 * eye - np.eye(nodes, k=1) - np.eye(nodes, k=-1)
        self.A = np.kron(eye, [[1, 0.2], [0, 0.98]]) + np.kron(springs, [[0, 0], [-0.2, 0]])
        self.B = np.kron(eye, [[0], [0.2]])
        self.noise = np.random.default_rng(0).standard_normal((steps, 2 * nodes))
        self.nodes, self.steps, self.step = nodes, steps, 0
        self.x = np.ones(2 * nodes)
        # The loop forgets old errors, so the check covers the sum of all states as well.
        self.total = np.zeros(2 * nodes)
        self.started = self.ended = 0.0

    def start(self) -> None:
        self.started = time.perf_counter()

    def states(self) -> list[list[float]]:
        return self.x.reshape(-1, 2).tolist()

    def advance(self, inputs: list[float]) -> None:
        self.x = self.A @ self.x + self.B @ inputs + self.noise[self.step]
        self.total += self.x
        self.step += 1
        self.ended = time.perf_counter()

    def checked_rate(self) -> float:
        """Steps per second, provided that the run agrees with a local one."""
        local = Plant(self.nodes, self.steps)
        for _ in range(self.steps):
            local.advance([control(state) for state in local.states()])
        np.testing.assert_allclose(
            [self.x, self.total], [local.x, local.total], rtol=1e-9, atol=1e-9, equal_nan=False
        )
        return self.steps / (self.ended - self.started)

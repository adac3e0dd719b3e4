"""Random problems on random graphs, as the plain data of a scenario file."""

from typing import Any

import numpy as np

from zetanet.planner.model.problem import Edge
from zetanet.planner.model.topology import delay_matrix
from zetanet.planner.numerics.arrays import Floats, spectral_radius


def mixed_scenario(seed: int, most_nodes: int = 5) -> dict[str, Any]:
    """A small random problem in which anything may occur.

    Cycles of delay 0, long delays, nodes without state or input, a cross term, and a horizon
    that is infinite, finite, or finite with every matrix changing.
    """
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, most_nodes + 1))
    states, inputs = rng.choice([0, 1, 1, 1, 2, 3], count), rng.choice([0, 1, 1, 1, 2], count)
    states[rng.integers(count)] += not states.any()
    density = rng.uniform(0.2, 0.7)
    edges = tuple(
        Edge(j, i, int(rng.choice([0, 0, 1, 1, 1, 1, 2, 3])))
        for j in range(count)
        for i in range(count)
        if i != j and rng.random() < density
    )
    near = delay_matrix(count, edges) <= 1
    x_owner, u_owner = np.repeat(range(count), states), np.repeat(range(count), inputs)
    n, m = len(x_owner), len(u_owner)
    horizon = None if rng.random() < 0.4 else int(rng.integers(1, 9))
    length = horizon if horizon and rng.random() < 0.5 else 1

    def definite(size: int) -> Floats:
        factor = rng.normal(size=(length, size, size))
        return factor @ factor.mT / size + 0.2 * np.eye(size)

    A = rng.normal(size=(length, n, n)) * near[np.ix_(x_owner, x_owner)] * 0.6
    if horizon is None:
        # Stable, since not every unstable plant can be stabilized under a random graph.
        A *= 0.9 / max(spectral_radius(A[0]), 0.9)
    weights, own = definite(n + m), x_owner[:, None] == x_owner
    series = {
        "A": A,
        "B": rng.normal(size=(length, n, m)) * near[np.ix_(x_owner, u_owner)],
        "Q": weights[:, :n, :n],
        "R": weights[:, n:, n:],
        "S": weights[:, :n, n:],
        "W": definite(n) * own,
        "Qf": definite(n)[:1],
        "Sigma0": definite(n)[:1] * own,
    }
    return {
        "name": f"mixed-{seed}",
        "nodes": [
            {"name": f"n{k + 1}", "states": int(states[k]), "inputs": int(inputs[k])}
            for k in range(count)
        ],
        "edges": [
            {"from": f"n{edge.source + 1}", "to": f"n{edge.target + 1}", "delay": edge.delay}
            for edge in edges
        ],
        "horizon": horizon or "infinite",
        **{key: (M if len(M) > 1 else M[0]).tolist() for key, M in series.items()},
    }


def beyond_scenario(
    seed: int, most_nodes: int = 4, sensors: bool = True, slow: bool = False
) -> dict[str, Any]:
    """Likewise, with noise that all nodes share.

    With `sensors`, each node measures up to two mixtures of its own states, or none. With `slow`,
    every edge takes longer or is missing, and a sensor may see other nodes too.
    """
    data, rng = mixed_scenario(seed, most_nodes), np.random.default_rng([seed, 1])
    states = [node["states"] for node in data["nodes"]]
    factor = rng.normal(size=(sum(states),) * 2)
    data["W"] = data["Sigma0"] = (factor @ factor.T / len(factor)).tolist()
    if sensors:
        outputs = rng.choice([0, 1, 1, 1, 2], len(states))
        own = np.repeat(range(len(states)), outputs)[:, None] == np.repeat(
            range(len(states)), states
        )
        data["nodes"] = [
            node | {"outputs": int(count)}
            for node, count in zip(data["nodes"], outputs, strict=True)
        ]
        data["C"] = (
            rng.normal(size=own.shape) * (own | (slow & (rng.random(own.shape) < 0.3)))
        ).tolist()
        data["V"] = float(rng.uniform(0.05, 1))
    if slow:
        kept = (edge for edge in data["edges"] if rng.random() < 0.8)
        data["edges"] = [edge | {"delay": edge["delay"] + int(rng.integers(3))} for edge in kept]
    return data


def rig_scenario(seed: int) -> dict[str, Any]:
    """Likewise, and each of sensors, slow links, a radius, limits and an integrator may occur."""
    has = np.random.default_rng([seed, 2]).random(5) < 0.5
    data = beyond_scenario(seed, sensors=bool(has[0]), slow=bool(has[1]))
    data |= ({"radius": 1} if has[2] else {}) | ({"u_min": -0.3, "u_max": 0.5} if has[3] else {})
    for node in data["nodes"] if has[4] else ():
        if node["inputs"] and node["states"] and (count := node.get("outputs", node["states"])):
            node["Qi"] = [0.1] + [0] * (count - 1)
            break
    return data

"""The features that add states or fold weights in, and each such draw as built by hand."""

import numpy as np
from scipy import linalg, signal

from .features import _stream, definite, features_of, mixed_units, owners, set_points


def _as_times(data, steps):
    return steps * data.get("sampling_period", 1)


def transfer(data, rng):
    """Lags between neighbours take the place of the matrices. This one must come first."""
    for key in ("A", "B", "C", "Q"):
        data.pop(key, None)
    count = len(data["nodes"])
    data["nodes"] = [{"inputs": [f"u{k}"], "outputs": [f"y{k}"]} for k in range(count)]
    data["transfer"] = [
        {
            "from": f"u{j}",
            "to": f"y{i}",
            "gain": rng.uniform(1, 2) if i == j else rng.uniform(-0.4, 0.4),
            "time_constant": _as_times(data, rng.uniform(1, 4)),
            "delay": _as_times(data, int(rng.integers(2))),
        }
        for i, j in np.ndindex(count, count)
        if abs(i - j) <= 1
    ]
    data |= {"Qy": np.eye(count), "W": np.eye(count), "V": 0.1 * np.eye(count)}
    if "Qi" in data:
        data["Qi"] = rng.uniform(0.02, 0.3, count)


def _outputs(data):
    return len(data["nodes"] if "transfer" in data else owners(data, "outputs"))


def input_delay(data, rng):
    data["input_delay"] = _as_times(data, rng.permutation(len(data["R"])))


def output_delay(data, rng):
    data["output_delay"] = _as_times(data, rng.permutation(_outputs(data)) % 2)


def output_weight(data, rng):
    """With a set point too, where there are as many outputs as inputs to hold it."""
    data["Qy"] = definite(rng, _outputs(data))
    if _outputs(data) == len(data["R"]):
        data |= {"output_setpoint": rng.normal(size=len(data["R"])), "input_setpoint": "steady"}


def change_weight(data, rng):
    data["Rd"] = definite(rng, len(data["R"]))


def change_limit(data, rng):
    data["du_max"] = rng.uniform(0.2, 1.0, len(data["R"]))


PROCESS_FEATURES = [transfer, input_delay, output_delay, output_weight, change_weight, change_limit]


def process_features_of(seed):
    """One in turn and each other in a third of the seeds, on top of the seed's own."""
    drawn = [
        one
        for k, one in enumerate(PROCESS_FEATURES)
        if k == seed % len(PROCESS_FEATURES)
        or _stream(seed, f"has {one.__name__}").random() < 1 / 3
    ]
    return [*(one for one in features_of(seed) if one not in (set_points, mixed_units)), *drawn]


def by_hand(data):
    """A, B, C, Q, R, S, W and V in steps, on the states [x; two past u; the last Cx]."""
    period = data.get("sampling_period", 1)
    A, B, C, Q, W = _paths(data, period) if "transfer" in data else _matrices(data)
    (n, m), p = B.shape, len(C)
    x, last, older, read = np.split(np.eye(n + 2 * m + p), np.cumsum([n, m, m]))
    lag = np.rint(data.get("input_delay", np.zeros(m)) / period)
    is_late = (data.get("output_delay", np.zeros(p)) > 0)[:, None]
    plant = A @ x + B * (lag == 1) @ last + B * (lag == 2) @ older
    Rd, Qy = data.get("Rd", np.zeros((m, m))), data.get("Qy", np.zeros((p, p)))
    measured = np.where(is_late, read, C @ x)
    # A transfer model's output_delay is part of its paths.
    weighed = measured if "transfer" in data else C @ x
    return {
        "A": x.T @ plant + older.T @ last + read.T @ C @ x,
        "B": x.T @ (B * (lag == 0)) + last.T,
        "C": measured,
        "Q": x.T @ Q @ x + weighed.T @ Qy @ weighed + last.T @ Rd @ last,
        "R": data["R"] + Rd,
        "S": -last.T @ Rd,
        "W": x.T @ W @ x,
        "V": data.get("V", np.zeros((p, p))),
    }


def _matrices(data):
    A, B = data["A"], data["B"]
    C = data.get("C", np.eye(len(A)))
    if "sampling_period" in data:
        A, B, *_ = signal.cont2discrete((A, B, C, 0), data["sampling_period"])
    return A, B, C, data["Q"], data["W"]


def _paths(data, period):
    """Two states for each path: its lag, and that one step later."""
    count, blocks, B, C = len(data["nodes"]), [], [], []
    for path in data["transfer"]:
        pole = np.exp(-period / path["time_constant"])
        source, target = (np.eye(count)[int(path[end][1:])] for end in ("from", "to"))
        blocks.append([[pole, 0], [1, 0]])
        B.append(np.outer([path["gain"] * (1 - pole), 0], source))
        C.append(np.outer(target, [0, 1] if path["delay"] else [1, 0]))
    A, B = linalg.block_diag(*blocks), np.vstack(B)
    return A, B, np.hstack(C), 0 * A, B @ data["W"] @ B.T

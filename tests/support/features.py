"""Small random problems that mix all features. To add a feature, add a function to FEATURES.

A feature changes the keywords of `Problem` in place. It sees the work of those before it.
"""

import zlib

import numpy as np

PERIOD = 0.2


def owners(data, kind):
    """The node of each of the states, inputs or outputs."""
    counts = [node.get(kind, node["states"]) for node in data["nodes"]]
    return np.repeat(range(len(counts)), counts)


def definite(rng, size):
    factor = rng.normal(size=(size, size))
    return factor @ factor.T / size + 0.3 * np.eye(size)


def chain(rng):
    """A problem of the paper's class. About one in five is unstable."""
    count = int(rng.choice([2, 3, 3]))
    nodes = [{"states": int(rng.choice([1, 1, 2])), "inputs": 1} for _ in range(count)]
    edges = [(j, i, 1) for j in range(count) for i in range(count) if abs(i - j) == 1]
    data = {"nodes": nodes, "edges": edges}
    owner = owners(data, "states")
    n = len(owner)
    distance = np.abs(owner[:, None] - owner)
    A = rng.normal(size=(n, n)) * np.select([distance == 0, distance == 1], [1, 0.4])
    A *= rng.uniform(0.5, 1.12) / np.abs(np.linalg.eigvals(A)).max()
    return data | {
        "A": A,
        "B": rng.uniform(0.5, 1.5, (n, count)) * (owner[:, None] == range(count)),
        "Q": definite(rng, n),
        "R": definite(rng, count),
        "W": definite(rng, n) * (distance == 0),
    }


def sensors(data, rng):
    for node in data["nodes"]:
        node["outputs"] = 1
    own = owners(data, "outputs")[:, None] == owners(data, "states")
    data["C"] = rng.uniform(0.5, 1.5, own.shape) * own
    data["V"] = np.diag(rng.uniform(0.05, 0.5, len(own)))


def shared_noise(data, rng):
    gust = rng.normal(size=len(data["W"]))
    data["W"] = data["W"] + np.outer(gust, gust)


def slow_links(data, rng):
    edges = data["edges"]
    for k in rng.choice(len(edges), 2, replace=False):
        source, target, delay = edges[k]
        edges[k] = source, target, delay + int(rng.integers(1, 3))


def radius(data, rng):
    data["radius"] = 1


def integrators(data, rng):
    """On the first measured entry of one node or more."""
    firsts = np.unique(owners(data, "outputs"), return_index=True)[1]
    summed = rng.choice(firsts, rng.integers(1, len(firsts) + 1), replace=False)
    data["Qi"] = np.zeros(len(owners(data, "outputs")))
    data["Qi"][summed] = rng.uniform(0.02, 0.3, len(summed))


def set_points(data, rng):
    data["setpoint"] = rng.normal(size=len(data["A"]))
    data["x0"] = rng.normal(size=len(data["A"]))
    if rng.random() < 0.5:
        data["input_setpoint"] = "steady"


def limits(data, rng):
    data["u_min"] = -rng.uniform(0.2, 1.2, len(data["R"]))
    data["u_max"] = rng.uniform(0.2, 1.2, len(data["R"]))


def own_controller(data, rng):
    """A user's: a gain on the neighbours' entries, a sum where Qi has one, and maybe a lag."""
    inputs, outputs = owners(data, "inputs"), owners(data, "outputs")
    C = data.get("C", np.eye(len(data["A"])))
    is_heard = np.eye(len(inputs), dtype=bool)
    for source, target, delay in data["edges"]:
        is_heard[target, source] = delay <= data.get("radius", delay)
    is_near = is_heard[np.ix_(inputs, outputs)]
    K = -rng.uniform(0.2, 0.6) * np.linalg.pinv(data["B"]) @ data["A"] @ np.linalg.pinv(C) * is_near
    data["controller"] = {"K": K}
    if "Qi" in data:
        at_rest = C @ np.linalg.solve(np.eye(len(C.T)) - data["A"] - data["B"] @ K @ C, data["B"])
        summed = data["Qi"] > 0
        Ki = data["controller"]["Ki"] = np.zeros(K.shape)
        Ki[:, summed] = -0.05 * np.linalg.pinv(at_rest[summed]) * is_near[:, summed]
    elif rng.random() < 0.7:
        lag = {"A": 0.3, "B": 0.3 * K[:1], "C": 1.0, "D": 0.6 * K[:1]}
        data["nodes"][0]["controller"] = lag


def continuous_time(data, rng):
    """Rates whose steps are roughly those of the plant so far."""
    data["A"] = (data["A"] - np.eye(len(data["A"]))) / PERIOD
    data["B"] = data["B"] / PERIOD
    data["sampling_period"] = PERIOD


def mixed_units(data, rng):
    """Each entry of x, u and y is multiplied by a factor of its own. This one must come last."""
    x = 10 ** rng.uniform(-4, 4, len(data["A"]))
    u = 10 ** rng.uniform(-4, 4, len(data["R"]))
    y = 10 ** rng.uniform(-4, 4, len(data["C"])) if "C" in data else x
    factors = {
        "A": np.outer(x, 1 / x),
        "B": np.outer(x, 1 / u),
        "C": np.outer(y, 1 / x),
        "Q": np.outer(1 / x, 1 / x),
        "R": np.outer(1 / u, 1 / u),
        "W": np.outer(x, x),
        "V": np.outer(y, y),
        "Qi": y**-2,
        "setpoint": x,
        "x0": x,
        "u_min": u,
        "u_max": u,
    }
    for key in factors.keys() & data.keys():
        data[key] = data[key] * factors[key]
    for key, gain in data.get("controller", {}).items():
        data["controller"][key] = gain * np.outer(u, 1 / y)
    if lag := data["nodes"][0].get("controller"):
        lag |= {"B": lag["B"] / y, "C": lag["C"] * u[0], "D": lag["D"] * u[0] / y}


def lossy_network(data, rng):
    """Each edge has its own loss, and in half of the draws so has one sensor."""
    links = [
        {"from": str(source), "to": str(target), "loss": rng.uniform(0.05, 0.4)}
        for source, target, _ in data["edges"]
    ]
    if rng.random() < 0.5:
        links.append({"sensor": "0", "loss": 0.1})
    data["network"] = {"period": PERIOD, "on_late": "estimate", "links": links}


def tuning(data, rng):
    data["tune"] = True


# These take longer, so only some seeds get them, on top of their own.
NETWORK_FEATURES = [lossy_network, tuning]
FEATURES = [
    sensors,
    shared_noise,
    slow_links,
    radius,
    integrators,
    set_points,
    limits,
    continuous_time,
    mixed_units,
]


def _stream(seed, name):
    """One for each name, so that a new feature leaves the others' draws as they were."""
    return np.random.default_rng([seed, zlib.crc32(name.encode())])


def features_of(seed):
    """Each occurs in half of the seeds."""
    return [one for one in FEATURES if _stream(seed, f"has {one.__name__}").random() < 0.5]


def with_own_controller(features):
    """It takes the planned controller's place, so it is drawn on top of a seed's features."""
    last = [one for one in features if one in (continuous_time, mixed_units)]
    return [*(one for one in features if one not in last), own_controller, *last]


def draw(seed, features):
    """The keywords of a `Problem`."""
    data = chain(_stream(seed, "chain"))
    for feature in features:
        feature(data, _stream(seed, feature.__name__))
    return data

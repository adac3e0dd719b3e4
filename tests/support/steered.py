"""Two rooms, each with a heater that has a temperature of its own."""

from zetanet.planner.planning import make_plan
from zetanet.scenarios.loader import build_scenario

ROOMS = {
    "nodes": [
        {"name": "a", "states": ["a.air", "a.heater"], "inputs": ["a.valve"]},
        {"name": "b", "states": ["b.air", "b.heater"], "inputs": ["b.valve"]},
    ],
    "edges": [{"from": "a", "to": "b", "delay": 1, "both_ways": True}],
    "horizon": "infinite",
    "A": [[0.8, 0.1, 0.05, 0], [0, 0.5, 0, 0], [0.05, 0, 0.8, 0.1], [0, 0, 0, 0.5]],
    "B": [[0, 0], [1, 0], [0, 0], [0, 1]],
    "Q": {"diag": [1, 0, 1, 0]},
    "R": 0.1,
}


def live_plan(*names, **keys):
    """Devices change the set points of the entries with these names."""
    devices = {}
    for node in ROOMS["nodes"]:
        devices |= {name: {"topic": name} for name in node["states"]}
        devices |= {name: {"topic": name, "safe": 0} for name in node["inputs"]}
    for name in names:
        devices[name]["setpoint"] = {"topic": f"{name}/target"}
    data = ROOMS | keys | {"devices": devices, "network": {"period": 1}}
    return make_plan(build_scenario(data, "rooms").problem)

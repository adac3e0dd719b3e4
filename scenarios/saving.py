"""A scenario as one YAML file, which loads as the same problem."""

import io
import json
from dataclasses import asdict, replace
from typing import Any

import numpy as np
from ruamel.yaml import YAML
from ruamel.yaml.representer import RepresenterError

from ..planner.model import AUTO
from ..planner.model.controller import NodeSystem
from ..planner.model.least_squares import Goal, in_turn
from ..planner.model.offers import Offer
from ..planner.model.problem import Model, Problem
from ..planner.model.units import rescaled
from ..planner.model.user_view import NOUNS, UserView
from ..planner.network.devices import Channel, Device, Devices
from ..planner.network.faults import Fault
from ..planner.network.network import Network
from ..planner.numerics.arrays import Floats, at, grouped
from ..planner.numerics.series import identity
from ..planner.numerics.sparse import as_series, assembled, is_sparse, magnitudes, to_sparse
from ..planner.plan.records import PLANT
from ..planner.reference.equilibrium import RowMap, at_each_step
from ..planner.support.errors import InputError
from .files.document import MAX_VALUES, Keys
from .files.text import MAX_TEXT_BYTES
from .loader import Scenario
from .own_keys import as_entries, without

MOST_IN_FULL = 400
_TIMES = "period", "latency", "jitter", "max_age", "safe_after"


def as_text(scenario: Scenario) -> str:
    """A plant in continuous time stays so."""
    problem = scenario.problem
    data: Keys = {
        "name": problem.name,
        "horizon": problem.horizon or "infinite",
        "radius": None,
        **(_as_written(problem, scenario.own_keys) if scenario.own_keys else _plant(scenario)),
    }
    # Loading appends the measured loads to y again, and a user's controller reads none of them.
    loads = (scenario.own_keys or {}).get("loads") or {}
    outputs = problem.outputs - sum(load.get("measured_by") is not None for load in loads.values())
    if data.get("output_names"):
        data["output_names"] = data["output_names"][:outputs]
    data |= {
        "radius": "auto" if problem.radius == AUTO else problem.radius,
        "edges": _edges(scenario),
        "controller": problem.controller and _gains(problem, outputs),
        "network": _network(problem, scenario.network),
        "devices": _devices(scenario.network.devices),
        "tune": scenario.tune or None,
        "robust": problem.uncertainty and problem.is_robust,
    }
    for system in problem.controller.systems if problem.controller else ():
        if not _is_of_Ku(system):
            data["nodes"][system.node]["controller"] = _system(problem, system, outputs)
    yaml = YAML(typ="safe")
    text = io.StringIO()
    yaml.default_flow_style, yaml.sort_base_mapping_type_on_output = None, False  # pyright: ignore[reportAttributeAccessIssue]
    try:
        yaml.dump({key: value for key, value in data.items() if value is not None}, text)
    except RepresenterError as error:
        raise InputError(f"The problem cannot be saved ({error}). Give that as numbers.") from None
    if text.tell() > MAX_TEXT_BYTES or text.getvalue().count(",") > MAX_VALUES // 2:
        raise InputError("The problem is too large for a text file. Save its plan instead.")
    return text.getvalue()


def _as_written(problem: Problem, own_keys: Keys) -> Keys:
    """With the names, which may have come from the labels of a table."""
    data = without(own_keys, frozenset({"controller"}))
    view = UserView(problem)
    for letter in dict.fromkeys(f"xu{view.measured}"):
        if names := view.given_names(letter):
            data[f"{NOUNS[letter]}_names"] = list(names)
    return data


def _plant(scenario: Scenario) -> Keys:
    problem = scenario.problem
    if problem.controller and np.any(problem.controller.bias):
        raise InputError(
            "A saved plan does not keep its `operating_point`. Start from its scenario."
        )
    if problem.added_states or problem.uncertainty:
        raise InputError(
            "A saved plan does not keep its dead times, `transfer`, `Rd` or `uncertainty` as they "
            "were written, so no scenario can be made of it. Start from its scenario instead."
        )
    if problem.has_changing_setpoints or problem.manual:
        raise InputError(
            "A saved plan does not keep changing set points, or `manual`, as they were "
            "written, so no scenario can be made of it. Start from its scenario instead."
        )
    written, sampling = scenario.continuous or (problem, "none")
    return {
        "sampling_period": problem.sampling_period,
        "sampling": problem.sampling_period and sampling,
        **_nodes(problem),
        "edges": None,
        **_model(written.model),
        **{key: _series(getattr(problem, key)) for key in "QRSCV"},
        "G": _series(written.G),
        "W": _series(problem.W if problem.G is None else problem.source_W),
        **{key: _series(as_series(getattr(problem, key))) for key in ("Qf", "Sigma0")},
        "x0": _signal(problem.x0[None]),
        **{key: _signal(getattr(problem, key)) for key in ("setpoint", "input_setpoint")},
        **{
            key: vector.tolist()
            for key in ("u_min", "u_max", "du_max", "Qi")
            if (vector := getattr(problem, key)) is not None
        },
        "plant": written.truth and _model(written.truth),
    }


def _nodes(problem: Problem) -> Keys:
    nodes: list[Keys] = [{"name": node.name} for node in problem.nodes]
    names = {}
    for noun in ("state", "input", "output")[: 2 + (problem.C is not None)]:
        entries = getattr(problem, f"{noun}_entries")
        owner = getattr(problem, f"{noun}_owner")
        for node, own in zip(nodes, grouped(owner, len(nodes)), strict=True):
            node[f"{noun}s"] = [entries.names[k] for k in own] if entries else len(own)
        names[f"{noun}_names"] = entries and list(entries.names)
    return names | {"nodes": nodes}


def _is_of_Ku(system: NodeSystem) -> bool:
    return system.reads_inputs and not len(system.A) and system.columns.max() < 0


def _gains(problem: Problem, outputs: int) -> Keys | None:
    controller = problem.controller
    assert controller is not None
    gains = {"K": controller.K, "Ki": controller.Ki}
    keys = {key: _matrix(gain[:, :outputs]) for key, gain in gains.items() if gain is not None}
    if systems := list(filter(_is_of_Ku, controller.systems)):
        blocks = (
            (np.flatnonzero(problem.input_owner == one.node), one.columns + problem.inputs, one.D)
            for one in systems
        )
        keys["Ku"] = _matrix(assembled(blocks, (problem.inputs, problem.inputs)))
    return (keys if problem.has_feedforward else keys | {"feedforward": False}) or None


def _system(problem: Problem, system: NodeSystem, outputs: int) -> Keys:
    def written(key: str) -> Any:
        matrix = getattr(system, key)
        if key in "AC" or system.reads_inputs:
            return matrix.tolist()
        if system.reads is None:
            return matrix[:, :outputs].tolist()
        blocks = [(np.arange(len(matrix)), system.reads, matrix)]
        return _matrix(assembled(blocks, (len(matrix), outputs))) if matrix.any() else 0

    keys = {key: written(key) for key in ("ABCD" if len(system.A) else "D")}
    if system.reads_inputs:
        view = UserView(problem)
        names = view.names(view.measured) + view.names("u")
        keys["reads"] = [names[k] for k in system.columns]
    return keys


def _edges(scenario: Scenario) -> list[Keys]:
    offers = scenario.offers or [Offer((edge,)) for edge in scenario.problem.edges]
    has_rivals = sum(len(offer.edges) for offer in offers) > len(scenario.problem.edges)
    entries = []
    for offer in offers:
        edge = offer.edges[0]
        entry = _ends(scenario.problem, edge.source, edge.target) | {"delay": edge.delay}
        if len(offer.edges) > 1:
            entry["both_ways"] = True
        if has_rivals or offer.price != 1:
            entry["price"] = offer.price
        entries.append(entry)
    return entries


def _ends(problem: Problem, source: int, target: int) -> Keys:
    if PLANT in (source, target):
        return {
            "sensor" if source == PLANT else "actuator": problem.nodes[max(source, target)].name
        }
    return {"from": problem.nodes[source].name, "to": problem.nodes[target].name}


def _model(model: Model) -> Keys:
    disturbance = model.disturbance
    if model.G is not None and disturbance.any():
        # A file gives it as it enters G.
        disturbance = at_each_step(_sources, [model.G], disturbance)
    found = {"A": _series(model.A), "B": _series(model.B), "disturbance": _signal(disturbance)}
    return found | ({} if model.x0 is None else {"x0": model.x0.tolist()})


def _sources(G: Floats) -> RowMap:
    """With each equation and each noise scaled, since the user's units may be far apart."""
    sizes = magnitudes(G)
    rows = np.sqrt(sizes**2 @ np.ones(G.shape[2])).clip(min=1e-150)
    columns = np.sqrt(rows**-2 @ sizes**2).clip(min=1e-150)
    solve = in_turn(Goal(rescaled(G, rows, 1 / columns), identity(G, G.shape[1])))
    return lambda disturbance: solve(disturbance / rows) / columns


def _series(series: Floats | None) -> Any:
    if series is None:
        return None
    return _matrix(at(series, 0)) if len(series) == 1 else series.tolist()


def _matrix(matrix: Any) -> Any:
    rows, columns = matrix.nonzero()
    if not len(rows) and (matrix.shape[0] == matrix.shape[1] or 0 in matrix.shape):
        return 0
    if matrix.shape[0] == matrix.shape[1] and np.array_equal(rows, columns):
        return {"diag": matrix.diagonal().tolist()}
    if not is_sparse(matrix) and (matrix.size <= MOST_IN_FULL or 3 * len(rows) > matrix.size):
        return matrix.tolist()
    return as_entries(to_sparse(matrix))


def _signal(rows: Floats) -> Any:
    if len(rows) == 1:
        return rows[0].tolist() if rows.any() else 0
    changes = np.flatnonzero(np.r_[True, np.diff(rows, axis=0).any(axis=1)])
    return [{"step": int(step), "value": rows[step].tolist()} for step in changes]


def _network(problem: Problem, network: Network) -> Keys | None:
    links = []
    perfect = asdict(Fault())
    for link in network.links:
        if link.fault.replay:
            raise InputError("Replayed latencies live in a file of their own. Copy that scenario.")
        fault = {key: value for key, value in asdict(link.fault).items() if value != perfect[key]}
        links.append(_ends(problem, link.source, link.target) | _in_seconds(fault))
    found = {"period": network.period, "on_late": network.on_late, "links": links}
    return None if replace(network, devices=None) == Network() else _in_seconds(found)


def _in_seconds(keys: Keys) -> Keys:
    """A bare time would be read in the scenario's `time_unit`."""
    return keys | {key: f"{keys[key]}s" for key in _TIMES if keys.get(key)}


def _devices(devices: Devices | None) -> Keys | None:
    if devices is None:
        return None
    return {one.name: _device(one) for one in (*devices.sensors, *devices.actuators)}


def _device(device: Device) -> Keys:
    keys = {key: value for key, value in vars(device).items() if key not in ("name", "entry")}
    for key in filter(keys.get, ("setpoint", "manual", "feedback")):
        keys[key] = _channel(keys[key])
    if relay := keys.get("relay"):
        payloads = zip(("off_payload", "on_payload"), map(json.loads, relay.payloads), strict=True)
        keys["relay"] = dict(payloads, cycle=f"{relay.cycle}s", min_time=f"{relay.min_time}s")
    keys = _channel(keys.pop("channel")) | keys | {"range": list(device.range) or None}
    return {key: value for key, value in _in_seconds(keys).items() if value is not None}


def _channel(channel: Channel) -> Keys:
    return {"topic": channel.topic} | ({"field": list(channel.field)} if channel.field else {})

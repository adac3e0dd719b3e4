"""Problems from Python objects: arrays, state-space systems and graphs."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from numbers import Integral
from operator import length_hint
from os import PathLike
from pathlib import Path
from typing import Any, Literal

import numpy as np

from ..planner.model.user_view import UserView
from ..planner.numerics.arrays import Floats
from ..planner.numerics.sparse import as_series
from ..planner.support.errors import InputError
from ..planner.support.listing import counted
from ..planner.support.ownership import changing, is_sealed, sealed
from ..planner.support.plain import Plain
from ..scenarios.files.labelled import Labelled
from ..scenarios.loader import Scenario, build_scenario, load_scenario, without_added_states
from ..scenarios.units import parse_period, seconds_in, with_unit
from .controllers import Sampler, as_keys, is_system, with_whole_system
from .options import parsed
from .transfer import as_paths, is_transfer_function, own_labels, signal_names

SAVED = "# Written by zetanet's Problem.save.\n"


class Problem:
    """A plant x⁺ = Ax + Bu + w, a cost x'Qx + 2x'Su + u'Ru, and who hears from whom.

    Parameters
    ----------
    system : StateSpace or TransferFunction, optional
        The plant, from python-control or SciPy. Its C is used if the nodes have outputs. Leave it
        out to give `A` and `B`, or `transfer`.
    nodes : dict or list
        Maps each name to (states, inputs) or (states, inputs, outputs), in the order of the
        matrices' blocks. With transfer functions, a node is (inputs, outputs). A plain list takes
        its names from the graph, or from its indexes. In place of a count, a node may list the
        names of its entries, which may lie anywhere.
    edges : list or networkx graph, optional
        Who sends to whom, as (from, to, delay) with the delay in steps. In a graph, an edge without
        a `delay` attribute has delay 1, and an undirected one goes both ways.
    horizon : int or "infinite", default "infinite"
        The number of steps that the cost covers.
    sampling_period : float or str, optional
        Seconds, or text such as "20ms". With it, arrays are in continuous time.
    **keys
        Every other key of a scenario file, in the same forms or as arrays. The usual ones follow,
        and ``zetanet schema`` lists them all.
    A, B, C : array_like
        The plant's matrices. A number stands for that multiple of the identity.
    Q, R, S, Qf : array_like
        The weights on x, on u, on their product, and on the last x of a finite horizon.
    Qy, Qi, Rd : array_like
        The weights on y, on the summed error (integral action), and on the change of u.
    W, V, Sigma0 : array_like
        The covariances of the process noise, of the sensors' noise and of the first x.
    x0, setpoint, output_setpoint, disturbance : array_like
        The start, and the signals that are known in advance.
    u_min, u_max, du_max : array_like
        Limits on the inputs, and on their change in a step.
    input_delay, output_delay : array_like
        Dead times.
    state_names, input_names, output_names : list of str
        By default the labels of the system or of a DataFrame.
    controller : dict or system
        Your own, with u = +Ky: {"K": ..., "Ki": ...}, a system for each node by its name, or one
        system from y to u. One in continuous time is sampled with the plant's period.
    plant, uncertainty, network : dict
        What runs simulate in place of the model, how wrong the model may be, and the links' latency
        and loss. `plant` also takes a StateSpace.
    time_unit : str
        Such as "min". It is that of every system, of its `dt`, and of bare times.

    Examples
    --------
    >>> zetanet.Problem(
    ...     A=[[0.9, 0.1], [0.1, 0.9]],
    ...     B=1,
    ...     Q=1,
    ...     R=0.1,
    ...     nodes={"left": (1, 1), "right": (1, 1)},
    ...     edges=[("left", "right", 1), ("right", "left", 1)],
    ... )
    <Problem problem: 2 nodes, 2 states, 2 inputs, horizon infinite>
    """

    def __init__(
        self,
        system: Any = None,
        *,
        nodes: Mapping[Any, Any] | Iterable[Any],
        edges: Any = None,
        horizon: int | Literal["infinite"] = "infinite",
        sampling_period: float | str | None = None,
        **keys: Any,
    ) -> None:
        has_paths = is_transfer_function(system) or keys.get("transfer") is not None
        sections = _nodes(nodes, edges, has_paths)
        data = keys | {"nodes": sections, "edges": _edges(edges), "horizon": horizon}
        own_period, is_sampled, remarks = None, False, ()
        unit = keys.get("time_unit") or "s"
        seconds = parsed("time_unit", unit, seconds_in) or 1.0
        asked = with_unit(sampling_period, keys.get("time_unit"))
        if system is not None:
            if "A" in keys or "B" in keys or "transfer" in keys:
                other = "`transfer`" if "transfer" in keys else "A and B"
                raise InputError(f"The plant is given twice. Keep the system, or {other}.")
            data |= _model(system, sampling_period, sections)
            if has_paths:
                data = signal_names(system, sections) | data
            else:
                sensors, remarks = _sensors(system, data)
                data |= sensors
            is_sampled = bool(system.dt)
            own_period = _common_period(system.dt, asked, seconds) if is_sampled else None
        data["sampling_period"] = asked
        if is_sampled:
            data |= {"sampling_period": with_unit(own_period, "s"), "sampling": "none"}
        if hasattr(plant := keys.get("plant"), "dt"):
            data["plant"] = _model(plant, sampling_period or own_period, sections)
            _check_time_base(plant, None if is_sampled else sampling_period, own_period, seconds)
        controller = data.pop("controller", None)
        period = parsed("sampling_period", data["sampling_period"], parse_period)
        sampler = Sampler(period and period / seconds, unit)
        whole = sampler.in_steps(controller) if is_system(controller) else None
        data |= as_keys(None if whole else controller, sections, sampler)
        self._scenario = build_scenario(data, "problem", remarks=(*remarks, *sampler.remarks))
        if whole:
            problem = with_whole_system(self._scenario.problem, whole)
            self._scenario = replace(self._scenario, problem=problem)

    @classmethod
    def _of(cls, scenario: Scenario) -> "Problem":
        problem = cls.__new__(cls)
        problem._scenario = scenario
        return problem

    @property
    def nodes(self) -> dict[str, tuple[int, int]]:
        """Each node's name, with its numbers of (states, inputs)."""
        problem = self._scenario.problem
        pairs = zip(problem.nodes, UserView(problem).per_node("x"), strict=True)
        return {node.name: (states, node.inputs) for node, states in pairs}

    @property
    def horizon(self) -> int | Literal["infinite"]:
        """The number of steps that the cost covers, or "infinite"."""
        return self._scenario.problem.horizon or "infinite"

    def matrices(self) -> dict[str, Floats]:
        """Give the problem's matrices in discrete time.

        Dead times and `Rd` are left out, and `Qy` is part of Q. A model given as `transfer` has
        none.

        Returns
        -------
        dict of ndarray
            A, B, Q, R, S, W, Qf and Sigma0, and C, V and G if there are any. One that varies has
            time as its first axis. Those of a large plant are sparse.

        Examples
        --------
        >>> zetanet.load("three-node").matrices()["A"].shape
        (3, 3)
        """
        problem = without_added_states(self._scenario)
        series = {key: getattr(problem, key) for key in "ABQRSW"}
        series |= {"Qf": as_series(problem.Qf), "Sigma0": as_series(problem.Sigma0)}
        series |= {key: M for key in "CVG" if (M := getattr(problem, key)) is not None}
        if problem.source_W is not None:
            series["W"] = problem.source_W
        return {key: (M[0] if len(M) == 1 else M).copy() for key, M in series.items()}

    def save(self, file: str | PathLike[str]) -> None:
        """Write a scenario file that holds everything, for `load` and the command line.

        Parameters
        ----------
        file : path
            A YAML file. It replaces only one that this method wrote and nobody has edited.

        Examples
        --------
        >>> zetanet.load("three-node").save("mine.yaml")
        """
        from ..scenarios.saving import as_text

        text = sealed(SAVED, as_text(self._scenario))
        with changing() as changes:
            changes.write(Path(file), partial(is_sealed, SAVED), text.encode())

    def __repr__(self) -> str:
        problem = self._scenario.problem
        states = problem.shown_states
        moving = counted(states, "state") if states else counted(problem.outputs, "output")
        sizes = (
            f"{counted(len(problem.nodes), 'node')}, {moving}, {counted(problem.inputs, 'input')}"
        )
        return f"<Problem {problem.name}: {sizes}, horizon {self.horizon}>"


def load(source: str | PathLike[str]) -> Problem:
    """Read a problem from a scenario file.

    Parameters
    ----------
    source : path or str
        The file, or the name of a bundled scenario. ``zetanet list`` shows those.

    Returns
    -------
    Problem
        To inspect, or to hand to `plan`.

    Examples
    --------
    >>> zetanet.load("three-node").nodes
    {'n1': (1, 1), 'n2': (1, 1), 'n3': (1, 1)}
    """
    return Problem._of(load_scenario(Path(source)))


def _is_graph(edges: Any) -> bool:
    return hasattr(edges, "is_directed")


def _graph_order(graph: Any) -> list[Any]:
    """A graph lists its nodes as they were added, but numbered ones are meant by number."""
    names = list(graph.nodes)
    return sorted(names) if all(isinstance(name, Integral) for name in names) else names


def _nodes(nodes: Any, edges: Any, has_paths: bool) -> list[Any]:
    pair = ("inputs", "outputs") if has_paths else ("states", "inputs")
    form = f"Write nodes={{'a': ({', '.join(pair)}), ...}}."
    if not isinstance(nodes, Iterable):
        raise InputError(f"nodes: {nodes!r:.40} gives no sizes. {form}")
    if isinstance(nodes, Mapping):
        named = nodes.items()
    else:
        nodes = list(nodes)
        names = _graph_order(edges) if _is_graph(edges) else range(len(nodes))
        if len(names) != len(nodes):
            raise InputError(f"nodes lists {len(nodes)}, but the graph has {len(names)}. {form}")
        named = zip(names, nodes, strict=True)
    entries = []
    for name, sizes in named:
        if not isinstance(sizes, Mapping):
            keys = ("states", "inputs", "outputs") if length_hint(sizes) == 3 else pair
            sizes = _fields(sizes, keys, f"nodes: {sizes!r:.40} is no pair. {form}")
        entries.append({"name": str(name), **sizes})
    return entries


def _edges(edges: Any) -> list[Any]:
    if edges is None:
        return []
    if _is_graph(edges):
        return [
            {"from": str(source), "to": str(target), "both_ways": not edges.is_directed()}
            | {"delay": attributes.get("delay", 1)}
            | ({"price": attributes["price"]} if "price" in attributes else {})
            for source, target, attributes in edges.edges(data=True)
        ]
    form = "Write edges=[(from, to, delay), ...], or give a networkx graph."
    entries = []
    for edge in edges if isinstance(edges, Iterable) else [edges]:
        if not isinstance(edge, Mapping):
            edge = _fields(edge, ("from", "to", "delay"), f"edges: {edge!r:.40} is no edge. {form}")
            edge |= {end: str(edge[end]) for end in ("from", "to")}
        entries.append(edge)
    return entries


def _fields(values: Any, keys: tuple[str, ...], complaint: str) -> Plain:
    if isinstance(values, str) or not hasattr(values, "__len__") or len(values) != len(keys):
        raise InputError(complaint)
    return dict(zip(keys, values, strict=True))


def _model(system: Any, period: object, nodes: list[Any]) -> Plain:
    if not (is_transfer_function(system) or all(hasattr(system, key) for key in ("A", "B", "dt"))):
        raise InputError(
            f"A {type(system).__name__} is no state-space model. Give a StateSpace whose states "
            "belong to the nodes, a TransferFunction, or the arrays as A=... and B=...."
        )
    if not system.dt and period is None:
        raise InputError(
            "The system is in continuous time. Add a sampling_period, or give it a dt if it is "
            "in steps already."
        )
    if is_transfer_function(system):
        return {"transfer": as_paths(system, nodes)}
    return {
        "A": _labelled(system, system.A, "state", "state"),
        "B": _labelled(system, system.B, "state", "input"),
    }


def _labelled(system: Any, matrix: Any, *nouns: str) -> Labelled:
    """With python-control's labels, unless they are its own x[0], x[1], ..."""
    rows, columns = (tuple(own_labels(system, noun, "xuy")) for noun in nouns)
    return Labelled(np.asarray(matrix), rows, (columns,) if columns else ())


def _sensors(system: Any, data: Plain) -> tuple[Plain, tuple[str, ...]]:
    """The system's C if the nodes have outputs, or else a notice if that leaves one unused."""
    identity = np.eye(len(system.A))
    C = np.asarray(getattr(system, "C", identity))
    if data.get("C") is not None:
        return {}, ()
    if any(node.get("outputs") is not None for node in data["nodes"]):
        if np.any(getattr(system, "D", 0)):
            raise InputError(
                "The system's D is not zero, but an input that is computed from y cannot also be "
                "part of y. Subtract Du from the measurement, and give D=0."
            )
        return {"C": _labelled(system, C, "output", "state")}, ()
    unused = (
        "The system's C is not used: every node is taken to measure its whole state. To plan with "
        "its sensors, give each node as (states, inputs, outputs)."
    )
    return {}, () if np.array_equal(C, identity) else (unused,)


def _common_period(dt: float | bool, given: object, seconds: float) -> float | None:
    """That of a system in steps, whose `dt` is True if it has none, and else in so many seconds."""
    period = parsed("sampling_period", given, parse_period)
    if dt is True:
        return period
    own = float(dt) * seconds
    if period and not math.isclose(own, period):
        raise InputError(
            f"One system is sampled every {own:g} s, not {period:g} s. Use one period."
        )
    return own


def _check_time_base(
    plant: Any, continuous_period: object, own_period: float | None, seconds: float
) -> None:
    if bool(plant.dt) == (continuous_period is not None):
        raise InputError(
            "One of the model and the plant is in continuous time, and the other in steps. Give "
            "both in the same way."
        )
    if plant.dt:
        _common_period(plant.dt, own_period, seconds)

"""The paper's Problem 1: a linear plant, a quadratic cost and a network with delays."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..numerics.arrays import Floats, Indices, apply, at, diagonal, during, join, symmetric
from ..numerics.riccati import CHEAP, Stage
from ..numerics.series import identity, side_by_side, stacked
from ..numerics.sparse import as_series, is_sparse, magnitudes, to_dense, to_sparse
from ..support.listing import some_of
from ..support.records import added
from .controller import Controller
from .names import Entries, in_words
from .rate_limit import within_reach
from .setpoint_changes import Adjustable, SetpointSteps
from .transfer import Path
from .units import Units, find_units, rescaled

MODELS = "model", "truth", "exact"


@dataclass(frozen=True)
class Node:
    name: str
    states: int
    inputs: int
    outputs: int | None = added(format=2)
    """None for a node that measures its whole state."""


@dataclass(frozen=True)
class Edge:
    """Information travels from `source` to `target`, both indexes, in `delay` steps."""

    source: int
    target: int
    delay: int


@dataclass(frozen=True, eq=False)
class Model:
    """x⁺ = Ax + Bu + disturbance, each a series. `x0` is added to the first state."""

    A: Floats
    B: Floats
    disturbance: Floats
    x0: Floats | None = added(format=2)
    G: Floats | None = added(format=2)

    def entering(self, first: int, w: Floats) -> Floats:
        """What rows of w add to the state, from step `first` on."""
        return w if self.G is None else apply(self.G, first, w)

    def move(self, step: int, x: Floats, u: Floats) -> Floats:
        """Ax + Bu, for vectors or for columns."""
        return at(self.A, step).dot(x) + at(self.B, step).dot(u)

    def advance(self, step: int, x: Floats, u: Floats) -> Floats:
        """The next state without noise. `x` and `u` are vectors, or have a row for each run."""
        return self.move(step, x.T, u.T).T + at(self.disturbance, step)

    def advance_each(self, first: int, x: Floats, u: Floats) -> Floats:
        """Likewise with a row for each step, from `first` on."""
        known = during(self.disturbance, first, len(u))
        return apply(self.A, first, x) + apply(self.B, first, u) + known

    def in_units(self, units: Units) -> "Model":
        x = units.x
        u = units.u
        start = None if self.x0 is None else self.x0 / x
        G = None if self.G is None else rescaled(self.G, x, np.ones(self.G.shape[2]))
        return Model(rescaled(self.A, x, x), rescaled(self.B, x, u), self.disturbance / x, start, G)


@dataclass(frozen=True, eq=False)
class Written:
    """Rows of two nodes each: where the first moves the second, and where they share noise."""

    couplings: Indices
    shared_noise: Indices


@dataclass(frozen=True, eq=False)
class AddedStates:
    """The user's states are the first `shown` entries of x. The others are hidden from them.

    Those that are `known` follow from their own node's past inputs. With `is_measured` the user
    gave no sensors, so y is their states, perhaps delayed, with no noise.
    """

    shown: int
    known: Indices
    is_measured: bool


@dataclass(frozen=True, eq=False)
class Dynamics:
    """A plant as the user wrote it: the series A and B, or else transfer functions."""

    A: Floats | None = None
    B: Floats | None = None
    paths: tuple[Path, ...] = ()


@dataclass(frozen=True, eq=False)
class Load:
    """l⁺ = pole l + noise, with the standard deviation `size`. The `node` measures it, if any.

    `effect` is its column beside B. With transfer functions, paths start from it instead.
    """

    name: str
    size: float
    pole: float
    node: int | None
    effect: Floats | None


@dataclass(frozen=True, eq=False)
class OperatingPoint:
    """Of the user's states, the inputs and the measurements."""

    x: Floats
    u: Floats
    y: Floats


@dataclass(frozen=True, eq=False)
class Source:
    """The `problem` before it was sampled with this `period`, and before its added states."""

    problem: "Problem"
    dynamics: Dynamics
    period: float | None
    input_delays: Floats
    output_delays: Floats
    Rd: Floats
    loads: tuple[Load, ...] = ()
    operating_point: OperatingPoint | None = None

    @property
    def is_continuous(self) -> bool:
        """Only then can a dead time be a part of a step."""
        paths = self.dynamics.paths
        return all(path.is_continuous for path in paths) if paths else self.period is not None


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """How far the plant may be from the model, or from one of the other `plants`, either way."""

    gain: float
    time_constant: float
    delay: float
    """In steps. The other two are shares."""
    plants: tuple[Dynamics, ...] = ()
    is_designed_for: bool = True


@dataclass(frozen=True)
class ManualSpell:
    """A simulated plant keeps this entry of u at `value`, from step `first` to step `last`."""

    entry: int
    first: int
    last: int
    value: float


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimize the expected sum of x'Qx + 2x'Su + u'Ru, plus x'Qf x at the horizon.

    There x and u are measured from their set points. The plant is x⁺ = Ax + Bu + disturbance + w,
    with w ~ N(0, W) and x₀ ~ N(x0, Sigma0). All but `Qf`, `Sigma0` and `x0` are series (see
    `arrays`). A large plant's matrices are all sparse instead (see `sparse`).

    A `horizon` of None is infinite, and the cost is then per step. The planner never
    looks at `truth`, which is what runs simulate in place of the model.
    """

    name: str
    nodes: tuple[Node, ...]
    edges: tuple[Edge, ...]
    horizon: int | None
    A: Floats
    B: Floats
    Q: Floats
    R: Floats
    S: Floats
    W: Floats
    Qf: Floats
    Sigma0: Floats
    x0: Floats
    setpoint: Floats
    input_setpoint: Floats
    disturbance: Floats
    truth: Model | None = None
    sampling_period: float | None = None
    C: Floats | None = added(format=2)
    V: Floats | None = added(format=2)
    """The nodes measure y = Cx + v, with v ~ N(0, V). Both are None where y is x."""
    G: Floats | None = added(format=2)
    source_W: Floats | None = added(format=2)
    """With a G, the noise is G times one with this covariance, and `W` is that of the product."""
    written: Written | None = added(format=1)
    """The structure before exact sampling filled it in."""
    exact: Model | None = added(format=1)
    """The exactly sampled plant, where the model is sampled by node."""
    remarks: tuple[str, ...] = added(format=1, default=())
    radius: int | None = added(format=2)
    """News travels for at most so many steps. The planner replaces `AUTO` by its choice."""
    u_min: Floats | None = added(format=2)
    u_max: Floats | None = added(format=2)
    """Both are None, or both have an entry for each input, which may be infinite."""
    du_max: Floats | None = added(format=3)
    """The most that each input changes in a step, which may be infinite."""
    Qi: Floats | None = added(format=2)
    """The weight on the running sum of each measured entry's error. It only shapes the gains."""
    added_states: AddedStates | None = added(format=3)
    state_entries: Entries | None = added(format=1)
    input_entries: Entries | None = added(format=1)
    output_entries: Entries | None = added(format=1)
    controller: Controller | None = added(format=3)
    """The user's own, which then takes the place of the planned one."""
    live: Adjustable | None = added(format=3)
    """The set points that devices may change during a run."""
    surprises: SetpointSteps | None = added(format=3)
    """The changes of set points in a simulated run, of which no node knows before their step."""
    source: Source | None = added(format=1)
    """For a small plant with dead times or `uncertainty`, from which other plants are built."""
    uncertainty: Uncertainty | None = added(format=4)
    u_before: Floats | None = added(format=4)
    """Where limited inputs stand before step 0, if that is not 0."""
    repeat: int | None = added(format=4)
    """The set points repeat after so many steps, in place of holding their last row."""
    manual: tuple[ManualSpell, ...] = added(format=4, default=())

    @property
    def inputs_before(self) -> Floats:
        return np.zeros(self.inputs) if self.u_before is None else self.u_before.copy()

    @property
    def has_changing_setpoints(self) -> bool:
        return self.live is not None or self.surprises is not None

    @property
    def has_feedforward(self) -> bool:
        """Without one, the controller acts on the error from the set point."""
        return self.controller is None or self.controller.bias is None

    @property
    def is_robust(self) -> bool:
        """Whether controllers are designed for the `uncertainty`, and not only judged by it."""
        return self.uncertainty is not None and self.uncertainty.is_designed_for

    @property
    def known_states(self) -> Indices:
        return self.added_states.known if self.added_states else join([])

    @property
    def has_limits(self) -> bool:
        return self.u_min is not None or self.du_max is not None

    def without_limits(self) -> "Problem":
        return replace(self, u_min=None, u_max=None, du_max=None)

    @property
    def limits(self) -> tuple[Floats, Floats]:
        if self.u_min is None or self.u_max is None:
            return np.full(self.inputs, -np.inf), np.full(self.inputs, np.inf)
        return self.u_min, self.u_max

    def clipped(self, u: Floats, last: Floats) -> Floats:
        """For a vector, or for rows. `last` is the input of the step before."""
        return u.clip(*within_reach(*self.limits, self.du_max, last)) if self.has_limits else u

    def as_dense(self) -> "Problem":
        if not is_sparse(self.A):
            return self
        controller = self.controller and self.controller.as_dense(self.outputs)
        return replace(self._converted(to_dense), controller=controller)

    def as_sparse(self) -> "Problem":
        return self if is_sparse(self.A) else self._converted(to_sparse)

    def _converted(self, convert: Callable[[Any], Any]) -> "Problem":
        def with_all(record: Any, *keys: str) -> Any:
            if record is None:
                return None
            return replace(record, **{key: convert(getattr(record, key)) for key in keys})

        models = {key: with_all(getattr(self, key), *"ABG") for key in ("truth", "exact")}
        return replace(with_all(self, *"ABQRSWCVG", "Qf", "Sigma0", "source_W"), **models)

    @property
    def outputs(self) -> int:
        return self.states if self.C is None else self.C.shape[1]

    @property
    def noises(self) -> int:
        return self.states if self.G is None else self.G.shape[2]

    @cached_property
    def output_owner(self) -> Indices:
        """The index of the node that each entry of y belongs to."""
        if self.C is None:
            return self.state_owner
        counts = [node.states if node.outputs is None else node.outputs for node in self.nodes]
        return _owner(self.output_entries, counts)

    @property
    def sensors(self) -> Floats:
        """C, or the identity where y is x."""
        return identity(self.A, self.states) if self.C is None else self.C

    def measure(self, step: int, x: np.ndarray) -> np.ndarray:
        """y without noise, for a vector or for columns."""
        return x if self.C is None else at(self.C, step) @ x

    def with_model(self, model: Model) -> "Problem":
        W, G, source = self.W, model.G, self.source_W
        if G is not None and source is not None:
            W = G @ source @ G.mT
            W = W if is_sparse(W) else symmetric(W)
        return replace(self, A=model.A, B=model.B, disturbance=model.disturbance, G=G, W=W)

    def with_models(self, change: Callable[[str, Model], Model]) -> "Problem":
        """With each of the `MODELS` that it has changed, given its key."""
        models = {key: change(key, model) for key in MODELS if (model := getattr(self, key))}
        return replace(self.with_model(models.pop("model")), **models)

    @property
    def states(self) -> int:
        return self.A.shape[-1]

    @property
    def largest_matrix(self) -> int:
        """About the rows of the largest dense matrix in planning. A radius keeps them few."""
        return self.states if self.radius is None else 100

    @property
    def shown_states(self) -> int:
        return self.added_states.shown if self.added_states else self.states

    @property
    def inputs(self) -> int:
        return self.B.shape[-1]

    @cached_property
    def state_owner(self) -> Indices:
        """The index of the node that each entry of x belongs to."""
        return _owner(self.state_entries, [node.states for node in self.nodes])

    @cached_property
    def input_owner(self) -> Indices:
        """The index of the node that each entry of u belongs to."""
        return _owner(self.input_entries, [node.inputs for node in self.nodes])

    @cached_property
    def has_cheap_input(self) -> bool:
        return np.linalg.eigvalsh(self.scaled.R).min(initial=1.0) < CHEAP

    @property
    def stage(self) -> Stage:
        return Stage(self.A, self.B, self.Q, self.R, self.S)

    @cached_property
    def weights(self) -> Floats:
        """The series of [[Q, S], [S', R]]."""
        return stacked(side_by_side(self.Q, self.S), side_by_side(self.S.mT, self.R))

    @cached_property
    def units(self) -> Units:
        weights = np.r_[diagonal(self.Q) + diagonal(as_series(self.Qf)), diagonal(self.R)]
        sizes = np.sqrt(diagonal(self.W) + diagonal(as_series(self.Sigma0))) + np.abs(self.x0)
        sizes += np.abs(self.setpoint).max(axis=0) + np.abs(self.disturbance).max(axis=0)
        x, u = find_units(self.A, self.B, weights, sizes)
        if self.C is None or self.V is None:
            return Units(x, u, x)
        y = magnitudes(self.C) @ x
        y = np.where(y > 0, y, np.sqrt(diagonal(self.V)))
        return Units(x, u, np.where(y > 0, y, 1.0))

    @cached_property
    def scaled(self) -> "Problem":
        """The same problem in natural units, with the same costs and without a `controller`."""
        units = self.units
        x, u, y = units.x, units.u, units.y
        model = self.model.in_units(units)
        limits = {
            key: limit / u
            for key in ("u_min", "u_max", "du_max", "u_before")
            if (limit := getattr(self, key)) is not None
        }
        return replace(
            self,
            A=model.A,
            B=model.B,
            Q=rescaled(self.Q, 1 / x, x),
            R=rescaled(self.R, 1 / u, u),
            S=rescaled(self.S, 1 / x, u),
            W=rescaled(self.W, x, 1 / x),
            Qf=rescaled(self.Qf, 1 / x, x),
            Sigma0=rescaled(self.Sigma0, x, 1 / x),
            x0=self.x0 / x,
            setpoint=self.setpoint / x,
            input_setpoint=self.input_setpoint / u,
            disturbance=model.disturbance,
            truth=self.truth and self.truth.in_units(units),
            C=None if self.C is None else rescaled(self.C, y, x),
            V=None if self.V is None else rescaled(self.V, y, 1 / y),
            G=model.G,
            Qi=None if self.Qi is None else self.Qi * y**2,
            exact=self.exact and self.exact.in_units(units),
            controller=None,
            **limits,
        )

    @property
    def start_error(self) -> Floats:
        """What the simulated plant adds to the first state, unknown to the nodes."""
        error = self.simulated.x0
        return np.zeros(self.states) if error is None else error

    @property
    def model(self) -> Model:
        return Model(self.A, self.B, self.disturbance, G=self.G)

    @property
    def simulated(self) -> Model:
        return self.truth or self.model

    @property
    def signals(self) -> tuple[Floats, ...]:
        """What all nodes know in advance."""
        return self.x0, self.setpoint, self.input_setpoint, self.disturbance

    @property
    def signal_steps(self) -> int:
        """The length of the longest series among them."""
        return max(map(len, self.signals[1:]))

    @property
    def has_signals(self) -> bool:
        return any(signal.any() for signal in self.signals)

    @cached_property
    def node_names(self) -> tuple[str, ...]:
        return tuple(node.name for node in self.nodes)

    def names_of(self, nodes: Indices) -> str:
        return some_of((self.node_names[node] for node in np.unique(nodes)), 12)

    def some_names(self, noun: str, entries: Indices, most: int) -> str:
        names = self.describe_all(noun)
        return some_of((names[k] for k in entries), most)

    def describe(self, noun: str, entry: int | np.integer) -> str:
        """The entry's name, or else its place in words."""
        return self.describe_all(noun)[entry]

    def describe_all(self, noun: str) -> tuple[str, ...]:
        noun = "state" if noun == "output" and self.C is None else noun
        if entries := getattr(self, f"{noun}_entries"):
            return entries.names
        if noun not in self._in_words:
            self._in_words[noun] = in_words(noun, self.node_names, getattr(self, f"{noun}_owner"))
        return self._in_words[noun]

    @cached_property
    def _in_words(self) -> dict[str, tuple[str, ...]]:
        return {}

    def describe_states(self, states: Indices) -> list[str]:
        """The user's own among them, or else the entries that the added ones are named after."""
        own = states[states < self.shown_states]
        return list(dict.fromkeys(self.describe("state", k) for k in (own if len(own) else states)))

    def targets(self, first: int, count: int) -> Floats:
        """Rows of the set points of x and u, side by side."""
        return self.targets_at(first + np.arange(count))

    def targets_at(self, steps: Indices) -> Floats:
        return np.hstack([self.rows_at(s, steps) for s in (self.setpoint, self.input_setpoint)])

    def rows_at(self, signal: Floats, steps: Indices | int) -> Floats:
        """Of a known signal, which repeats or else holds its last row."""
        return signal[steps % len(signal) if self.repeat else np.minimum(steps, len(signal) - 1)]

    def stage_costs(self, first: int, x: Floats, u: Floats) -> Floats:
        """The cost of each row of x and u, from step `first` on."""
        errors = np.hstack([x, u]) - self.targets(first, len(u))
        return (apply(self.weights, first, errors) * errors).sum(axis=1)

    def terminal_cost(self, x: Floats) -> float:
        error = x - at(self.setpoint, self.horizon or 0)
        return float(error @ self.Qf @ error)


def _owner(entries: Entries | None, counts: list[int]) -> Indices:
    if entries and entries.owner is not None:
        return entries.owner
    return np.repeat(np.arange(len(counts)), counts)


def slug(name: str) -> str:
    """A user's name reduced to what is safe in a path or a container's name."""
    return re.sub(r"[^a-z0-9]+", "-", name.lower())[:40].strip("-") or "scenario"

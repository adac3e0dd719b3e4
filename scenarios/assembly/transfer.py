"""A scenario's `transfer`, rewritten as the matrices of a plant in steps."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...planner.model.problem import Problem
from ...planner.model.size_limits import (
    fits_whole,
)
from ...planner.model.transfer import Path, System, count_states, growths_unseen, realize_paths
from ...planner.numerics.arrays import Floats, grouped, numbered
from ...planner.numerics.sparse import is_sparse, to_dense, to_sparse
from ...planner.support.errors import suggest
from ...planner.support.listing import some_of
from ..files.document import KeyPath
from ..mistakes import Mistake, blamed_on
from ..schema import PathSection, ScenarioFile
from ..units import format_time
from .delay_limits import check_states, checked_delay
from .delays import read_dead_times
from .layout import Axis
from .matrices import MatrixReader, is_vector
from .naming import check_sizes, read_axis

MOST_ORDER = 20
# The Riccati equations hold the square of what an unstable mode grows by in its dead time.
MOST_GROWTH = 1e6
_PART = ", part "
_IN_THE_PATHS = {"input_delay": None, "output_delay": None}
_PATHS = "Give the paths under `transfer` instead"
# The keys that speak of states, and what to do without each.
_IN_PLACE_OF = {
    **dict.fromkeys(("states", "state_names", "A", "B", "C"), _PATHS),
    **dict.fromkeys(("Q", "Qf", "S"), "Weigh the outputs with Qy"),
    **dict.fromkeys(("x0", "Sigma0"), "The plant starts at rest"),
    "G": "W and the disturbance act on the inputs",
    "setpoint": "Use output_setpoint",
}


def with_matrices(file: ScenarioFile, reader: MatrixReader) -> ScenarioFile:
    """The same scenario with states, A, B, C and G. One with no `transfer` is only checked."""
    if file.transfer is None:
        _check_has_states(file)
        return file
    _check_keys(file)
    with blamed_on(("nodes",)):
        u, y = (read_axis(file, noun) for noun in ("inputs", "outputs"))
    check_sizes(file, y, u, file.horizon and 1)
    if u.varies:
        raise Mistake(("transfer",), "needs a fixed number of inputs. Give each node one number.")
    paths = _PathReader(file, u, y, reader)
    model = paths.system(("transfer",), file.transfer)
    plant = file.plant
    if plant and plant.transfer is not None:
        model, truth = _side_by_side(model, paths.system(("plant", "transfer"), plant.transfer))
        plant = plant.model_copy(update={"A": truth.A, "B": truth.B[:, : u.size]})
        reader.load_effects["truth"] = truth.B[:, u.size :]
    elif plant and plant.disturbance is plant.output_setpoint is None and not plant.manual:
        plant = None  # the model is sampled exactly
    for k, other in enumerate(file.uncertainty.plants if file.uncertainty else ()):
        if other.transfer is not None:
            paths.system(("uncertainty", "plants", k, "transfer"), other.transfer)
    serves = model.serves.tolist()
    parts = zip(serves, numbered(serves), strict=True)
    names = [f"{y.shown_names[output]}{_PART}{part or 1}" for output, part in parts]
    states = grouped(y.owner[model.serves], len(file.nodes))
    nodes = [
        node.model_copy(update={"states": tuple(names[k] for k in own)} | _IN_THE_PATHS)
        for node, own in zip(file.nodes, states, strict=True)
    ]
    B = model.B[:, : u.size]
    reader.load_effects["model"] = model.B[:, u.size :]
    keys = {"A": model.A, "B": B, "C": model.C, "G": B, "Sigma0": 0}
    layout = {"nodes": nodes, "state_names": names, "sampling": "none", "plant": plant}
    return file.model_copy(update=keys | layout | _IN_THE_PATHS)


def _check_has_states(file: ScenarioFile) -> None:
    for k, node in enumerate(file.nodes):
        if node.states is None:
            raise Mistake(("nodes", k, "states"), "this key is missing. Add it.")
    if file.plant and file.plant.transfer is not None:
        raise Mistake(
            ("plant", "transfer"),
            "needs a model that is a `transfer` too. Give the plant's A and B.",
        )


def _check_keys(file: ScenarioFile) -> None:
    parts: list[tuple[KeyPath, Any]] = [((), file), (("plant",), file.plant)]
    for group in ("nodes", "couplings"):
        parts += [((group, k), part) for k, part in enumerate(getattr(file, group) or ())]
    for place, part in parts:
        for key, cure in _IN_PLACE_OF.items():
            if getattr(part, key, None) is not None:
                raise Mistake(
                    (*place, key),
                    f"does not go with `transfer`, which names no states. Remove it. {cure}.",
                )
    for k, node in enumerate(file.nodes):
        if node.outputs is None:
            raise Mistake(
                ("nodes", k, "outputs"),
                "is missing. With `transfer`, list what each node measures, or give 0.",
            )
    if not file.has("Qy"):
        raise Mistake(("Qy",), "this key is missing. Add a weight on the outputs.")


def _side_by_side(model: System, plant: System) -> tuple[System, System]:
    """Both with the states of both. Each leaves those of the other at 0."""
    from scipy import sparse

    form = to_sparse if is_sparse(model.A) or is_sparse(plant.A) else to_dense
    serves = np.r_[model.serves, plant.serves]
    C = form(sparse.hstack([to_sparse(model.C), to_sparse(plant.C)], "csr"))

    def among_both(system: System, first: int) -> System:
        lift = sparse.eye_array(len(serves), len(system.serves), k=-first, format="csr")
        A = lift @ to_sparse(system.A) @ lift.T
        return System(form(A), form(lift @ to_sparse(system.B)), C, serves)

    return among_both(model, 0), among_both(plant, len(model.serves))


def named_by_outputs(problem: Problem) -> Problem:
    """The paths' states need names of their own only while the scenario is read."""
    assert problem.state_entries is not None
    names = tuple(name.rsplit(_PART, 1)[0] for name in problem.state_entries.names)
    return replace(problem, state_entries=replace(problem.state_entries, names=names))


class _PathReader:
    def __init__(self, file: ScenarioFile, u: Axis, y: Axis, reader: MatrixReader) -> None:
        self._file, self._u, self._y, self._reader = file, u, y, reader
        self._loads = list(file.loads or ())
        self._sources = [*u.shown_names, *self._loads]
        self._input_delays = np.pad(
            read_dead_times(file, "input_delay", u, reader), (0, len(self._loads))
        )
        self._output_delays = read_dead_times(file, "output_delay", y, reader)

    def system(self, key: KeyPath, sections: Sequence[PathSection]) -> System:
        y = self._y
        paths = [self._path((*key, k), section) for k, section in enumerate(sections)]
        for names, end, word in (
            (self._sources, "source", "from"),
            (y.shown_names, "target", "to"),
        ):
            for entry in set(range(len(names))) - {getattr(path, end) for path in paths}:
                name = names[entry]
                raise Mistake(key, f"no path leads {word} {name}. Add one, or remove {name}.")
        if doubt := self._doubt_about_units(key, sections, paths):
            self._reader.remark(*doubt)
        paths = [path for path in paths if len(path.num)]
        if not paths:
            raise Mistake(key, "every gain is 0, so there is nothing to control. Correct them.")
        self._reader.paths[key] = tuple(paths)
        is_large = self._is_large(key, paths)
        direct = [self._describe(path.source, path.target) for path in paths if path.acts_at_once]
        if direct and key == ("transfer",):
            self._reader.remarks.append(
                f"There is a direct feedthrough {some_of(direct, 6)}. A sensor is read just "
                "before the input changes, so that part shows one step later."
            )
        if key == ("transfer",) and self._file.horizon is None:
            self._check_growth(key, paths)
        with blamed_on(key):
            return realize_paths(paths, len(self._sources), y.size, is_large=is_large)

    def _is_large(self, key: KeyPath, paths: Sequence[Path]) -> bool:
        """Whether it is too large for dense matrices. Refuses what is so for sparse ones too."""
        file = self._file
        y = self._y
        copies = 2 if file.plant and file.plant.transfer else 1
        counts = np.bincount(y.owner, count_states(paths, y.size)).astype(int)
        if fits_whole(len(file.nodes), max(copies * int(counts.sum()), y.size), self._u.size):
            return False
        check_states(key, counts, file.horizon is None, copies)
        return True

    def _check_growth(self, key: KeyPath, paths: Sequence[Path]) -> None:
        for path, growth in zip(paths, growths_unseen(paths), strict=True):
            if growth > np.log(MOST_GROWTH):
                raise Mistake(
                    key,
                    f"the path {self._describe(path.source, path.target)} is unstable, and grows "
                    f"about 1e{growth / np.log(10):.0f} times within its dead time, before any "
                    "controller can answer. That is too much to plan for. Check the signs in den, "
                    "and the units of den and delay.",
                )

    def _doubt_about_units(
        self, key: KeyPath, sections: Sequence[PathSection], paths: Sequence[Path]
    ) -> tuple[KeyPath, str] | None:
        """Step tests are often written up in minutes, and a bare number is in seconds."""
        period = self._file.sampling_period
        if period is None or self._file.time_unit:
            return None
        short = f"which is less than a step of {format_time(period)}."
        for k, (section, path) in enumerate(zip(sections, paths, strict=True)):
            for name in ("time_constant", "delay"):
                time = getattr(section, name)
                if isinstance(time, int | float) and 1 <= time < period:
                    cure = f"Add its unit, as in {time:g}min."
                    text = f"{time:g} is taken as {time:g} s, {short} {cure}"
                    return (*key, k, name), text
            if section.den is not None and path.is_continuous:
                # The roots of the reversed polynomial are the time constants.
                time = period * np.abs(np.roots(path.den[::-1])).max(initial=0)
                if 1 <= time < period:
                    text = (
                        f"is taken in seconds, so its slowest time constant is {time:.3g} s, "
                        f"{short} Say which unit the scenario has, as in `time_unit: min`."
                    )
                    return (*key, k, "den"), text
        return None

    def _describe(self, source: int, target: int) -> str:
        return f"from {self._sources[source]} to {self._y.shown_names[target]}"

    def _path(self, key: KeyPath, section: PathSection) -> Path:
        if section.source in self._loads:
            source = self._u.size + self._loads.index(section.source)
        else:
            source = _entry(
                (*key, "from"), section.source, self._u, " For a load, add it under `loads`."
            )
        target = _entry((*key, "to"), section.target, self._y)
        is_lag = section.num is None and section.den is None
        num, den = self._lag(key, section) if is_lag else self._ratio(key, section)
        if len(num) > len(den):
            raise Mistake(
                key,
                f"the path {self._describe(source, target)} is improper: num has degree "
                f"{len(num) - 1} and den only {len(den) - 1}. Add a lag to den.",
            )
        with np.errstate(all="ignore"):
            if not np.abs(np.r_[num, den] / den[0]).max() < 1e30:
                raise Mistake(key, "its numbers are over 1e30 apart. Check them and their units.")
        delay = self._reader.steps((*key, "delay"), section.delay)
        delay += self._input_delays[source] + self._output_delays[target]
        is_continuous = is_lag or self._file.model_period is not None
        delay = checked_delay((*key, "delay"), delay, is_continuous)
        return Path(source, target, num, den, delay, is_continuous)

    def _lag(self, key: KeyPath, section: PathSection) -> tuple[Floats, Floats]:
        if section.gain is None:
            raise Mistake((*key, "gain"), "is missing. Give a gain, or num and den.")
        gain = self._polynomial((*key, "gain"), section.gain)
        if len(gain) > 1:
            raise Mistake((*key, "gain"), "must be one number.")
        steps = self._reader.steps((*key, "time_constant"), section.time_constant)
        if steps > 1e9:
            raise Mistake(
                (*key, "time_constant"),
                "is over a billion steps. For an integrator, give num and den: [1, 0].",
            )
        return gain, np.trim_zeros(np.array([steps, 1.0]), "f")

    def _ratio(self, key: KeyPath, section: PathSection) -> tuple[Floats, Floats]:
        if section.gain is not None or section.time_constant is not None:
            raise Mistake(key, "mixes two forms. Keep gain and time_constant, or num and den.")
        for name in ("num", "den"):
            if getattr(section, name) is None:
                raise Mistake((*key, name), "is missing. A path has both num and den.")
        num = self._polynomial((*key, "num"), section.num)
        den = self._polynomial((*key, "den"), section.den)
        if not len(den):
            raise Mistake((*key, "den"), "is zero. Give coefficients such as [10, 1].")
        step = self._file.model_period or 1.0
        with np.errstate(all="ignore"):
            return num / step ** np.arange(len(num))[::-1], den / step ** np.arange(len(den))[::-1]

    def _polynomial(self, key: KeyPath, value: Any) -> Floats:
        """From the highest power that is there."""
        array = self._reader.array(key, self._reader.resolve(key, value))
        if not is_vector(array) or not 0 < array.size <= MOST_ORDER + 1:
            raise Mistake(key, f"must be a number, or one list of up to {MOST_ORDER + 1}.")
        return np.trim_zeros(array.ravel(), "f")


def _entry(key: KeyPath, name: str, axis: Axis, hint: str = "") -> int:
    """By its name, by its node's if that has no other, or by its place, such as #1."""
    found = axis.find(name)
    if len(found) == 1:
        return found[0]
    place = name[1:]
    if name[0] == "#" and place.isdecimal() and 1 <= int(place) <= axis.size:
        return int(place) - 1
    raise Mistake(
        key, f"{name!r} is not one of the {axis.noun}. {suggest(name, axis.shown_names)}{hint}"
    )

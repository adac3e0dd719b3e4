"""From a log to a `Problem`."""

from collections.abc import Iterable
from functools import partial
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..experiments.results import ChartedResult, Table
from ..identification.estimation import HELD_OUT
from ..identification.fitting import PlantFit, fit_plant
from ..identification.log import read_log
from ..identification.scenario_text import scenario_text
from ..planner.support.errors import InputError
from ..planner.support.ownership import changing, is_sealed, sealed
from ..scenarios.files.document import parse_document
from ..scenarios.loader import build_scenario
from ..scenarios.units import parse_period
from .options import Quantity, parsed
from .problems import Problem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FITTED = "# Written by zetanet fit.\n"
is_fitted = partial(is_sealed, FITTED)

Names = str | Iterable[str]


class Fit(ChartedResult):
    """How well a fitted model matches its log.

    `to_frame` has the rows of `outputs`, and `plot` draws the model against the log.

    Attributes
    ----------
    outputs : list of dict
        Each output's "name", the model's RMS error on the last 30% of the log as "held_out_rms",
        and the output's own "spread" there.
    gains, load_gains : list of list of float
        The steady gains, by output and then by input or load.
    notices : list of str
        Where the log pins the model down poorly.
    """

    def __init__(self, found: PlantFit) -> None:
        self._found = found
        log = found.log
        self.outputs: list[dict[str, Any]] = [
            {"name": name, "held_out_rms": float(error), "spread": float(spread)}
            for name, error, spread in zip(log.outputs, found.errors, found.spreads, strict=True)
        ]
        self.gains: list[list[float]] = found.gains[:, : len(log.inputs)].tolist()
        self.load_gains: list[list[float]] = found.gains[:, len(log.inputs) :].tolist()
        self.notices: list[str] = [*log.notices, *found.warnings()]

    def _records(self) -> Any:
        return self.outputs

    def _tables(self) -> list[Table]:
        log = self._found.log
        errors = [
            [name, f"{error:.3g}", f"{spread:.3g}"]
            for name, error, spread in map(dict.values, self.outputs)
        ]
        rows = [
            [name, *(f"{gain:.3g}" if gain else "none" for gain in own)]
            for name, own in zip(log.outputs, self._found.gains, strict=True)
        ]
        return [
            Table(
                f"On the last {HELD_OUT:.0%} of the log, fitted without it",
                ["output", "model's error", "own spread"],
                errors,
            ),
            Table("Steady gains", ["output", *log.source_names], rows, self.notices),
        ]

    def _figure(self) -> "Figure":
        from ..identification.figure import fit_figure

        return fit_figure(self._found)


class FittedProblem(Problem):
    """A `Problem` that `fit` made from a log.

    Attributes
    ----------
    fit : Fit
        How good the model is, and its steady gains.
    """

    def __init__(self, found: PlantFit) -> None:
        self.fit = Fit(found)
        self._text = scenario_text(found)
        self._scenario = build_scenario(parse_document(self._text, Path(found.log.name)).data, "")

    def save(self, file: str | PathLike[str]) -> None:
        """Write the scenario, with comments on what to check.

        Parameters
        ----------
        file : path
            A YAML file. It replaces only an earlier fit that nobody has edited.

        Examples
        --------
        >>> import pandas, scipy.signal
        >>> valve = np.repeat([0.0, 1, 0, -1, 1, 0, 1, -1], 25)
        >>> level = scipy.signal.lfilter([0, 0.4], [1, -0.8], valve)
        >>> level += np.random.default_rng(0).normal(0, 0.01, 200)
        >>> log = pandas.DataFrame({"time": range(200), "valve": valve, "level": level})
        >>> zetanet.fit(log, inputs="valve", outputs="level").save("tank.yaml")
        """
        with changing() as changes:
            changes.write(Path(file), is_fitted, sealed(FITTED, self._text).encode())


def fit(
    log: Any, *, inputs: Names, outputs: Names, loads: Names = (), period: Quantity | None = None
) -> FittedProblem:
    """Fit transfer functions with dead times to a log, and make a problem of them.

    Parameters
    ----------
    log : path or pandas.DataFrame
        A table with a column of times.
    inputs : list of str, or str
        The columns that the nodes command, as a list or with commas between them.
    outputs : list of str, or str
        The columns to be controlled.
    loads : list of str, or str, optional
        The columns of whatever else acts on the plant.
    period : float or str, optional
        The controller's sampling period. By default the usual interval between the log's rows.

    Returns
    -------
    FittedProblem
        It can be planned as it stands. Its `fit` tells how good the model is.

    Examples
    --------
    >>> import pandas, scipy.signal
    >>> valve = np.repeat([0.0, 1, 0, -1, 1, 0, 1, -1], 25)
    >>> level = scipy.signal.lfilter([0, 0.4], [1, -0.8], valve)
    >>> level += np.random.default_rng(0).normal(0, 0.01, 200)
    >>> log = pandas.DataFrame({"time": range(200), "valve": valve, "level": level})
    >>> problem = zetanet.fit(log, inputs="valve", outputs="level")
    >>> round(problem.fit.gains[0][0], 1)
    2.0
    """
    inputs, outputs, loads = map(_listed, (inputs, outputs, loads))
    if not (inputs and outputs):
        raise InputError("A fit needs at least one input and one output. Name their columns.")
    found = read_log(log, inputs, loads, outputs, parsed("period", period, parse_period))
    return FittedProblem(fit_plant(found))


def _listed(names: Names) -> list[str]:
    words = names.split(",") if isinstance(names, str) else map(str, names)
    return [word.strip() for word in words if word.strip()]

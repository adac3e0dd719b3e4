"""The key `uncertainty`, and the plant as it was written, from which other plants are built."""

from dataclasses import replace

import numpy as np

from ...planner.model.dead_time import Delays
from ...planner.model.problem import Dynamics, Load, OperatingPoint, Problem, Source, Uncertainty
from ...planner.numerics.sparse import is_sparse
from ..files.document import KeyPath
from ..mistakes import Mistake
from ..schema import OtherPlantSection, ScenarioFile
from .blocks import Assembler
from .delay_limits import checked_delay
from .matrices import MatrixReader

KEY = "uncertainty"


def read_source(
    file: ScenarioFile,
    written: Problem,
    delays: Delays | None,
    loads: tuple[Load, ...],
    point: OperatingPoint | None,
    reader: MatrixReader,
) -> Source | None:
    """`written` is before sampling and dead times. None where no other plant will be built."""
    paths = reader.paths.get(("transfer",), ())
    obstacle = None
    if file.horizon or len(written.A) > 1 or len(written.B) > 1:
        obstacle = "needs `horizon: infinite`, since it asks for a stable loop. Set that"
    elif is_sparse(written.A):
        obstacle = "is not available for a plant of this size. Try single plants with `plant`"
    if obstacle and file.uncertainty:
        raise Mistake((KEY,), f"{obstacle}, or leave this key out.")
    if obstacle or not (file.uncertainty or delays or paths or loads):
        return None
    m = written.inputs
    delays = delays or Delays(np.zeros(m), np.zeros(written.outputs), np.zeros((1, m, m)))
    # The plants of `uncertainty` may be run, and then meet the disturbance.
    unused = ("setpoint", "input_setpoint", "disturbance")[: 2 if file.uncertainty else 3]
    signals = {key: 0 * getattr(written, key)[:1] for key in unused}
    bare = replace(written, **signals, truth=None, controller=None, Qi=None)
    dynamics = Dynamics(paths=paths) if paths else Dynamics(written.A, written.B)
    return Source(
        bare, dynamics, file.model_period, delays.inputs, delays.outputs, delays.Rd, loads, point
    )


def read_uncertainty(
    file: ScenarioFile, source: Source | None, assembler: Assembler, reader: MatrixReader
) -> Uncertainty | None:
    section = file.uncertainty
    if section is None or source is None:
        return None
    for name in ("gain", "time_constant"):
        if getattr(section, name) == 1:
            raise Mistake((KEY, name), "is 100%, so it could be 0. Give a share below that.")
    if section.time_constant and not source.dynamics.paths:
        raise Mistake(
            (KEY, "time_constant"),
            "needs a model that is a `transfer`. With A and B, list other `plants` instead.",
        )
    if section.time_constant and not source.is_continuous:
        raise Mistake(
            (KEY, "time_constant"),
            "needs paths in continuous time, and some are in z. List other `plants` instead.",
        )
    plants = tuple(
        _other_plant((KEY, "plants", k), plant, source.dynamics, assembler, reader)
        for k, plant in enumerate(section.plants)
    )
    key = KEY, "delay"
    delay = round(reader.steps(key, section.delay), 9)
    checked_delay(key, delay, source.is_continuous)
    if not (section.gain or section.time_constant or delay or plants):
        raise Mistake(
            (KEY,), "allows no error at all. Give a gain, time_constant, delay or plants."
        )
    return Uncertainty(section.gain, section.time_constant, delay, plants, file.robust)


def _other_plant(
    key: KeyPath,
    plant: OtherPlantSection,
    model: Dynamics,
    assembler: Assembler,
    reader: MatrixReader,
) -> Dynamics:
    has_matrices = plant.A is not None or plant.B is not None
    if model.paths and (has_matrices or plant.transfer is None):
        raise Mistake(key, "must be a `transfer`, as the model is.")
    if model.paths:
        return Dynamics(paths=reader.paths[(*key, "transfer")])
    if plant.transfer is not None or not has_matrices:
        raise Mistake(key, "must have an A or a B, as the model has.")
    return replace(model, **assembler.other_dynamics(key, plant))

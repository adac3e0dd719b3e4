"""A physical process that several runs of `Plan.control` continue."""

import hashlib
import json
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from ..agents.background import repeating
from ..agents.plant.functions import Functions
from ..planner.model.problem import slug
from ..planner.numerics.arrays import Floats
from ..planner.plan.records import PlantPlan
from ..planner.support.errors import InputError
from ..planner.support.ownership import changing, json_with, require_ours

SAVE_INTERVAL = 1.0
_is_process_file = json_with("process", "elapsed", "input")


class Process:
    """What a named process keeps between runs, beside the agents' memories."""

    def __init__(self, name: str, folder: Path, plan: PlantPlan) -> None:
        if not isinstance(name, str):
            raise InputError(f"process must be a name, not {name!r:.40}.")
        if plan.problem.horizon:
            raise InputError("A process that goes on from run to run needs `horizon: infinite`.")
        digest = hashlib.sha256(name.encode()).hexdigest()[:8]
        self.name = name
        self.stem = folder.absolute() / f"{slug(name)[:40]}-{digest}"
        self._file = self.stem.with_name(f"{self.stem.name}-{plan.plan_id}.json")
        self.elapsed = 0
        self.standing = None
        require_ours(self._file, _is_process_file)
        if self._file.exists():
            self.elapsed, self.standing = self._load(plan.problem.inputs)

    def _load(self, inputs: int) -> tuple[int, Floats]:
        saved = json.loads(self._file.read_bytes())
        with suppress(TypeError, ValueError):
            elapsed = saved["elapsed"]
            standing = np.array(saved["input"], float).reshape(inputs)
            if type(elapsed) is int and 0 <= elapsed < 2**61 and np.isfinite(standing).all():
                return elapsed, standing
        raise InputError(f"{self._file} is damaged. Delete it, or give the process another name.")

    @contextmanager
    def following(self, world: Functions) -> Iterator[None]:
        world.process = self.name
        world.elapsed = self.elapsed
        self._save(world)
        try:
            with repeating(lambda: self._try_to_save(world), SAVE_INTERVAL):
                yield
        finally:
            self._try_to_save(world)

    def _save(self, world: Functions) -> None:
        saved = {"elapsed": self.elapsed + world.steps, "input": world.standing.tolist()}
        with changing() as changes:
            changes.write_json(
                self._file, _is_process_file, {"format": 1, "process": self.name, **saved}
            )

    def _try_to_save(self, world: Functions) -> None:
        try:
            self._save(world)
        except (OSError, InputError) as error:
            world.failure = world.failure or f"{self._file} cannot be written ({error})."

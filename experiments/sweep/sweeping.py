"""Sweeps: the same seeds at every point of a grid of networks, resumable at any time."""

import hashlib
import json
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ...agents.settings import Settings
from ...broker.mqtt.address import Broker
from ...planner.model.problem import slug
from ...planner.network.deadlines import period_notices
from ...planner.network.network import Network
from ...planner.plan import Plan, Realization
from ...planner.planning import make_plan
from ...planner.pricing.responses import expected_over
from ...planner.signals.feedforward import mean_transient
from ...planner.storage import PLANT_FILE, write_part
from ...planner.support.errors import InputError, RunError
from ...planner.support.ownership import changing, require_empty, require_ours
from ...planner.support.progress import tracked
from ...planner.support.records import from_plain, to_plain
from ..folders import SWEEP_FILE, SWEEP_FORMAT, is_sweep_record, read_record
from ..predict.prediction import NO_CLIPPING, sweep_prediction
from ..run.folder import RunFolder, Transport
from ..run.running import Progress, execute, ignore_progress
from ..run.space import check_fits_on_disk
from ..spreadsheet import headed, write_csv
from .batch import Score, batch_size, run_batch
from .grid import PLANNED, Point, grid_points, network_at, problem_at
from .workers import run_tasks

# Format 2 is that of a sweep over one of these keys.
NEWER_KEYS = {"burst", *PLANNED}
SCORES_FILE = "scores.jsonl"
# The columns of each table, after the swept keys.
TABLES = {
    "sweep.csv": (
        *("seeds", "diverged", "cost", "cost_low", "cost_high"),
        *("misses_per_step", "seconds_per_step"),
        *("optimal_cost", "predicted_cost", "predicted_stable", "prediction_exact"),
    ),
    "runs.csv": ("seed", "cost", "misses_per_step", "seconds_per_step"),
}
CONFIDENCE = 0.95
MOST_RUNS = 5_000_000


@dataclass(frozen=True)
class Sweep:
    """`vary` maps each swept key to its values; times are seconds."""

    plan: Plan
    network: Network
    vary: dict[str, list[Any]]
    seeds: range
    steps: int
    transport: Transport = "sim"
    realization: Realization | None = None
    """That of the plans for other delays and radii."""

    @property
    def points(self) -> list[Point]:
        return grid_points(self.vary)

    @property
    def networks(self) -> list[Network]:
        return [network_at(point, self.network, self.plan.plant.problem) for point in self.points]

    def plans(self) -> list[Plan]:
        """One for each point."""
        planned: dict[tuple[Any, ...], Plan] = {(): self.plan}
        found = []
        for point in tracked("planning", self.points, len(self.points)):
            changes = tuple((key, value) for key, value in point.items() if key in PLANNED)
            if changes not in planned:
                problem = problem_at(point, self.plan.plant.problem)
                try:
                    planned[changes] = make_plan(problem, self.realization)
                except InputError as error:
                    where = " and ".join(f"{key} {value}" for key, value in changes)
                    raise InputError(f"With {where}: {error}") from None
            found.append(planned[changes])
        return found

    @property
    def identity(self) -> dict[str, Any]:
        """Equal exactly for sweeps that may continue each other."""
        network = hashlib.sha256(json.dumps(to_plain(self.network)).encode()).hexdigest()[:16]
        return {
            "format": 1 if NEWER_KEYS.isdisjoint(self.vary) else SWEEP_FORMAT,
            "plan_id": self.plan.plant.plan_id,
            "network": network,
            "vary": self.vary,
            "first_seed": self.seeds.start,
            "seeds": len(self.seeds),
            "steps": self.steps,
            "transport": self.transport,
        }

    @property
    def notices(self) -> tuple[str, ...]:
        idle = "Every packet is waited for, so only time varies. Try --period with --on-late zero."
        networks, problem = self.networks, self.plan.plant.problem
        paced = [notice for network in networks for notice in period_notices(problem, network)]
        notices = paced[-1:]
        if problem.has_limits:
            notices.append(NO_CLIPPING)
        varies_network = any(key not in PLANNED for key in self.vary)
        if varies_network and all(network.is_exact for network in networks):
            notices.append(idle)
        return tuple(notices)

    @property
    def default_folder(self) -> Path:
        digest = hashlib.sha256(json.dumps(self.identity).encode()).hexdigest()[:8]
        return Path("runs", f"{slug(self.plan.plant.problem.name)}-sweep-{digest}")


def run_sweep(
    sweep: Sweep,
    folder: Path,
    jobs: int | None = None,
    dask: str | None = None,
    broker: Broker | None = None,
    progress: Progress = ignore_progress,
) -> list[dict[str, Any]]:
    """Run what the folder still lacks, and return the rows of sweep.csv."""
    networks, plan = sweep.networks, sweep.plan
    over_mqtt = sweep.transport == "mqtt"
    n = len(networks) * len(sweep.seeds)
    if n > MOST_RUNS:
        raise InputError(f"The sweep has {n:,} runs, and the limit is {MOST_RUNS:,}. Use fewer.")
    if over_mqtt:
        check_fits_on_disk(plan.plant, sweep.steps, Path(tempfile.gettempdir()))
    plans = sweep.plans()
    size = 1 if over_mqtt else min(batch_size(one, sweep.steps) for one in set(plans))
    _claim(folder, sweep)
    scores, predicted = _read_progress(folder / SCORES_FILE, len(networks))
    run = partial(_run_over_mqtt, broker) if over_mqtt else run_batch
    work = [
        (k, partial(run, plans[k], network, seeds, sweep.steps))
        for k, network in enumerate(networks)
        for seeds in _chunks([seed for seed in sweep.seeds if seed not in scores[k]], size)
    ]
    work += [
        (k, partial(sweep_prediction, plans[k], network, sweep.steps))
        for k, network in enumerate(networks)
        if k not in predicted
    ]
    # Real runs go one at a time, so that they do not make each other late.
    results = run_tasks([task for _, task in work], 1 if over_mqtt else jobs, dask)
    with closing(results), (folder / SCORES_FILE).open("a") as log:
        for index, result in results:
            k = work[index][0]
            if isinstance(result, dict):
                predicted[k] = result
            else:
                scores[k] |= {score.seed: score for score in result}
            # The line break comes first, to set this line apart from one that a kill cut off.
            print("\n" + json.dumps([k, to_plain(result)]), end="", file=log, flush=True)
            progress(sum(map(len, scores)))

    ordered = [[by_seed[seed] for seed in sweep.seeds] for by_seed in scores]
    optimal = {one: _without_misses(one, sweep.steps) for one in set(plans)}
    rows = [
        point | _summarize(ordered[k]) | {"optimal_cost": optimal[plans[k]]} | predicted[k]
        for k, point in enumerate(sweep.points)
    ]
    runs = [p | to_plain(s) for p, found in zip(sweep.points, ordered, strict=True) for s in found]
    with changing() as changes:
        for (name, columns), table in zip(TABLES.items(), (rows, runs), strict=True):
            header = [*sweep.vary, *columns]
            write_csv(changes, folder / name, header, ([row[k] for k in header] for row in table))
        changes.write_json(folder / SWEEP_FILE, is_sweep_record, sweep.identity | {"points": rows})
    return rows


def _without_misses(plan: Plan, steps: int) -> float:
    cost = expected_over(plan, steps)
    return plan.plant.expected_cost + mean_transient(plan.plant, steps) if cost is None else cost


def _chunks(seeds: list[int], size: int) -> Iterator[list[int]]:
    return (seeds[first : first + size] for first in range(0, len(seeds), size))


def _claim(folder: Path, sweep: Sweep) -> None:
    require_ours(folder / SWEEP_FILE, is_sweep_record)
    require_ours(folder / SCORES_FILE, _is_log)
    for name, columns in TABLES.items():
        require_ours(folder / name, headed([*sweep.vary, *columns]))
    if (folder / SWEEP_FILE).is_file():
        earlier = read_record(folder / SWEEP_FILE, "sweep", SWEEP_FORMAT)
        # As text, because the order of the swept keys is the order of the points.
        changed = [
            k for k, v in sweep.identity.items() if json.dumps(earlier.get(k)) != json.dumps(v)
        ]
        if changed:
            raise InputError(
                f"{folder} holds a sweep that differs in {', '.join(changed)}. Repeat its command "
                "to resume it, or choose another --out."
            )
        return
    require_empty(folder, "sweep")
    with changing() as changes:
        write_part(changes, sweep.plan.plant, folder / PLANT_FILE)
        changes.write_json(folder / SWEEP_FILE, is_sweep_record, sweep.identity)


def _is_log(path: Path) -> bool:
    """Each line is [point, result], unless a kill cut it off."""
    first, *lines = path.read_text().split("\n")
    entry = re.compile(r'\[\d+, (\[\{"seed"|\{"predicted_)')
    return not first and all(entry.match(line) or len(line) < 24 for line in lines)


def _read_progress(path: Path, points: int) -> tuple[list[dict[int, Score]], dict[int, Any]]:
    scores: list[dict[int, Score]] = [{} for _ in range(points)]
    predicted = {}
    for line in path.read_text().splitlines() if path.exists() else ():
        with suppress(ValueError):
            k, result = json.loads(line)
            if not isinstance(result, dict):
                scores[k] |= {score["seed"]: from_plain(Score, score) for score in result}
            elif "predicted_steps" in result:  # the first release predicted the long run instead
                predicted[k] = result
    return scores, predicted


def _run_over_mqtt(
    broker: Broker | None, plan: Plan, network: Network, seeds: Sequence[int], steps: int
) -> list[Score]:
    (seed,) = seeds
    with tempfile.TemporaryDirectory(prefix="zetanet-") as scratch:
        settings = Settings(steps, seed, network)
        folder = RunFolder.create(Path(scratch, "run"), plan.plant, settings, "mqtt")
        run = execute(plan, folder, broker)
    if run.status == "interrupted":
        raise KeyboardInterrupt
    if run.status == "failed":
        raise RunError(f"{run.message} Run the same command again to resume.")
    return [Score(seed, run.cost, run.missed / run.steps, run.seconds / run.steps)]


def _summarize(scores: Sequence[Score]) -> dict[str, Any]:
    """No mean is given where any run diverged, since one over the others would flatter."""
    from scipy.special import stdtrit

    costs = [score.cost for score in scores if score.cost is not None]
    mean = float(np.mean(costs)) if len(costs) == len(scores) else None
    low = high = None
    if mean is not None and len(costs) > 1:
        quantile = stdtrit(len(costs) - 1, (1 + CONFIDENCE) / 2)
        margin = float(quantile * np.std(costs, ddof=1) / len(costs) ** 0.5)
        low, high = mean - margin, mean + margin
    return {
        "seeds": len(scores),
        "diverged": len(scores) - len(costs),
        "cost": mean,
        "cost_low": low,
        "cost_high": high,
        "misses_per_step": float(np.mean([score.misses_per_step for score in scores])),
        "seconds_per_step": float(np.mean([score.seconds_per_step for score in scores])),
    }

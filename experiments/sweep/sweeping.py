"""Sweeps: the same seeds at every point of a grid of networks, resumable at any time."""

import hashlib
import json
import re
import tempfile
from collections.abc import Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product
from pathlib import Path
from typing import Any

from ...agents.settings import Settings
from ...broker.mqtt.address import Broker
from ...deploy.spec import RunSpec
from ...planner.analysis.impulse_responses import expected_over
from ...planner.model.problem import slug
from ...planner.model.size_limits import is_whole
from ...planner.network.deadlines import period_notices
from ...planner.network.network import Network
from ...planner.numerics.arrays import finite_or_none
from ...planner.plan.records import Plan, Realization
from ...planner.plan.storage import PLANT_FILE, write_part
from ...planner.reference.feedforward import mean_transient
from ...planner.reference.setpoint_steps import in_force
from ...planner.support.errors import InputError, RunError
from ...planner.support.ownership import changing, require_empty, require_ours
from ...planner.support.plain import Plain
from ...planner.support.progress import tracked
from ...planner.support.records import from_plain, to_plain
from ..folders import SWEEP_FILE, SWEEP_FORMAT, is_sweep_record, read_record
from ..predict.prediction import NO_CLIPPING, sweep_prediction
from ..run.folder import Transport
from ..run.loop import Runs
from ..run.running import Progress, run_unsaved
from ..run.space import check_fits_on_disk
from ..sources import as_dense, own_problem
from ..spreadsheet import headed, write_csv
from .batch import Score, batches, check_length, run_together
from .grid import CHOICES, OF_PLANT, STEPS, Point, network_at
from .point_plans import PointPlanner
from .statistics import paired_differences, summarize
from .workers import run_tasks

KEYS_OF_FORMAT_2 = {"burst", *STEPS}
KEYS_OF_FORMAT_4 = {"sensor_latency", "actuator_latency", "sensor_loss", "actuator_loss", *OF_PLANT}
SCORES_FILE = "scores.jsonl"
PREDICTED = "predicted_cost", "predicted_stable", "prediction_exact"
# The columns of each table, after the swept keys.
TABLES = {
    "sweep.csv": (
        *("seeds", "diverged", "cost", "cost_low", "cost_high"),
        *("misses_per_step", "seconds_per_step"),
        *("optimal_cost", *PREDICTED),
    ),
    "runs.csv": ("seed", "cost", "misses_per_step", "seconds_per_step"),
}
PAIRED_COLUMNS = "difference", "difference_low", "difference_high", "no_messages_cost"
MOST_RUNS = 5_000_000
NOT_PREDICTED = (
    "At this size a prediction is a simulation too, so the sweep has none. It also leaves out the "
    "cost with no messages."
)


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
    """That of the plans for other delays and radii, and of tuned ones."""

    @cached_property
    def points(self) -> list[Point]:
        return [
            dict(zip(self.vary, values, strict=True)) for values in product(*self.vary.values())
        ]

    @cached_property
    def networks(self) -> list[Network]:
        problem = own_problem(self.plan.plant)
        return [network_at(point, self.network, problem) for point in self.points]

    @property
    def format(self) -> int:
        """The oldest whose readers understand the sweep."""
        rules = self.vary.get("on_late", [self.network.on_late])
        if self.plan.plant.uncertain or not KEYS_OF_FORMAT_4.isdisjoint(self.vary):
            return 4
        if "tune" in self.vary or "estimate" in rules or self.plan.plant.tuning:
            return 3
        return 1 if KEYS_OF_FORMAT_2.isdisjoint(self.vary) else 2

    @property
    def is_paired(self) -> bool:
        """Sweeps of earlier formats keep their columns, so that any release resumes them."""
        return self.format >= 3 and any(len(self.vary.get(key, ())) > 1 for key in CHOICES)

    @property
    def headers(self) -> dict[str, list[str]]:
        headers = {name: [*self.vary, *columns] for name, columns in TABLES.items()}
        if self.is_paired:
            headers["sweep.csv"] += PAIRED_COLUMNS
        return headers

    @property
    def identity(self) -> Plain:
        """Equal exactly for sweeps that may continue each other."""
        network = hashlib.sha256(json.dumps(to_plain(self.network)).encode()).hexdigest()[:16]
        return {
            "format": self.format,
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
        idle = (
            "Every packet is waited for, so only time varies. Misses need both a --period and "
            "--on-late zero, hold or estimate."
        )
        problem = self.plan.plant.problem
        paced = [notice for network in self.networks for notice in period_notices(problem, network)]
        notices = paced[-1:]
        if not is_whole(problem):
            notices.append(NOT_PREDICTED)
        elif problem.has_limits:
            notices.append(NO_CLIPPING)
        varies_network = any(key not in (*STEPS, *OF_PLANT) for key in self.vary)
        if varies_network and all(network.is_exact for network in self.networks):
            notices.append(idle)
        elif "tune" in self.vary and any(network.is_exact for network in self.networks):
            notices.append(
                "Under on_late wait nothing is missed, and steps overrun instead. To compare at "
                "the same pace, add --on-late zero or estimate."
            )
        return tuple(notices)

    @property
    def default_folder(self) -> Path:
        digest = hashlib.sha256(json.dumps(self.identity).encode()).hexdigest()[:8]
        return Path("runs", f"{slug(self.plan.plant.problem.name)}-sweep-{digest}")


def run_sweep(
    sweep: Sweep,
    folder: Path,
    jobs: int | None,
    dask: str | None,
    broker: Broker | None,
    progress: Progress,
) -> list[Plain]:
    """Run what the folder still lacks, and return the rows of sweep.csv."""
    networks = sweep.networks
    over_mqtt = sweep.transport == "mqtt"
    n = len(networks) * len(sweep.seeds)
    if n > MOST_RUNS:
        raise InputError(f"The sweep has {n:,} runs, and the limit is {MOST_RUNS:,}. Use fewer.")
    if over_mqtt:
        check_fits_on_disk(sweep.plan.plant, sweep.steps, Path(tempfile.gettempdir()))
    planner = PointPlanner(sweep.plan, sweep.network, sweep.realization)
    places = list(zip(sweep.points, networks, strict=True))
    plans = [planner.plan_at(*place) for place in tracked("planning", places, len(places))]
    check_length(sweep.steps)
    _claim(folder, sweep)
    scores, predicted = _read_progress(folder / SCORES_FILE, len(networks))
    lacking = [
        Runs(network, [seed for seed in sweep.seeds if seed not in scores[k]])
        for k, network in enumerate(networks)
    ]
    run = partial(_run_over_mqtt, broker) if over_mqtt else run_together
    # Each task gives a result for each of its points.
    work: list[Any] = [
        (list(batch), partial(run, one, list(batch.values()), sweep.steps))
        for one, batch in batches(plans, lacking, 1 if over_mqtt else None)
    ]
    for k, network in enumerate(networks):
        if not is_whole(sweep.plan.plant.problem):
            predicted.setdefault(k, dict.fromkeys(PREDICTED) | {"predicted_steps": sweep.steps})
        elif k not in predicted:
            work.append(([k], partial(_predict, plans[k], network, sweep.steps)))
    # Real runs go one at a time, so that they do not make each other late.
    results = run_tasks([task for _, task in work], 1 if over_mqtt else jobs, dask)
    with closing(results), (folder / SCORES_FILE).open("a") as log:
        for index, found in results:
            for k, result in zip(work[index][0], found, strict=True):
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
        point | summarize(ordered[k]) | {"optimal_cost": optimal[plans[k]]} | predicted[k]
        for k, point in enumerate(sweep.points)
    ]
    if sweep.is_paired:
        differences = paired_differences(sweep.vary, sweep.points, ordered)
        for row, difference, place in zip(rows, differences, places, strict=True):
            row |= difference | {"no_messages_cost": planner.no_messages_cost(*place, sweep.steps)}
    runs = [p | to_plain(s) for p, found in zip(sweep.points, ordered, strict=True) for s in found]
    with changing() as changes:
        for (name, header), table in zip(sweep.headers.items(), (rows, runs), strict=True):
            write_csv(changes, folder / name, header, ([row[k] for k in header] for row in table))
        changes.write_json(folder / SWEEP_FILE, is_sweep_record, sweep.identity | {"points": rows})
    return rows


def _without_misses(plan: Plan, steps: int) -> float | None:
    plan = in_force(plan)
    cost = expected_over(plan, steps)
    if cost is None:
        cost = plan.plant.expected_cost + mean_transient(plan.plant, steps)
    return finite_or_none(cost)


def _predict(plan: Plan, network: Network, steps: int) -> list[Plain]:
    return [sweep_prediction(as_dense(plan), network, steps)]


def _claim(folder: Path, sweep: Sweep) -> None:
    require_ours(folder / SWEEP_FILE, is_sweep_record)
    require_ours(folder / SCORES_FILE, _is_log)
    for name, header in sweep.headers.items():
        require_ours(folder / name, headed(header))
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
    scores = [{} for _ in range(points)]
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
    broker: Broker | None, plan: Plan, batch: Sequence[Runs], steps: int
) -> list[list[Score]]:
    ((network, (seed,)),) = batch
    run = run_unsaved(plan, RunSpec(Settings(steps, seed, network), "mqtt", broker))
    if run.status == "failed":
        raise RunError(f"{run.message} Run the same command again to resume.")
    return [[Score(seed, run.cost, run.missed / run.steps, run.seconds / run.steps)]]

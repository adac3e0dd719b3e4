"""What `zetanet report` puts into the folder of a run, a sweep or a plan."""

from pathlib import Path

from ...planner.plan.records import PlantPlan
from ...planner.plan.storage import PLANT_FILE, load_part
from ...planner.support.errors import InputError
from ...planner.support.listing import counted
from ...planner.support.ownership import changing
from ..folders import SWEEP_FILE, SWEEP_FORMAT, kind_of, read_record
from ..run.folder import RunFolder
from ..sweep.grid import Point
from ..sweep.tabulation import describe_point, describe_points
from .canvas import save, styled
from .marks import PAGE_FILE, FigureFormat, is_page
from .page import Page
from .plans import add_network, plan_page
from .runs import run_page
from .sweeps import sweep_figure


def write_report(folder: Path, figures: FigureFormat = "png") -> Path:
    if (kind := kind_of(folder)) is None:
        raise InputError(
            f"{folder} is no folder of a run, a sweep or a plan. Name one that --out has written."
        )
    plan = load_part(PlantPlan, folder / PLANT_FILE)
    path = folder / PAGE_FILE
    with styled(), changing() as changes:
        if kind == "run":
            page = run_page(changes, RunFolder.open(folder))
        else:
            page = (_sweep_page if kind == "sweep" else plan_page)(folder, plan)
        add_network(page, plan)
        changes.write(path, is_page, page.html().encode())
        for name, figure in page.figures.items():
            save(changes, figure, folder / "figures" / f"{name}.{figures}")
    return path


def _sweep_page(folder: Path, plan: PlantPlan) -> Page:
    sweep = read_record(folder / SWEEP_FILE, "sweep", SWEEP_FORMAT)
    if "points" not in sweep:
        raise InputError(f"The sweep in {folder} has not ended. Repeat its command to resume it.")
    keys = list(sweep["vary"])
    points = sweep["points"]
    title = f"{plan.problem.name}: {counted(sweep['seeds'], 'run')} of {sweep['steps']:,} steps"
    page = Page(title, _sweep_verdict(keys, points))
    figure = sweep_figure(keys, points)
    remarks = ["Each marker is a mean over the seeds."]
    if any(point.get("difference") is not None for point in points):
        remarks.append(
            "The paired difference is from the first controller, on the same noise and faults."
        )
    if any(line.get_linestyle() == "--" for line in figure.axes[0].lines):
        remarks.append("A dashed line is a prediction that is not exact.")
    if any(point["diverged"] or point["predicted_stable"] is False for point in points):
        remarks.append("Near instability, rare runs carry the cost, so means come out too low.")
    page.figure("sweep", "Cost", figure, " ".join(remarks))
    page.table(*describe_points(keys, points), most=len(points))
    return page


def _sweep_verdict(keys: list[str], points: list[Point]) -> str:
    def describe(point: Point) -> str:
        return f"{point['cost']:.4g} at {describe_point(keys, point)}"

    held = sorted((point for point in points if point["cost"] is not None), key=lambda p: p["cost"])
    lost = f"Runs diverged at {len(points) - len(held)} of {len(points)} points."
    if not held:
        return lost
    span = f"The cost ranges from {describe(held[0])} to {describe(held[-1])}."
    return f"{span} {lost if len(held) < len(points) else 'No run diverged.'}"

"""A plan, and all that can be done with one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal, Unpack

from ..agents.devices.preparation import DEFAULT_STATE
from ..agents.settings import DEFAULT_TIMEOUT
from ..deploy.local import check_hosted
from ..deploy.spec import DEFAULT_RESTARTS, RunSpec, Transport
from ..experiments.margins.margins import Margins
from ..experiments.plan_on_network import PlanOnNetwork
from ..experiments.results import Table
from ..experiments.run.folder import RunFolder
from ..experiments.sources import as_dense, own_problem, store_plan
from ..planner.analysis.worst_plant import on_worst_plant
from ..planner.model.offers import parse_price
from ..planner.model.size_limits import check_whole
from ..planner.model.user_view import UserView
from ..planner.network.deadlines import timing_notices
from ..planner.network.network import Policy
from ..planner.numerics.arrays import Floats
from ..planner.overview import ON_PERFECT_LINKS, overview, uncertain_as_plain
from ..planner.plan import records as parts
from ..planner.plan.records import instant_depths
from ..planner.plan.tuned_gains import tuned_gains
from ..planner.support.errors import InputError, suggest
from ..planner.support.ownership import changing
from ..planner.support.plain import Plain
from .edges import EdgeChoice, EdgeValues
from .export import closed_loop_system, to_statespace
from .gains import Gain, check_has_gains, list_gains
from .options import (
    Login,
    Place,
    Quantity,
    find_broker,
    one_of,
    optional_count,
    parsed,
    whole,
)
from .problems import Problem
from .request import Request
from .results import Run, Sweep, Verification
from .running import (
    Progress,
    check_transport,
    checked,
    choose_steps,
    counting,
    describe_run,
    destination,
    launch,
)
from .stepping import NodeController

if TYPE_CHECKING:
    from ..deploy.export.writing import Export
    from ..experiments.predict.prediction import Prediction
    from ..experiments.verify.checklist import Check
    from .comparison import Comparison

Simulated = Literal["worst"] | None
"""None is the scenario's `plant`, or else its model."""


class Plan:
    """The controller of a problem, and the network to run it on. `plan` makes one.

    Costs are totals for a finite horizon, and per step for an infinite one. Methods with an `out`
    save nothing without it; it is a folder, or True for a new one under runs/.
    """

    def __init__(self, planned: parts.Plan, request: Request) -> None:
        plant = self._plant = planned.plant
        self._request = request
        self._network = request.network
        self._on_network = PlanOnNetwork(planned, request.network)
        self.name: str = plant.problem.name
        self.problem: Problem = Problem._of(replace(request.scenario, problem=own_problem(plant)))
        self.expected_cost: float = plant.expected_cost
        self.expected_cost_error: float = plant.expected_cost_error
        self.centralized_cost: float | None = plant.centralized_cost
        self.lower_bound: float | None = plant.lower_bound
        self.radius: int | None = plant.problem.radius
        self.optimality: parts.Optimality = plant.optimality
        self.uncertain: Plain | None = uncertain_as_plain(planned.plant)
        self.is_tuned: bool = plant.tuning is not None

    def __repr__(self) -> str:
        where = f", {ON_PERFECT_LINKS}" if self._on_network.misses_packets else ""
        plant = self._plant
        return f"<Plan {self._on_network.title}, cost {plant.stated_cost}, {plant.verdict}{where}>"

    def _repr_html_(self) -> str:
        return Table(self._on_network.title, [], self._on_network.fields(), self.notices).as_html()

    @property
    def _plan(self) -> parts.Plan:
        return self._on_network.plan

    # Reading it

    @property
    def agents(self) -> list[str]:
        """Their names, each after those that reach it with delay 0."""
        return [self._plant.name_of(i) for i in instant_depths(self._plant)]

    @property
    def notices(self) -> list[str]:
        """What is allowed, but worth knowing."""
        return [*self._on_network.warnings, *self._remarks]

    @property
    def _remarks(self) -> list[str]:
        """The notices that take no pricing."""
        timing = timing_notices(self._plant, self._network)
        return [*self._request.notices, *self._on_network.planned.notices, *timing]

    @property
    def _untimed_notices(self) -> list[str]:
        """For where the user's own code decides what is late."""
        return [*self._on_network.warnings, *self._request.notices, *self._plan.notices]

    @property
    def _run_notices(self) -> list[str]:
        """In lockstep even a lost packet is waited for, so nothing needs pricing."""
        return self._remarks if self._network.is_exact else self.notices

    @property
    def network_cost(self) -> float | None:
        """The expected cost with this network's misses; None if unbounded or too large to price."""
        return self._on_network.price.cost

    @property
    def network_cost_error(self) -> float:
        """Its standard error where it was simulated, and else 0."""
        return self._on_network.price.standard_error

    @property
    def network_cost_method(self) -> str:
        """How it was found: "exact", "simulated", "approximate" or "unpriced"."""
        return self._on_network.price.method

    @property
    def tuned_gains(self) -> Plain | None:
        """Of a user's controller that was tuned: `controller`, and each system under `nodes`."""
        return tuned_gains(self._plant)

    def gains(self) -> list[Gain]:
        """One for each set of the information graph, small sets first. The sign is u = +Kζ."""
        check_has_gains(self._plant)
        return list_gains(self._dense("gains", self._on_network.planned).plant.problem)

    def schedule(self) -> Plain:
        """Messages, memory and the information graph, as `zetanet plan --json` prints them."""
        return (
            overview(self._plan) | self._on_network.as_plain() | {"notices": self._untimed_notices}
        )

    def feedforward(self, steps: int | None = None) -> tuple[Floats, Floats]:
        """The optimal x and u without noise, one row a step.

        By default they go on until they have settled. If they drift, ask for the `steps` needed.
        For a model given as `transfer`, y takes the place of x.
        """
        nominal = self._plant.feedforward
        x, u = (nominal.x, nominal.u) if steps is None else nominal.rows(0, self._steps(steps))
        view = UserView(self._plant.problem)
        return view.from_states(view.moving, x).copy(), u.copy()

    # Taking it elsewhere

    def save(self, folder: Place) -> None:
        """One file for each part, for `zetanet agent` and `zetanet plant`."""
        with changing() as changes:
            store_plan(changes, self._plan, self._network, Path(folder))

    def controller(self, agent: object) -> NodeController:
        """A new controller for the agent of that name, before step 0."""
        for node in self._plan.nodes:
            if node.name == str(agent):
                return NodeController(node, self._plant, self._network.on_late)
        raise InputError(f"There is no agent {agent!r}. {suggest(str(agent), self.agents)}")

    def export(
        self, out: Place, *, float: bool = False, steps: int | None = None, seed: int = 0
    ) -> "Export":
        """Write nodeI.c and nodeI.h for each agent, with this network's rule for a miss.

        `float` is single precision, whose error is measured on a run of `steps` with this `seed`.
        """
        from ..deploy.export.tables import check_exportable
        from ..deploy.export.writing import export_plan

        count = None if steps is None else self._steps(steps)
        seed = whole("seed", seed, 0)
        check_exportable(self._on_network.planned)
        result = export_plan(self._plan, self._network, Path(out), float, count, seed)
        return replace(result, notices=[*self._untimed_notices, *result.notices])

    def to_statespace(self) -> Any:
        """The controller as python-control's StateSpace from y to u: close it with sign=+1.

        With a feedforward, y and u are the deviations from it.
        """
        return to_statespace(self._dense("to_statespace"))

    def closed_loop(self) -> Any:
        """The loop on the model and on perfect links, as python-control's StateSpace.

        Its inputs are the noise `w[...]`, the sensors' errors `v[...]` and a `load[...]` on each
        input. Its outputs are the states, the measurements without their errors, and the inputs.
        """
        return closed_loop_system(self._dense("closed_loop"))

    # Trying it

    def margins(self, *, string: str | None = None) -> Margins:
        """The gain and the delay that the loop survives, on the model and on perfect links.

        `string` names an entry that several nodes have, for its ratio from each to the next.
        """
        return Margins(self._on_network.planned, string)

    def with_network(
        self,
        *,
        period: Quantity | None = None,
        latency: Quantity | None = None,
        jitter: Quantity | None = None,
        loss: Quantity | None = None,
        on_late: Policy | None = None,
        links: Iterable[Mapping[str, Any] | str] | None = None,
        network_from: Place | None = None,
    ) -> "Plan":
        """The same controller on another network. `links` adds entries as in a scenario.

        `network_from` is a saved run, whose links are taken as it measured them.
        """
        request = self._request.with_network(
            period=period,
            latency=latency,
            jitter=jitter,
            loss=loss,
            on_late=on_late,
            links=links,
            network_from=network_from,
        )
        return Plan(self._on_network.planned, request)

    def tuned(self) -> "Plan":
        """A new controller, designed from the scenario's own edges for this plan's network."""
        return Plan(*self._request.planned(tune=True))

    def simulate(
        self,
        steps: int | None = None,
        *,
        seed: int = 0,
        out: Place | bool | None = None,
        w: Any = "random",
        plant: Simulated = None,
    ) -> Run:
        """`run` in this process and in virtual time.

        `w` may be your own noise, with a row for each step, or None for none. The start and the
        sensors then have no noise either.
        """
        plan = self._on(plant)
        spec = describe_run(plan._plant, self._network, steps, seed, transport="sim", w=w, out=out)
        return checked(plan._launch(spec))

    def run(
        self,
        steps: int | Literal["forever"] | None = None,
        *,
        seed: int = 0,
        out: Place | bool | None = None,
        transport: Transport = "mqtt",
        broker: str | None = None,
        timeout: Quantity = DEFAULT_TIMEOUT,
        restarts: int = DEFAULT_RESTARTS,
        processes: int | None = None,
        replay: Place | None = None,
        inject: bool = True,
        plant: Simulated = None,
        devices: bool = False,
        dry_run: bool = False,
        state: Place = DEFAULT_STATE,
        watch: bool | int | str = False,
        check: bool = True,
        progress: Progress | None = None,
        **login: Unpack[Login],
    ) -> Run:
        """Run one process for each node, for the horizon or 1,000 steps by default.

        `processes` shares the nodes among so many processes instead.
        A run that fails raises RunError, unless `check` is False. One that diverges is a result.
        `replay` simulates the saved run in that folder, with its seed and its misses.
        Without `inject` the network's faults are left out, for real links that have them already.
        `plant="worst"` simulates the worst plant that was found in the `uncertainty`.
        `devices` controls the scenario's devices on that `broker`, by default until Ctrl-C, and
        keeps their set points in the folder `state`. A `dry_run` of them publishes no command.
        `watch` serves a live page: on a free loopback port if True, or at a port or "HOST:PORT".
        """
        spec = describe_run(
            self._plant,
            self._network,
            steps,
            seed,
            timeout,
            transport=transport,
            broker=find_broker(broker, login),
            restarts=restarts,
            processes=processes,
            replay=replay,
            inject=inject,
            devices=devices,
            dry_run=dry_run,
            state=state,
            out=out,
            watch=watch,
        )
        run = self._on(plant, devices or dry_run)._launch(spec, replay, progress)
        return checked(run) if check else run

    def _on(self, plant: Simulated, has_devices: bool = False) -> "Plan":
        if plant is None:
            return self
        one_of("plant", plant, "worst")
        if has_devices:
            raise InputError("--devices are real, and --plant simulates. Drop one of the two.")
        return Plan(on_worst_plant(self._plan), self._request)

    def _launch(
        self, spec: RunSpec, replay: Place | None = None, progress: Progress | None = None
    ) -> Run:
        if not replay:
            return launch(self._plan, spec, self._on_network, progress)
        from ..experiments.run.replay import recorded_noise, replay_settings

        recorded = RunFolder.open(Path(replay))
        planned = self._on_network.as_in(recorded)
        settings = replay_settings(planned.plant, recorded)
        spec = replace(spec, settings=settings, noise=recorded_noise(recorded))
        return launch(
            planned, spec, PlanOnNetwork(planned, recorded.record.settings.network), progress
        )

    def control(
        self,
        read: Callable[[], Any] | None = None,
        write: Callable[[Floats], object] | None = None,
        steps: int | Literal["forever"] | None = None,
        *,
        step: Callable[[Floats], Any] | None = None,
        y0: Any = None,
        safe: Any = None,
        applied: Callable[[], Any] | None = None,
        process: str | None = None,
        state: Place = DEFAULT_STATE,
        run: str | None = None,
        seed: int = 0,
        out: Place | bool | None = None,
        transport: Transport = "mqtt",
        broker: str | None = None,
        timeout: Quantity = DEFAULT_TIMEOUT,
        processes: int | None = None,
        inject: bool = True,
        watch: bool | int | str = False,
        check: bool = True,
        **login: Unpack[Login],
    ) -> Run:
        """`run` with your own plant: a rig's `read()` and `write(u)`, or a simulator's `step(u)`.

        `read` returns y, with None or NaN for no reading. `step` returns the next y, and `y0` is
        the first. `write` gets `safe` last, however the run ends. Runs that name the same
        `process` continue one another, through the folder `state`. With `run`, the agents are
        those that were started elsewhere with this name and `broker`.
        """
        from . import rig

        functions = rig.PlantFunctions(read, write, step, y0, safe, applied)
        if run is not None and broker is None:
            raise InputError("`run` names agents that run elsewhere. Give their broker too.")
        spec = describe_run(
            self._plant,
            functions.network(self._plant.problem, self._network, transport == "sim"),
            steps,
            seed,
            timeout,
            transport=transport,
            broker=find_broker(broker, login),
            run=run,
            processes=processes,
            inject=inject,
            if_too_many="Give `processes`.",
            out=out,
            watch=watch,
        )
        return rig.control(self._plan, spec, functions, process, Path(state), check)

    def verify(
        self,
        *,
        schedules: int | None = None,
        seed: int = 0,
        broker: str | None = None,
        on_check: "Callable[[Check], object] | None" = None,
        **login: Unpack[Login],
    ) -> Verification:
        """Check for deadlock, equivalence, optimality and the information constraint."""
        from ..experiments.verify.checklist import default_schedules, run_checks

        count = whole("schedules", schedules or default_schedules(self._plan), 1)
        first = whole("seed", seed, 0)
        checks = []
        address = find_broker(broker, login)
        for check in run_checks(self._plan, range(first, first + count), address):
            checks.append(check)
            if on_check:
                on_check(check)
        return Verification(tuple(checks))

    def predict(self, *, on_late: Policy | None = None) -> "Prediction":
        """The expected cost on this network, and the loss at which it becomes unbounded.

        A network's `wait` counts as `zero`, unless `on_late` asks for it here.
        """
        from ..experiments.predict.prediction import predict

        changed = self.with_network(on_late=on_late) if on_late else self
        return predict(changed._plan, changed._network, on_late == "wait")

    def compare(
        self,
        *,
        steps: int | None = None,
        seed: int = 0,
        on_late: Policy | None = None,
        kick: Mapping[str, float] | None = None,
    ) -> "Comparison":
        """Yours, the planned, the tuned, no messages and delayed centralized, on this network.

        The peaks and RMS values are from a run of `steps` with this `seed`. `on_late` is as in
        `predict`. `kick` chooses that of the chart: a state or an input by name, and its size.
        """
        from ..experiments.comparison.contenders import contenders
        from ..experiments.comparison.kick import named_kick
        from ..experiments.comparison.rows import assess_all
        from .comparison import Comparison

        given = self._dense("compare", self._on_network.planned)
        count = self._steps(steps)
        seed = whole("seed", seed, 0)
        request = self._request.with_network(on_late=on_late)
        problem = request.problem.as_dense()
        waits = on_late == "wait"
        pushed = None if kick is None else named_kick(problem, kick)
        entered = list(contenders(given, problem, request.network, request.realization, waits))
        return Comparison(problem, assess_all(problem, entered, count, seed), count, seed, pushed)

    def edge_values(self, *, jobs: int | None = None, exact: bool = False) -> EdgeValues:
        """The cost without each edge, and with it one step slower. `exact` allows no estimates."""
        if exact:
            self._require_whole("edges --exact")
        count = optional_count("jobs", jobs)
        return EdgeValues(self._on_network, self._request.realization, count, exact)

    def choose_edges(self, budget: float, *, jobs: int | None = None) -> EdgeChoice:
        """The best of the scenario's edges whose prices add up to at most the budget."""
        self._require_whole("edges --budget")
        count = optional_count("jobs", jobs)
        most = parsed("budget", budget, parse_price)
        request = self._request
        if most is None:
            raise InputError("budget: must be a plain number from 0, but is None.")
        return EdgeChoice(self._on_network, request.scenario, most, request.realization, count)

    def sweep(
        self,
        vary: Mapping[str, Iterable[Any] | str],
        *,
        seeds: int = 20,
        seed: int = 0,
        steps: int | None = None,
        out: Place | bool | None = None,
        plant: Simulated = None,
        transport: Transport = "sim",
        jobs: int | None = None,
        dask: str | None = None,
        broker: str | None = None,
        progress: Progress | None = None,
        **login: Unpack[Login],
    ) -> Sweep:
        """Measure the cost at every combination in `vary`, such as {"loss": [0, 0.1, 0.2]}.

        Its keys are latency, jitter, loss, burst, period and on_late, and delay, radius and tune,
        for which it plans again. sensor_latency, actuator_latency, sensor_loss and actuator_loss
        act on the links with the plant, and gain and dead_time on the plant itself.
        A sweep resumes from its `out`. `plant` is as in `run`.
        """
        from ..experiments.sweep.grid import OF_PLANT, read_grid, unheeded_notices
        from ..experiments.sweep.sweeping import Sweep as SweepJob
        from ..experiments.sweep.sweeping import run_sweep

        check_transport(transport, broker, dask)
        if transport == "mqtt":
            check_hosted(len(self._plant.agents), "Sweep in the simulator.")
        first = whole("seed", seed, 0)
        jobs = optional_count("jobs", jobs or None)
        runs = range(first, first + whole("seeds", seeds, 1))
        grid = read_grid(vary)
        if plant and not grid.keys().isdisjoint(OF_PLANT):
            raise InputError("gain and dead_time choose the plant, and so does --plant. Keep one.")
        job = SweepJob(
            self._on(plant)._on_network.planned,
            self._network,
            grid,
            runs,
            self._steps(steps),
            transport,
            self._request.realization,
        )
        address = find_broker(broker, login)
        counted = counting("sweeping", len(job.points) * len(runs), progress)
        with destination(out) as path:
            path = path or job.default_folder
            points = run_sweep(job, path, jobs, dask, address, counted)
        notices = *job.notices, *unheeded_notices(grid, points)
        return Sweep(tuple(grid), points, job.steps, path if out else None, notices)

    def _require_whole(self, feature: str) -> None:
        """For what needs the whole plant at once."""
        check_whole(self._plant.problem, f"`{feature}` is not available past them.")

    def _dense(self, feature: str, planned: parts.Plan | None = None) -> parts.Plan:
        self._require_whole(feature)
        return as_dense(planned or self._plan)

    def _steps(self, steps: int | None) -> int:
        return choose_steps(self._plant.problem, steps)

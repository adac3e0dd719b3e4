"""A plan, and the runs and experiments that can be made with one."""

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
from ..experiments.run.folder import RunFolder
from ..planner.analysis.worst_plant import on_worst_plant
from ..planner.model.offers import parse_price
from ..planner.network.network import Policy
from ..planner.numerics.arrays import Floats
from ..planner.support.errors import InputError
from .edges import EdgeChoice, EdgeValues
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
from .plan_reading import ReadablePlan
from .results import Run, Sweep, Verification
from .running import (
    Progress,
    check_transport,
    checked,
    counting,
    describe_run,
    destination,
    launch,
)

if TYPE_CHECKING:
    from ..experiments.predict.prediction import Prediction
    from ..experiments.verify.checklist import Check
    from .comparison import Comparison

Simulated = Literal["worst"] | None
"""None is the scenario's `plant`, or else its model."""


class Plan(ReadablePlan):
    """A controller for a problem, and the network that it runs on.

    `zetanet.plan` makes one. Costs are per step for an infinite horizon, and totals for a finite
    one. They leave out the term of `Qi`; ``schedule()["with_Qi"]`` has them with it.

    Attributes
    ----------
    name : str
        The scenario's name.
    problem : Problem
        What was planned, with the scenario's own edges even where tuning changed them.
    expected_cost : float
        The expected cost on the model, if no packet is missed.
    expected_cost_error : float
        Its standard error for a large plant, and 0 where it is exact.
    centralized_cost : float or None
        The optimal cost if every node had every measurement at once.
    lower_bound : float or None
        No controller with these delays costs less.
    optimality : str
        "exact" if the controller is proven optimal, "converged" if it is so to about 0.01%, and
        "bounded" if only `lower_bound` is known.
    radius : int or None
        For how many steps a measurement is passed on. None is no limit.
    uncertain : dict or None
        The costs on the plants of the scenario's `uncertainty`, if it has that key.
    is_tuned : bool
        Whether the controller was designed for a network's latency and loss.

    Examples
    --------
    >>> plan = zetanet.plan("three-node")
    >>> round(plan.expected_cost, 3), plan.optimality
    (7.869, 'exact')
    """

    def margins(self, *, string: str | None = None) -> Margins:
        """Find how much gain and delay the loop survives, on the model and on perfect links.

        Parameters
        ----------
        string : str, optional
            The name of a signal that several nodes have, such as a gap between vehicles. Its peak
            ratio from each node to the next tells string stability.

        Returns
        -------
        Margins
            For all inputs together, and for each input and each sensor alone.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> lowest, highest = plan.margins().gain
        >>> round(lowest, 2), round(highest, 2)
        (0.47, 1.98)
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
        """Put the same controller on another network. What you leave out stays as it is.

        A time is a number of seconds, or text such as "20ms".

        Parameters
        ----------
        period : float or str, optional
            Paces the steps and sets their deadlines. It does not sample the plant again.
        latency, jitter : float or str, optional
            A packet's travel time on every edge, and its random variation.
        loss : float or str, optional
            The share of packets lost on every edge, such as 0.1 or "10%".
        on_late : {"wait", "zero", "hold", "estimate"}, optional
            What a node does about a late packet: wait for it, read it as zero, use the last one
            that came, or estimate it.
        links : list of dict or str, optional
            Entries for single links, as under `network.links` in a scenario.
        network_from : path, optional
            A saved run, whose period and links are taken as it measured them.

        Returns
        -------
        Plan
            A new plan. Call `tuned` on it to design for that network.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> round(plan.with_network(loss=0.1, on_late="zero").network_cost, 3)
        7.926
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
        """Design a new controller for the latency and loss of this plan's network.

        Returns
        -------
        Plan
            Designed from the scenario's own edges. With your own `controller`, its gains are tuned.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> lossy = plan.with_network(loss=0.1, on_late="zero")
        >>> bool(lossy.tuned().network_cost < lossy.network_cost)
        True
        """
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
        """Simulate the closed loop on the plan's network, in this process and in virtual time.

        Parameters
        ----------
        steps : int, optional
            How many steps to run. By default the horizon, or 1,000.
        seed : int, default 0
            Fixes the noise and the network's faults.
        out : path or True, optional
            A folder to save in, or True for a new one under runs/. By default nothing is saved.
        w : array_like, None or "random", default "random"
            Your own process noise, with a row for each step, or None for no noise. In both cases
            the start and the sensors have no noise either.
        plant : "worst", optional
            Simulate the worst plant that was found in the scenario's `uncertainty`. By default the
            scenario's `plant` is simulated, or else its model.

        Returns
        -------
        Run
            The signals and the measured cost.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> plan.simulate(100, seed=1).u.shape
        (100, 3)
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
        """Run the closed loop over MQTT, with one process for each node.

        With the same seed, the noise is that of `simulate`.

        Parameters
        ----------
        steps : int or "forever", optional
            How many steps to run. By default the horizon, or 1,000.
        seed : int, default 0
            Fixes the noise and the network's faults.
        out : path or True, optional
            A folder to save in, or True for a new one under runs/. By default nothing is saved.
        transport : {"mqtt", "sim"}, default "mqtt"
            Real processes that talk over MQTT, or the simulator in virtual time.
        broker : str, optional
            Your own MQTT broker, as "mqtt://HOST:PORT", or with mqtts, ws or wss. By default one is
            started on a free loopback port.
        timeout : float or str, default 30
            How many seconds one step may take before the run ends.
        restarts : int, default 3
            How often a killed agent or broker is started again.
        processes : int, optional
            Share the nodes among so many processes. By default each has its own.
        replay : path, optional
            Simulate the saved run in this folder, with its seed and its missed packets.
        inject : bool, default True
            Add the network's latency and loss. Turn it off on real links that have them already.
        plant : "worst", optional
            Simulate the worst plant that was found in the scenario's `uncertainty`. By default the
            scenario's `plant` is simulated, or else its model.
        devices : bool, default False
            Control the scenario's real devices on that `broker`, by default until Ctrl-C.
        dry_run : bool, default False
            Read the devices and compute, but publish no command.
        state : path, default ".zetanet-state"
            The folder that keeps the devices' set points across a restart.
        watch : bool, int or str, default False
            Serve a live page: on a free loopback port if True, or at a port or "HOST:PORT".
        check : bool, default True
            Raise `RunError` if the run fails. With False, the run is returned with its trace so
            far.
        progress : callable, optional
            Is called as ``progress(done, total)`` along the way.
        credentials : path, optional
            A file that holds USERNAME:PASSWORD for the `broker`. By default they come from the
            environment, as ZETANET_USERNAME and ZETANET_PASSWORD.
        ca_file : path, optional
            The certificate authority to trust for TLS.
        cert_file, key_file : path, optional
            This client's certificate, and its key unless the first file holds that too.
        alpn : str, optional
            The protocol to ask TLS for.

        Returns
        -------
        Run
            The signals and the measured cost. A loop that diverges is a result, with that `status`.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> plan.run(20).status
        'done'
        >>> plan.run(20, broker="mqtts://plant.example:8883", credentials="login")  # doctest: +SKIP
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
        """Control your own plant: a rig through `read` and `write`, or a simulator through `step`.

        Parameters
        ----------
        read : callable, optional
            Returns the rig's measurements y, with None or NaN for no reading.
        write : callable, optional
            Is called with the inputs u, to set the rig's actuators.
        steps : int or "forever", optional
            How many steps to run. By default the horizon, or 1,000.
        step : callable, optional
            Is called with u, moves your simulator on by one step, and returns the next y.
        y0 : array_like, optional
            The simulator's first measurements. It goes with `step`.
        safe : float or array_like, optional
            The inputs that `write` gets last, however the run ends.
        applied : callable, optional
            Returns the inputs that are really in force, where an operator or an interlock may
            override the controller. The inputs need limits for this.
        process : str, optional
            A name for the physical process. Runs with the same name continue one another.
        state : path, default ".zetanet-state"
            The folder that keeps the controller's memory for a `process`.
        run : str, optional
            Use the agents that were started elsewhere with this run name and `broker`.
        seed : int, default 0
            Fixes the network's faults.
        out : path or True, optional
            A folder to save in, or True for a new one under runs/. By default nothing is saved.
        transport : {"mqtt", "sim"}, default "mqtt"
            Real processes that talk over MQTT, or the simulator in virtual time.
        broker : str, optional
            Your own MQTT broker, as "mqtt://HOST:PORT", or with mqtts, ws or wss. By default one is
            started on a free loopback port.
        timeout : float or str, default 30
            How many seconds one step may take before the run ends.
        processes : int, optional
            Share the nodes among so many processes. By default each has its own.
        inject : bool, default True
            Add the network's latency and loss. Turn it off on real links that have them already.
        watch : bool, int or str, default False
            Serve a live page: on a free loopback port if True, or at a port or "HOST:PORT".
        check : bool, default True
            Raise `RunError` if the run fails. With False, the run is returned with its trace so
            far.
        credentials : path, optional
            A file that holds USERNAME:PASSWORD for the `broker`. By default they come from the
            environment, as ZETANET_USERNAME and ZETANET_PASSWORD.
        ca_file : path, optional
            The certificate authority to trust for TLS.
        cert_file, key_file : path, optional
            This client's certificate, and its key unless the first file holds that too.
        alpn : str, optional
            The protocol to ask TLS for.

        Returns
        -------
        Run
            It has `u` and `y`, but no `x` or `cost`, since the true state is not known.

        Examples
        --------
        >>> plan = zetanet.plan(zetanet.Problem(A=0.9, B=1, Q=1, R=1, nodes=[(1, 1)]))
        >>> x = np.array([5.0])
        >>> def step(u):
        ...     x[:] = 0.9 * x + u
        ...     return x
        >>> run = plan.control(step=step, y0=x, steps=50, transport="sim")
        >>> bool(abs(run.y[-1, 0]) < 1e-6)
        True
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
        """Check that the nodes' programs do what the plan says, on perfect links.

        They must never deadlock, give the inputs of a centralized simulation, cost what the plan
        claims, and use no measurement before it can have arrived.

        Parameters
        ----------
        schedules : int, optional
            How many random sequences of faults to try for deadlock. By default up to 200.
        seed : int, default 0
            The seed of the first of them.
        broker : str, optional
            Your own MQTT broker, as "mqtt://HOST:PORT", or with mqtts, ws or wss. By default one is
            started on a free loopback port.
        on_check : callable, optional
            Is called with each check as soon as it is done.
        credentials : path, optional
            A file that holds USERNAME:PASSWORD for the `broker`. By default they come from the
            environment, as ZETANET_USERNAME and ZETANET_PASSWORD.
        ca_file : path, optional
            The certificate authority to trust for TLS.
        cert_file, key_file : path, optional
            This client's certificate, and its key unless the first file holds that too.
        alpn : str, optional
            The protocol to ask TLS for.

        Returns
        -------
        Verification
            It is true if no check failed.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> plan.verify(schedules=2).ok
        True
        """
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
        """Find the expected cost with late and lost packets, and the loss that makes it unbounded.

        Parameters
        ----------
        on_late : {"wait", "zero", "hold", "estimate"}, optional
            The rule for a late packet, in place of the network's. Under "wait" no packet is missed,
            so if the network says "wait", "zero" is assumed unless you ask for "wait" here.

        Returns
        -------
        Prediction
            The cost, mean-square stability and the limit on loss.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> prediction = plan.with_network(loss=0.1).predict()
        >>> round(prediction.expected_cost, 3), prediction.stable
        (7.926, True)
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
        """Put controllers side by side on this network.

        They are yours, the planned one, the tuned ones, one that sends no messages, and a
        centralized one on delayed measurements, as far as each exists.

        Parameters
        ----------
        steps : int, optional
            The length of the run that gives the peaks and RMS values. By default the horizon, or
            1,000.
        seed : int, default 0
            Fixes the noise and the faults of that run.
        on_late : {"wait", "zero", "hold", "estimate"}, optional
            The rule for a late packet, in place of the network's. Under "wait" no packet is missed,
            so if the network says "wait", "zero" is assumed unless you ask for "wait" here.
        kick : dict, optional
            The disturbance that `Comparison.plot` shows, as {name: size} for a state or an input.
            By default one typical step of noise at one node.

        Returns
        -------
        Comparison
            A row for each controller, and a verdict.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> print(plan.compare(steps=50).verdict)
        "planned" is best at 7.869, 2.3% below "no messages" at 8.0528.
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
        """Find what each edge is worth: the cost without it, and with it one step slower.

        Parameters
        ----------
        jobs : int, optional
            How many processes to use. By default one for each core.
        exact : bool, default False
            Plan every change in full. Otherwise some costs of a large network are estimates.

        Returns
        -------
        EdgeValues
            The edges, the most valuable first.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> best = plan.edge_values(jobs=1).edges[0]
        >>> best["from"], best["to"]
        ('n2', 'n1')
        """
        if exact:
            self._require_whole("edges --exact")
        count = optional_count("jobs", jobs)
        return EdgeValues(self._on_network, self._request.realization, count, exact)

    def choose_edges(self, budget: float, *, jobs: int | None = None) -> EdgeChoice:
        """Choose the best of the scenario's edges that a budget can buy.

        Parameters
        ----------
        budget : float
            The most that the edges' `price` may add up to. An edge's price is 1 by default.
        jobs : int, optional
            How many processes to use. By default one for each core.

        Returns
        -------
        EdgeChoice
            The chosen edges, and the problem that has only those.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> len(plan.choose_edges(1, jobs=1).chosen)
        1
        """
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
        """Measure the cost over a grid of networks or plants, with many seeds at each point.

        Parameters
        ----------
        vary : dict
            The values of each key, as a list or as text such as "0ms:40ms:9" (first:last:count).
            Every combination is run. The keys latency, jitter, loss, burst, period and on_late
            change the network. sensor_latency, actuator_latency, sensor_loss and actuator_loss
            change the links with the plant, and gain and dead_time the plant itself. For delay,
            radius and tune, the controller is planned again.
        seeds : int, default 20
            How many runs to make at each point.
        seed : int, default 0
            The first seed.
        steps : int, optional
            How many steps to run. By default the horizon, or 1,000.
        out : path or True, optional
            A folder to save in, or True for a new one under runs/. By default nothing is saved. A
            sweep that was interrupted resumes from its folder.
        plant : "worst", optional
            Simulate the worst plant that was found in the scenario's `uncertainty`. By default the
            scenario's `plant` is simulated, or else its model.
        transport : {"mqtt", "sim"}, default "sim"
            Real processes that talk over MQTT, or the simulator in virtual time.
        jobs : int, optional
            How many processes to use. By default one for each core.
        dask : str, optional
            The address of a Dask scheduler, whose workers then make the runs.
        broker : str, optional
            Your own MQTT broker, as "mqtt://HOST:PORT", or with mqtts, ws or wss. By default one is
            started on a free loopback port.
        progress : callable, optional
            Is called as ``progress(done, total)`` along the way.
        credentials : path, optional
            A file that holds USERNAME:PASSWORD for the `broker`. By default they come from the
            environment, as ZETANET_USERNAME and ZETANET_PASSWORD.
        ca_file : path, optional
            The certificate authority to trust for TLS.
        cert_file, key_file : path, optional
            This client's certificate, and its key unless the first file holds that too.
        alpn : str, optional
            The protocol to ask TLS for.

        Returns
        -------
        Sweep
            The measured and the predicted cost at each point.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> timed = plan.with_network(period="100ms", on_late="zero")
        >>> timed.sweep({"loss": [0, 0.2]}, seeds=2, steps=50, jobs=1)["cost"].shape
        (2,)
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

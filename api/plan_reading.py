"""The half of `Plan` that reads it and takes it elsewhere. The experiments are in `plans`."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ..experiments.plan_on_network import PlanOnNetwork
from ..experiments.results import Table
from ..experiments.sources import as_dense, own_problem, store_plan
from ..planner.model.size_limits import check_whole
from ..planner.model.user_view import UserView
from ..planner.network.deadlines import timing_notices
from ..planner.numerics.arrays import Floats
from ..planner.overview import ON_PERFECT_LINKS, overview, uncertain_as_plain
from ..planner.plan import records as parts
from ..planner.plan.records import instant_depths
from ..planner.plan.tuned_gains import tuned_gains
from ..planner.support.errors import InputError, suggest
from ..planner.support.ownership import changing
from ..planner.support.plain import Plain
from .export import closed_loop_system, to_statespace
from .gains import Gain, check_has_gains, list_gains
from .options import Place, whole
from .problems import Problem
from .request import Request
from .running import choose_steps
from .stepping import NodeController

if TYPE_CHECKING:
    from ..deploy.export.writing import Export


class ReadablePlan:
    """A plan's figures, and the ways to take its controller elsewhere."""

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
        """The agents' names, in an order in which they can compute within a step.

        An agent runs one node, or several that lie on a cycle of delay 0.
        """
        return [self._plant.name_of(i) for i in instant_depths(self._plant)]

    @property
    def notices(self) -> list[str]:
        """Warnings and remarks on the plan and its network, as sentences."""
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
        """The standard error of `network_cost` where it was simulated, and else 0."""
        return self._on_network.price.standard_error

    @property
    def network_cost_method(self) -> str:
        """How `network_cost` was found: "exact", "simulated", "approximate" or "unpriced"."""
        return self._on_network.price.method

    @property
    def tuned_gains(self) -> Plain | None:
        """Your `controller` after tuning, as the keys of a scenario. Otherwise None."""
        return tuned_gains(self._plant)

    def gains(self) -> list[Gain]:
        """List the optimal state feedback gains, before any refinement.

        The state is a sum of parts ζ, each known to one set of nodes, and each set has its own
        gain. A plan that is tuned or robust, has dead times or runs your controller refuses this:
        use `to_statespace`.

        Returns
        -------
        list of Gain
            One for each set, small sets first. The sign is u = +Kζ.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> gain = plan.gains()[-1]
        >>> gain.nodes, gain.K.shape
        (('n1', 'n2', 'n3'), (3, 3))
        """
        check_has_gains(self._plant)
        return list_gains(self._dense("gains", self._on_network.planned).plant.problem)

    def schedule(self) -> Plain:
        """Give the whole plan as plain data: its costs, and what each node sends and keeps.

        Returns
        -------
        dict
            What ``zetanet plan --json`` prints, with keys such as "messages", "agents", "margins"
            and "with_Qi".

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> message = plan.schedule()["messages"][0]
        >>> message["from"], message["to"], message["delay"]
        ('n1', 'n2', 1)
        """
        return (
            overview(self._plan) | self._on_network.as_plain() | {"notices": self._untimed_notices}
        )

    def feedforward(self, steps: int | None = None) -> tuple[Floats, Floats]:
        """Give the optimal trajectory without noise, from the start to the set points.

        Parameters
        ----------
        steps : int, optional
            How many rows to give. By default they go on until the signals have settled. If the
            signals drift, ask for as many as you need.

        Returns
        -------
        x, u : ndarray
            The states and the inputs, with a row for each step. For a model given as `transfer`, y
            takes the place of x.

        Examples
        --------
        >>> x, u = zetanet.plan("quadruple-tank").feedforward(10)
        >>> u.shape
        (10, 2)
        """
        nominal = self._plant.feedforward
        x, u = (nominal.x, nominal.u) if steps is None else nominal.rows(0, self._steps(steps))
        view = UserView(self._plant.problem)
        return view.from_states(view.moving, x).copy(), u.copy()

    # Taking it elsewhere

    def save(self, folder: Place) -> None:
        """Save the plan, for `zetanet.plan` and the commands ``agent`` and ``plant``.

        Parameters
        ----------
        folder : path
            Gets one file for the plant and one for each agent. Only files that zetanet wrote are
            replaced.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> plan.save("my-plan")
        >>> zetanet.plan("my-plan").name
        'three-node'
        """
        with changing() as changes:
            store_plan(changes, self._plan, self._network, Path(folder))

    def controller(self, agent: object) -> NodeController:
        """Get one node's controller, to step inside a loop of your own.

        Parameters
        ----------
        agent : str
            One of the names in `agents`.

        Returns
        -------
        NodeController
            A new one, before step 0.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> plan.controller("n1")
        <NodeController n1 before step 0>
        """
        for node in self._plan.nodes:
            if node.name == str(agent):
                return NodeController(node, self._plant, self._network.on_late)
        raise InputError(f"There is no agent {agent!r}. {suggest(str(agent), self.agents)}")

    def export(
        self, out: Place, *, float: bool = False, steps: int | None = None, seed: int = 0
    ) -> "Export":
        """Write each agent as plain C, with this network's rule for a missed packet.

        Parameters
        ----------
        out : path
            The folder that gets nodeI.c and nodeI.h for each agent.
        float : bool, default False
            Use single precision, and measure its error in a simulated run.
        steps : int, optional
            The length of that run. By default 1,000 steps after the signals have settled.
        seed : int, default 0
            Fixes the noise of that run.

        Returns
        -------
        Export
            The memory and the multiplications that each agent needs.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> plan.export("firmware").precision
        'double'
        """
        from ..deploy.export.tables import check_exportable
        from ..deploy.export.writing import export_plan

        count = None if steps is None else self._steps(steps)
        seed = whole("seed", seed, 0)
        check_exportable(self._on_network.planned)
        result = export_plan(self._plan, self._network, Path(out), float, count, seed)
        return replace(result, notices=[*self._untimed_notices, *result.notices])

    def to_statespace(self) -> Any:
        """Give the whole controller, with its delays, as one linear system from y to u.

        It needs python-control, an infinite horizon and at most 8,000 states.

        Returns
        -------
        control.StateSpace
            Close it with ``sign=+1``. Its states are the nodes' memories and the packets under way,
            and are not minimal. With a feedforward, y and u are the deviations from it.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> controller = plan.to_statespace()
        >>> controller.ninputs, controller.noutputs
        (3, 3)
        """
        return to_statespace(self._dense("to_statespace"))

    def closed_loop(self) -> Any:
        """Give the closed loop on the model and on perfect links, with named signals.

        Returns
        -------
        control.StateSpace
            Its inputs are the noise ``w[...]``, the sensors' errors ``v[...]`` and a ``load[...]``
            on each input. Its outputs are the states, the measurements without their errors, and
            the inputs.

        Examples
        --------
        >>> plan = zetanet.plan("three-node")
        >>> bool(abs(plan.closed_loop().poles()).max() < 1)
        True
        """
        return closed_loop_system(self._dense("closed_loop"))

    def _require_whole(self, feature: str) -> None:
        """For what needs the whole plant at once."""
        check_whole(self._plant.problem, f"`{feature}` is not available past them.")

    def _dense(self, feature: str, planned: parts.Plan | None = None) -> parts.Plan:
        self._require_whole(feature)
        return as_dense(planned or self._plan)

    def _steps(self, steps: int | None) -> int:
        return choose_steps(self._plant.problem, steps)

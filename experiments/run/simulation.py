"""A whole run inside one process: the deployed machines on the simulated network."""

from collections.abc import Callable, Iterator

from ...agents.agent import AgentMachine
from ...agents.checkpoint import MemoryStore
from ...agents.plant.dynamics import Dynamics
from ...agents.plant.journal import Journal
from ...agents.plant.machine import PlantMachine
from ...agents.plant.world import World
from ...agents.settings import Settings
from ...broker.machine import INTERRUPTED, Outcome
from ...broker.simulated import SimulatedNetwork, Transit
from ...planner.numerics.arrays import Floats
from ...planner.plan.records import Plan
from .trace import JournalReader, Trace


class Simulation:
    """Call `start_all`, or schedule the starts on `network`, and then `run`."""

    def __init__(
        self,
        plan: Plan,
        settings: Settings,
        journal: Journal | None = None,
        transit: Transit | None = None,
        noise: Iterator[Floats] | None = None,
        world: World | None = None,
    ) -> None:
        self._plan = plan
        self._settings = settings
        self._journal = journal or Journal()
        self._stores = [MemoryStore() for _ in plan.nodes]
        self._starts = 0
        self.network = SimulatedNetwork(transit)
        world = world or Dynamics(plan.plant, settings.noise_seed, noise)
        self.plant = PlantMachine(plan.plant, settings, world, self._journal, "simulated", 0)

    def start_agent(self, index: int) -> AgentMachine:
        """Also restarts one, from nothing but its durable state."""
        self._starts += 1
        node, store, now = self._plan.nodes[index], self._stores[index], self.network.now
        machine = AgentMachine(node, store, str(self._starts), now, self._settings.wait)
        self.network.start(machine)
        return machine

    def start_all(self) -> "Simulation":
        self.network.start(self.plant)
        for node in self._plan.nodes:
            self.start_agent(node.index)
        return self

    def run(self, is_interrupted: Callable[[int], bool] = lambda step: False) -> Outcome:
        """`is_interrupted` is asked before each step, and is told its number."""
        plant = self.plant
        while not (plant.outcome or is_interrupted(plant.step)):
            self.network.run(until=lambda step=plant.step: plant.outcome or plant.step > step)
        return plant.outcome or INTERRUPTED

    def trace(self) -> Trace:
        """Only for a journal in memory, and once the run has ended."""
        self._journal.flush()
        problem = self._plan.plant.problem
        return JournalReader(problem, self._journal.files, 0, self._settings.has_true_state).trace()

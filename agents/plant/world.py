"""What the plant's machine drives: a simulation, devices, or the user's own functions.

A step, in the order of the calls: `measure` gives y. `take` gets each agent's input as soon as it
has come. At the step's close, `apply` gets the whole u. All values are the model's.
"""

from abc import ABC, abstractmethod
from collections.abc import Collection
from contextlib import AbstractAsyncContextManager, nullcontext

import numpy as np

from ...broker.machine import NEVER
from ...planner.numerics.arrays import Floats
from ...planner.reference.reference_generator import ReferenceGenerator
from ..background import Action
from .handover import Handover

NOTHING = np.empty(0)


class World(ABC):
    """No method may block, and none is called from two threads."""

    x: Floats = NOTHING
    """The true state, which only a simulation knows."""
    has_diverged = False
    failure: str | None = None
    """Once it is set, the run fails with this message."""
    is_interrupted = False
    """Once it is set, the run ends as on Ctrl-C."""
    process = ""
    """Agents keep their memory from one run to the next of the same name."""
    elapsed: int | None = None
    """How many steps that process had run before step 0, if known. Put it in `Settings` too."""
    generator: ReferenceGenerator | None = None
    """For set points that change. The world calls its `change`, and may `save` and `restore` it.

    The machine advances it once a step, after `measure`. It also tells the agents, records the
    changes, and announces those that cannot be reached.
    """

    handover: Handover | None = None
    """For actuators that may not obey. The world calls its `observe`, and the machine the rest."""
    wake_at = NEVER
    """When `news` is to be called again at the latest."""
    is_dated = False
    """Whether the journal is to record when step 0 began."""

    def running(self, wake: Action) -> AbstractAsyncContextManager[object]:
        """Entered on the plant's event loop before it connects, and left however the run ends.

        This is the place for tasks and connections. `wake` may be called from any thread, and makes
        the machine look at once at `waits_for`, `measure`, `failure` and `news`.
        """
        return nullcontext()

    def waits_for(self) -> str:
        """What step 0, or a `measure` that gave None, still lacks. Like "a reading of t1"."""
        return ""

    @abstractmethod
    def measure(self, step: int) -> Floats | None:
        """All of y, with NaN for no reading. One NaN makes its agent miss the whole measurement.

        After None it is asked again, for half a period or, in an exact run, until the timeout.
        """

    def take(self, agent: int, u: Floats) -> None:  # noqa: B027
        """This agent's entries of u. A real plant acts now, or its loop gains a step of delay."""

    @abstractmethod
    def apply(self, step: int, u: Floats, missed: Collection[int] = ()) -> tuple[Floats, ...]:
        """`u` has substitutes, not yet clipped, for the inputs of the `missed` agents.

        Returns the step as the journal has it; see `seen`.
        """

    def last_input(self, agent: int) -> Floats | None:
        """Where this agent's actuators stand, for one that joins without a saved state."""
        return None

    def news(self) -> list[str]:
        """What is to be announced, since the last call."""
        return []

    def end(self) -> None:  # noqa: B027
        """The steps are over, for whatever reason. It is called once, and before `running` ends."""

    def describe_doubt(self) -> str:
        """Once `running` has ended: the actuators that may not be safe. Any fails the run."""
        return ""


def seen(u: Floats, y: Floats) -> tuple[Floats, ...]:
    """A step without a true state, for the journal: the u that acted, and the y before it."""
    return u, NOTHING, NOTHING, y

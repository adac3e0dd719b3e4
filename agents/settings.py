"""What defines one run of a plan."""

from dataclasses import dataclass

from ..planner.network.network import Network
from ..planner.support.records import added

DEFAULT_TIMEOUT = 30.0
DEFAULT_WAIT = 120.0
FOREVER = 2**62 - 1
"""As a number of steps: until the run is interrupted."""


@dataclass(frozen=True)
class Settings:
    """`timeout` bounds each step and `wait` the start, both in seconds."""

    steps: int
    seed: int = 0
    network: Network = Network()
    timeout: float = DEFAULT_TIMEOUT
    wait: float = DEFAULT_WAIT
    is_noise_given: bool = added(format=2, default=False)
    """Whether the user's own w is all the noise there is."""
    has_true_state: bool = added(format=3, default=True)
    """False where the plant is not zetanet's simulation, so that only y and u are known."""
    elapsed: int = added(format=3, default=0)
    """How many steps the physical process had run before step 0. Known signals count from there."""

    @property
    def noise_seed(self) -> int | None:
        return None if self.is_noise_given else self.seed

    @property
    def is_endless(self) -> bool:
        return self.steps == FOREVER

    @property
    def least_format(self) -> int:
        return 2 if self.is_endless else 1

    @property
    def outlives_agents(self) -> bool:
        return self.is_endless and not self.network.is_exact


def lacks_stand_ins(subject: str) -> str:
    return (
        f"{subject} has no substitutes, which on_late: estimate needs. Write the plan again with "
        "`zetanet plan SCENARIO --on-late estimate --out FOLDER`, and give every part its new file."
    )

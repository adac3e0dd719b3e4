"""What a part subscribes to: one wildcard where the broker allows it, or else each link."""

import asyncio

from ...planner.plan.records import PLANT
from ...planner.support.errors import RunError
from .client import Client, ConnectionLost
from .tasks import end_tasks
from .topics import topic, topics_into

# AWS IoT drops a client that asks for more at once.
TOPICS_PER_REQUEST = 8
# Some brokers refuse by hanging up. So many times are no accident.
MOST_HANG_UPS = 4


class Subscriptions:
    """Outlives a connection, and remembers in `granted` what the broker has allowed."""

    def __init__(self, run: str, part: int, sources: tuple[int, ...]) -> None:
        self._links = [topic(run, source, part) for source in sources]
        self._wildcard = topics_into(run, part)
        self._wants_wildcard = part == PLANT or len(sources) > TOPICS_PER_REQUEST
        self._hang_ups = 0
        self._accepted = 0
        self.granted: list[str] = []

    async def make(self, client: Client) -> None:
        """Raises RunError if the broker refuses, and ConnectionLost if that is worth a retry."""
        # aiomqtt would go on waiting for an answer from a connection that has ended.
        receiving = asyncio.create_task(client.keep_receiving())
        asking = asyncio.create_task(self._ask(client))
        try:
            await asyncio.wait([asking, receiving], return_when=asyncio.FIRST_COMPLETED)
            if asking.done():
                asking.result()
                return
        finally:
            await end_tasks([asking, receiving])
        self._hang_ups += 1
        if self._hang_ups >= MOST_HANG_UPS and not self.granted:
            raise self._refusal(client, "hangs up at")
        raise ConnectionLost("it hung up at a subscription")

    async def _ask(self, client: Client) -> None:
        if self.granted:
            tries_wildcard = self.granted == [self._wildcard]
        else:
            # A hang-up may be a refusal or an accident, so both forms get their turns.
            tries_wildcard = self._wants_wildcard and self._hang_ups % 2 == 0
        if tries_wildcard and all(await client.listen([self._wildcard])):
            self.granted = [self._wildcard]
            return
        self._accepted = 0
        for first in range(0, len(self._links), TOPICS_PER_REQUEST):
            for is_granted in await client.listen(self._links[first : first + TOPICS_PER_REQUEST]):
                if not is_granted:
                    raise self._refusal(client, "refuses")
                self._accepted += 1
        self.granted = self._links

    def _refusal(self, client: Client, verb: str) -> RunError:
        message = (
            f"The broker at {client.broker} {verb} the subscription to "
            f"{self._links[self._accepted]}, after it granted {self._accepted} of "
            f"{len(self._links)}. Check its access rules and the run's name, and its limit on the "
            "subscriptions of a connection (10 on EMQX Serverless, 50 on AWS IoT and Azure Event "
            "Grid)."
        )
        if self._wants_wildcard:
            message += f" One is enough if this user may subscribe to {self._wildcard}."
        return RunError(message)

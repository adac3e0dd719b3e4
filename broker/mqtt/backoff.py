"""When to try a connection again. AWS IoT allows each client one try a second."""

import random
import time

# With its jitter, the longest gap still lets a closing bridge try once more for its safe values.
SHORTEST_GAP, LONGEST_GAP, JITTER = 1.0, 2.0, 0.25
# The gap grows by this share of the time for which the tries have failed.
GROWTH = 0.05
# A connection that has lasted so many seconds was a good one.
LASTING = 10.0


class Backoff:
    """Made just before the first try."""

    def __init__(self) -> None:
        self._tried_at = self._failing_since = time.monotonic()

    def pause(self) -> float:
        """The seconds until the next try. The jitter keeps the parts from coming all at once."""
        now = time.monotonic()
        if now > self._tried_at + LASTING:
            self._failing_since = now
        gap = min(SHORTEST_GAP + GROWTH * (now - self._failing_since), LONGEST_GAP)
        self._tried_at = max(self._tried_at + gap, now) + random.uniform(0, JITTER)
        return self._tried_at - now

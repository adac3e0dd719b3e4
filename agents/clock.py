"""The time, as an agent learns it from the plant."""


class PlantClock:
    """An agent's view of the plant's clock, taken from the stamps on its measurements.

    The fastest measurement gives the offset, which may creep up as clocks drift apart. Stamps
    that stay a period behind, at the usual pace, show a clock that was set.
    """

    DRIFT = 10_000  # one part in so many
    STEADY = 10  # so many measurements in a row

    def __init__(self) -> None:
        self.offset = 0
        self._updated_at: int | None = None
        self._step = -1
        self._began_at = 0
        self._has_stamps = False
        self._lagging = self._asked_at = 0
        self.settles_at: int | None = None
        """Until then, more of a backlog without stamps may come."""

    def observe(self, step: int, sent: int | None, now: int, period: int = 0) -> None:
        """`period` is 0 where no step is over until its inputs have come."""
        gap = 0 if self._updated_at is None else now - self._updated_at
        follows_silence = 0 < 2 * period < gap
        if sent is None:
            if follows_silence:
                self.settles_at = now + period // 4
        else:
            lags = period and now - sent - self.offset >= period
            self._lagging = self._lagging + 1 if lags and period < 2 * gap < 4 * period else 0
            if not self._has_stamps or self._lagging >= self.STEADY:
                self.offset = now - sent
            else:
                # What follows a silence may be a backlog, which says nothing about drift.
                drift = 0 if follows_silence else gap // self.DRIFT
                self.offset = min(self.offset + drift, now - sent)
            self._has_stamps = True
        self._updated_at = now
        sent_at = now if sent is None else sent + self.offset
        if step > self._step:
            self._step = step
            self._began_at = sent_at
        if step == self._step:
            self._asked_at = sent_at

    def is_over(self, step: int, period: int, now: int) -> bool:
        """Whether a later step has begun, or the plant last asked for this one a period ago."""
        return self._step > step or (self._step == step and now >= self._asked_at + period)

    def tick(self, step: int, period: int) -> int | None:
        """When a step began, on our clock; None until it or a later one is known to have."""
        return None if self._step < step else self._began_at - (self._step - step) * period

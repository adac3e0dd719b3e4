"""A node's controller: its compiled step, with no I/O, no clock and no protocol."""

from collections.abc import Collection, Iterable

import numpy as np

from ..model.rate_limit import within_reach
from ..numerics.arrays import Floats, Indices, join
from ..plan.records import PLANT, Intake, Limits, NodePlan, Product, total_width
from .overflow import LARGEST, Overflow, is_modest
from .switches import by_link, link_of_entry


class DenseProducts:
    """Products that run in turn on the rows of `cells`, and allocate nothing as they do."""

    def __init__(self, products: Iterable[Product], cells: Floats) -> None:
        self._take = cells.take
        batch = cells.shape[1]
        self._products = []
        for product in products:
            blocks, reads, multiply = product.blocks, product.reads, np.matmul
            result = cells[product.start : product.stop].reshape(*blocks.shape[1:3], batch)
            # For one matrix `dot` gives the same numbers, and takes far less time to begin.
            if len(reads) == 1 and reads.size > 1 and cells.dtype.isnative:
                blocks, reads, result, multiply = blocks[:, 0], reads[0], result[0], np.ndarray.dot
            operands = np.zeros((*reads.shape, batch))
            series = [blocks[0]] if len(blocks) == 1 else blocks
            self._products.append((multiply, series, reads, operands, result))

    def run(self, step: int) -> None:
        for multiply, blocks, reads, operands, result in self._products:
            # With mode="clip", `take` writes straight into `out`.
            self._take(reads, 0, operands, "clip")
            multiply(blocks[step if len(blocks) > 1 else 0], operands, result)


class Limiter:
    """Keeps the inputs within their limits, for a batch of columns.

    `last` has the last inputs themselves, where all else here is a deviation. `sums` are the rows
    of the memory that `Limits.pushes` speaks of.
    """

    override: tuple[Floats, Floats | None] | None = None
    """Limits that outrank the plan's, the least above the largest, and the `tracking_gain`."""

    def __init__(self, limits: Limits, sums: Indices, intake: Intake | None, batch: int) -> None:
        self._limits, self._sums, self._intake = limits, sums, intake
        self.last = np.zeros((len(limits.low), batch))
        if limits.before is not None:
            self.last[:] = limits.before[:, None]

    def enforce(self, nominal: Floats, u: Floats, before: Floats, following: Floats) -> None:
        """Clip u in place, and mend the `following` memory to match.

        A sum that would add to the excess stays as it was `before`. Under an `override`, the sums
        instead track: they move to where the controller itself asks for what is allowed.
        """
        limits = self._limits
        sums = self._sums
        low, high = within_reach(limits.low, limits.high, limits.rate, self.last.T)
        tracking = None
        if self.override:
            outer, tracking = self.override
            low, high = low.clip(*outer), high.clip(*outer)
        allowed = u.T.clip(low - nominal, high - nominal).T
        if tracking is None:
            winds_up = limits.pushes.T @ (u - allowed) * (following[sums] - before[sums]) > 0
            following[sums] = np.where(winds_up, before[sums], following[sums])
        else:
            following[sums] += tracking @ (allowed - u)
        if self._intake:
            following[self._intake.entries] += self._intake.matrix @ (allowed - u)
        u[:] = allowed
        # Rounding must not carry it past a limit.
        self.last[:] = (allowed.T + nominal).clip(low, high).T


def _bytes_of(rows: Floats) -> memoryview:
    """The same memory. A few numbers are copied much faster this way than by NumPy."""
    return rows.reshape(-1).view(np.uint8).data


class Controller:
    """Fill `incoming`, then call `step`. Each of the `batch` columns is a loop of its own.

    `incoming` holds the packets of `plan.incoming` end to end, the measurement first. A rate limit
    holds against `last_input`, which is no part of the `memory`.
    """

    def __init__(self, plan: NodePlan, batch: int = 1) -> None:
        program = plan.program
        self._feedforward = plan.feedforward
        self._cells = cells = np.zeros((program.cells, batch), "<f8")
        memory_start = 1 + total_width(plan.incoming)
        self.incoming = cells[1:memory_start]
        self.memory = cells[memory_start : memory_start + len(program.keeps)]
        self._links = plan.incoming
        self._substitutes = plan.stand_ins
        self._picks = join([program.sends, program.keeps])
        self._results = np.zeros((len(self._picks), batch), "<f8")
        self._outgoing, next_memory = np.split(self._results, [len(program.sends)])
        self.incoming_bytes, self._memory_bytes = _bytes_of(self.incoming), _bytes_of(self.memory)
        self._next_memory_bytes = _bytes_of(next_memory)
        self._products = DenseProducts(program.products, cells)
        self.limiter = None
        self.last_input = np.zeros((plan.outgoing[0].width, batch))
        if plan.limits:
            sums = np.arange(-plan.limits.pushes.shape[1], 0)
            self.limiter = Limiter(plan.limits, sums, program.intake, batch)
            self.last_input = self.limiter.last

    def step(self, step: int) -> Floats:
        """The packets of `plan.outgoing` end to end, the input first, valid until the next call."""
        self._products.run(step)
        return self._commit()

    def substitute(self, missed: Collection[int]) -> None:
        """Put substitutes in `incoming` for the deviations that these sources failed to send."""
        substitutes = self._substitutes
        size = self._links[0].width
        assert substitutes is not None, "a plan gets its substitutes before it estimates"
        y = self.incoming[:size]
        packets = self.incoming[size:]
        if PLANT in missed:
            y[:] = substitutes.from_memory @ self.memory
        is_missed = np.array([link.source in missed for link in self._links[1:]], bool)
        rows = is_missed[link_of_entry(self._links[1:])]
        packets[rows] = substitutes.packets[rows] @ np.vstack([y, self.memory])
        if PLANT in missed:
            y[:] = substitutes.measurement @ np.vstack([packets, self.memory])

    def _commit(self) -> Floats:
        self._cells.take(self._picks, 0, self._results, "clip")
        self._memory_bytes[:] = self._next_memory_bytes
        return self._outgoing

    def track(
        self,
        step: int,
        nominal_measurement: Floats | None,
        missed: Collection[int] = (),
        increment: Floats | None = None,
    ) -> Floats:
        """For a real measurement and a limited input, where `step` itself deals in deviations.

        None stands for a plan without a feedforward or limits. What the `missed` sources should
        have sent is replaced by its substitute. `increment` adds to the feedforward's input.
        Raises `Overflow`.
        """
        if nominal_measurement is not None:
            self.incoming[: len(nominal_measurement)] -= nominal_measurement[:, None]
        if missed:
            self.substitute(missed)
        self._products.run(step)
        cells = self._cells
        if not (is_modest(cells.tobytes()) or np.vdot(cells, cells) < LARGEST**2):
            raise Overflow(self._largest_source(missed))
        if nominal_measurement is None:
            return self._commit()
        nominal = self._feedforward.input(step)
        if increment is not None:
            nominal = nominal + increment
        u = self._outgoing[: len(nominal)]
        if self.limiter is None:
            self._commit()
            u += nominal[:, None]
            return self._outgoing
        before = self.memory.copy()
        self._commit()
        self.limiter.enforce(nominal, u, before, self.memory)
        u[:] = self.last_input
        return self._outgoing

    def _largest_source(self, missed: Collection[int]) -> int | None:
        source = None
        largest = np.abs(self.memory).max(initial=0)
        for link, sizes in by_link(self._links, np.abs(self.incoming)).items():
            if sizes.max(initial=0) > largest and link.source not in missed:
                source = link.source
                largest = sizes.max()
        return source

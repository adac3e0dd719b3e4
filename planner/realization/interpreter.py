"""A node's controller: its compiled step, with no I/O, no clock and no protocol."""

from collections.abc import Collection, Iterable

import numpy as np

from ..plan import PLANT, Limits, NodePlan, Product
from ..support.arrays import Floats
from .soundness import LARGEST, Overflow
from .switches import link_of_entry


class DenseProducts:
    """Products that run in turn on the rows of `cells`, and allocate nothing as they do."""

    def __init__(self, products: Iterable[Product], cells: Floats) -> None:
        self._take, batch = cells.take, cells.shape[1]
        self._products = [
            (
                product.blocks,
                product.reads,
                np.zeros((*product.reads.shape, batch)),
                cells[product.start : product.stop].reshape(*product.blocks.shape[1:3], batch),
            )
            for product in products
        ]

    def run(self, step: int) -> None:
        for blocks, reads, operands, result in self._products:
            # With mode="clip", `take` writes straight into `out`.
            self._take(reads, 0, operands, "clip")
            np.matmul(blocks[step if len(blocks) > 1 else 0], operands, out=result)


def enforce(limits: Limits, nominal: Floats, u: Floats, sums: Floats, before: Floats) -> None:
    """Clip the deviation u in place. A sum that would add to the excess stays as it was before."""
    allowed = u.clip((limits.low - nominal)[:, None], (limits.high - nominal)[:, None])
    winds_up = limits.pushes.T @ (u - allowed) * (sums - before) > 0
    np.copyto(sums, before, where=winds_up)
    u[:] = allowed


class Controller:
    """Fill `incoming`, then call `step`. Each of the `batch` columns is a loop of its own.

    `incoming` holds the packets of `plan.incoming` end to end, the measurement first.
    """

    def __init__(self, plan: NodePlan, batch: int = 1) -> None:
        program, self._feedforward, self._limits = plan.program, plan.feedforward, plan.limits
        self._cells = cells = np.zeros((program.cells, batch))
        memory_start = 1 + sum(link.width for link in plan.incoming)
        self.incoming = cells[1:memory_start]
        self.memory = cells[memory_start : memory_start + len(program.keeps)]
        self._links, self._stand_ins = plan.incoming, plan.stand_ins
        self._sends, self._keeps = program.sends, program.keeps
        self._outgoing = np.zeros((len(program.sends), batch))
        self._next_memory = np.zeros_like(self.memory)
        self._products = DenseProducts(program.products, cells)

    def step(self, step: int) -> Floats:
        """The packets of `plan.outgoing` end to end, the input first, valid until the next call."""
        self._products.run(step)
        return self._commit()

    def stand_in(self, missed: Collection[int]) -> None:
        """Replace the deviations in `incoming` that these sources have failed to send."""
        stand_ins, size = self._stand_ins, self._links[0].width
        assert stand_ins is not None, "a plan gets its stand-ins before it estimates"
        y, packets = self.incoming[:size], self.incoming[size:]
        if PLANT in missed:
            y[:] = stand_ins.from_memory @ self.memory
        is_missed = np.array([link.source in missed for link in self._links[1:]], bool)
        rows = is_missed[link_of_entry(self._links[1:])]
        packets[rows] = stand_ins.packets[rows] @ np.vstack([y, self.memory])
        if PLANT in missed:
            y[:] = stand_ins.measurement @ np.vstack([packets, self.memory])

    def _commit(self) -> Floats:
        self._cells.take(self._sends, 0, self._outgoing, "clip")
        self._cells.take(self._keeps, 0, self._next_memory, "clip")
        self.memory[:] = self._next_memory
        return self._outgoing

    def track(
        self, step: int, nominal_measurement: Floats | None, missed: Collection[int] = ()
    ) -> Floats:
        """For a real measurement and a limited input, where `step` itself deals in deviations.

        None stands for a plan without a feedforward or limits. What the `missed` sources should
        have sent is replaced by its stand-in. Raises `Overflow`.
        """
        if nominal_measurement is not None:
            self.incoming[: len(nominal_measurement)] -= nominal_measurement[:, None]
        if missed:
            self.stand_in(missed)
        self._products.run(step)
        if not np.vdot(self._cells, self._cells) < LARGEST**2:
            raise Overflow(self._largest_source(missed))
        if nominal_measurement is None:
            return self._commit()
        limits, nominal = self._limits, self._feedforward.input(step)
        u = self._outgoing[: len(nominal)]
        if limits is None:
            self._commit()
            u += nominal[:, None]
            return self._outgoing
        sums = self.memory[len(self.memory) - limits.pushes.shape[1] :]
        before = sums.copy()
        self._commit()
        enforce(limits, nominal, u, sums, before)
        # Rounding must not carry it past a limit.
        np.clip(u + nominal[:, None], limits.low[:, None], limits.high[:, None], out=u)
        return self._outgoing

    def _largest_source(self, missed: Collection[int]) -> int | None:
        source, largest, start = None, np.abs(self.memory).max(initial=0), 0
        for link in self._links:
            size = np.abs(self.incoming[start : start + link.width]).max(initial=0)
            if size > largest and link.source not in missed:
                source, largest = link.source, size
            start += link.width
        return source

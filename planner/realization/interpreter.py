"""A node's controller: its compiled step, with no I/O, no clock and no protocol."""

import numpy as np

from ..plan import NodePlan
from ..support.arrays import Floats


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
        self._sends, self._keeps = program.sends, program.keeps
        self._outgoing = np.zeros((len(program.sends), batch))
        self._next_memory = np.zeros_like(self.memory)
        self._products = [
            (
                product.blocks,
                product.reads,
                np.zeros((*product.reads.shape, batch)),
                cells[product.start : product.stop].reshape(len(product.reads), -1, batch),
            )
            for product in program.products
        ]

    def step(self, step: int) -> Floats:
        """The packets of `plan.outgoing` end to end, the input first, valid until the next call."""
        # With mode="clip", `take` writes straight into `out`.
        take = self._cells.take
        for blocks, reads, operands, result in self._products:
            take(reads, 0, operands, "clip")
            np.matmul(blocks[step if len(blocks) > 1 else 0], operands, out=result)
        take(self._sends, 0, self._outgoing, "clip")
        take(self._keeps, 0, self._next_memory, "clip")
        self.memory[:] = self._next_memory
        return self._outgoing

    def step_within_limits(self, step: int) -> Floats:
        """`step`, with the input clipped. An integrator stands still while it would add to that."""
        if (limits := self._limits) is None:
            return self.step(step)
        sums = self.memory[len(self.memory) - limits.pushes.shape[1] :]
        before, outgoing = sums.copy(), self.step(step)
        u = outgoing[: len(limits.low)]
        nominal = self._feedforward.input(step)
        allowed = u.clip((limits.low - nominal)[:, None], (limits.high - nominal)[:, None])
        excess, u[:] = u - allowed, allowed
        np.copyto(sums, before, where=limits.pushes.T @ excess * (sums - before) > 0)
        return outgoing

    def track(self, step: int, nominal_measurement: Floats) -> Floats:
        """For a real measurement and input, where `step` itself deals in deviations."""
        self.incoming[: len(nominal_measurement)] -= nominal_measurement[:, None]
        outgoing, nominal_input = self.step_within_limits(step), self._feedforward.input(step)
        u = outgoing[: len(nominal_input)]
        u += nominal_input[:, None]
        if self._limits:
            # Rounding must not carry it past a limit.
            u.clip(self._limits.low[:, None], self._limits.high[:, None], out=u)
        return outgoing

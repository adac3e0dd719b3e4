"""A node's controller: its compiled step, with no I/O, no clock and no protocol."""

import numpy as np

from ..planner.arrays import Floats
from ..planner.plan import NodePlan


class Controller:
    """Fill `incoming`, then call `step`. Each of the `batch` columns is a loop of its own.

    `incoming` holds the packets of `plan.incoming` end to end, the measurement first.
    """

    def __init__(self, plan: NodePlan, batch: int = 1) -> None:
        program, self._feedforward = plan.program, plan.feedforward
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

    def track(self, step: int, nominal_state: Floats) -> Floats:
        """`step` for a real state and input, where `step` itself deals in deviations."""
        self.incoming[: len(nominal_state)] -= nominal_state[:, None]
        outgoing, nominal_input = self.step(step), self._feedforward.input(step)
        outgoing[: len(nominal_input)] += nominal_input[:, None]
        return outgoing

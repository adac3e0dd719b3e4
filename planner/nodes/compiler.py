"""Packs a node's many small linear maps into a few products on one vector of cells."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..numerics.arrays import (
    Allocator,
    Floats,
    Indices,
    aligned,
    block_diag,
    by_key,
    in_parts,
    join,
)
from ..plan.records import Innovation, Product, Program

# One dense block of up to this many entries beats several small ones.
SMALL_BLOCK = 4096
# Blocks whose sides differ by less than this ratio are padded to one shape.
SHAPE_RATIO = 1.5


class Term(NamedTuple):
    """A series of matrices, and the cells that it multiplies."""

    matrix: Floats
    cells: Indices


def add(terms: Sequence[Term], rows: int) -> Term:
    """The sum of terms, as one."""
    if len(terms) == 1:
        return terms[0]
    matrices = aligned(np.empty((1, rows, 0)), *(term.matrix for term in terms))
    return Term(np.concatenate(matrices, axis=2), join(term.cells for term in terms))


class Compiler(Allocator):
    """Hands out cells, first for the packets and the memory, then for what is computed."""

    def __init__(self) -> None:
        super().__init__(size=1)
        self._products: list[Product] = []
        self._coefficients = 0
        self._units: list[Floats] = []

    def reserve(self, units: Floats) -> Indices:
        """Cells for a part of a packet or of the memory, whose entries have these natural units."""
        self._units.append(units)
        return self.allocate(len(units))

    def compute(self, terms: Sequence[Term]) -> list[Indices]:
        """The cells that will hold each term. No term may read another of the same call."""
        shapes = [term.matrix.shape for term in terms]
        work = [k for k, shape in enumerate(shapes) if 0 not in shape]
        self._coefficients += sum(map(math.prod, shapes))
        placed: dict[int, Indices] = {}
        rows = sum(shapes[k][1] for k in work)
        columns = sum(shapes[k][2] for k in work)
        if len(work) > 1 and rows * columns <= SMALL_BLOCK:
            matrices, reads = zip(*(terms[k] for k in work), strict=True)
            (cells,) = self._emit([Term(block_diag(*matrices), join(reads))])
            placed = dict(zip(work, in_parts(cells, [shapes[k][1] for k in work]), strict=True))
        else:
            for group in by_key((_shape_class(shapes[k]), k) for k in work).values():
                placed.update(zip(group, self._emit([terms[k] for k in group]), strict=True))
        # An empty product is read from cell 0.
        return [
            placed[k] if k in placed else np.zeros(shape[1], np.intp)
            for k, shape in enumerate(shapes)
        ]

    def compute_stack(self, blocks: Floats, reads: Indices) -> list[Indices]:
        """Likewise for terms of one shape that are stacked already. They are not copied."""
        self._coefficients += blocks.size
        return list(self._place(blocks, reads).reshape(len(reads), -1))

    def finish(
        self,
        sends: Sequence[Indices],
        keeps: Sequence[Indices],
        innovation: Innovation | None = None,
    ) -> Program:
        return Program(
            self.size,
            tuple(self._products),
            join(sends),
            join(keeps),
            self._coefficients,
            np.concatenate(self._units),
            innovation,
        )

    def _emit(self, terms: Sequence[Term]) -> list[Indices]:
        if len(terms) == 1:
            # No copy, so that nodes can share one large matrix.
            matrix, cells = terms[0]
            return [self._place(np.ascontiguousarray(matrix)[:, None], cells[None])]
        shapes = [term.matrix.shape for term in terms]
        steps, rows, columns = map(max, *shapes)
        blocks = np.zeros((steps, len(terms), rows, columns))
        reads = np.zeros((len(terms), columns), np.intp)
        results = self._place(blocks, reads)
        placed = []
        for k, (_, height, width) in enumerate(shapes):
            blocks[:, k, :height, :width], reads[k, :width] = terms[k]
            placed.append(results[k * rows : k * rows + height])
        return placed

    def _place(self, blocks: Floats, reads: Indices) -> Indices:
        """The cells of a new product."""
        _, count, rows, _ = blocks.shape
        self._products.append(Product(blocks, reads, self.size))
        return self.allocate(count * rows)


@lru_cache(maxsize=4096)
def _shape_class(shape: tuple[int, int, int]) -> tuple[int, int]:
    return math.ceil(math.log(shape[1], SHAPE_RATIO)), math.ceil(math.log(shape[2], SHAPE_RATIO))

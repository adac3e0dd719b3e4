"""A node's own prediction of its measurement: the reading whose innovation is zero."""

import numpy as np

from ..numerics.arrays import Floats
from ..plan.records import Innovation, NodePlan, Program


def own_prediction(node: NodePlan) -> Floats | None:
    """`Substitutes.measurement`: from the incoming edges' packets above the memory.

    None if the program does not say where its innovation is. The horizon must be infinite.
    """
    program = node.program
    size = node.incoming[0].width
    if program.innovation is None:
        return None
    matrix = _traced_back(program, program.innovation)[:, 1 : 1 + node.given]
    return -np.linalg.solve(matrix[:, :size], matrix[:, size:])


def _traced_back(program: Program, innovation: Innovation) -> Floats:
    """What each cell adds to the innovation, also by way of the products that read it."""
    weights = np.eye(len(innovation.cells)) if innovation.weights is None else innovation.weights
    effects = np.zeros((program.cells, len(weights)))
    np.add.at(effects, innovation.cells, weights.T)
    for product in reversed(program.products):
        blocks = product.blocks[0]
        results = effects[product.start : product.stop].reshape(*blocks.shape[:2], len(weights))
        np.add.at(effects, product.reads, blocks.mT @ results)
    return effects.T

"""A node's step as one plain matrix, and a program with a correction of its input."""

from dataclasses import replace

import numpy as np

from ..plan import NodePlan, Product, Program
from ..support.arrays import Floats, join
from .interpreter import Controller


def step_matrix(node: NodePlan) -> Floats:
    """From [incoming packets; memory] to [outgoing packets; next memory]."""
    received = sum(link.width for link in node.incoming)
    columns = np.eye(received + len(node.program.keeps))
    controller = Controller(node, len(columns))
    controller.incoming[:], controller.memory[:] = np.split(columns, [received])
    return np.vstack([controller.step(0), controller.memory])


def with_correction(program: Program, correction: Floats) -> Program:
    """One more product adds the correction times [incoming packets; memory] to the input."""
    inputs, given = correction.shape
    if not correction.any():
        return program
    reads = join([1 + np.arange(given), program.sends[:inputs]])
    matrix = np.hstack([correction, np.eye(inputs)])
    product = Product(matrix[None, None], reads[None], program.cells)
    return replace(
        program,
        cells=product.stop,
        products=(*program.products, product),
        sends=join([np.arange(product.start, product.stop), program.sends[inputs:]]),
        coefficients=program.coefficients + correction.size,
    )

"""A node's step as one plain matrix, and a program with a correction of its input."""

from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..numerics.arrays import Floats, join
from ..plan.records import Intake, NodePlan, Product, Program
from .interpreter import Controller

# The share of the gap that tracking closes in a step. All of it makes a fast controller chatter.
TRACKING = 0.5


def one_step(node: NodePlan, columns: Floats) -> Floats:
    """From [incoming packets; memory] to [outgoing packets; next memory]."""
    controller = Controller(node, columns.shape[1])
    controller.incoming[:], controller.memory[:] = np.split(columns, [len(controller.incoming)])
    return np.vstack([controller.step(0), controller.memory])


def step_matrix(node: NodePlan) -> Floats:
    return one_step(node, np.eye(node.given))


@lru_cache(maxsize=1024)
def tracking_gain(node: NodePlan) -> Floats | None:
    """The change of a node's integrators for each unit that a limit has cut off its inputs.

    None unless it has one for each input, and they can move the inputs in every direction.
    """
    inputs = node.outgoing[0].width
    if not (node.limits and node.limits.pushes.size) or np.linalg.matrix_rank(
        node.limits.pushes
    ) < max(node.limits.pushes.shape):
        return None
    controller = Controller(node, inputs)
    controller.memory[-inputs:] = np.eye(inputs)
    return TRACKING * np.linalg.pinv(controller.step(0)[:inputs])


def with_correction(program: Program, correction: Floats) -> Program:
    """One more product adds the correction times [incoming packets; memory] to the input.

    The registers that take the input in get their share of it.
    """
    inputs, given = correction.shape
    if not correction.any():
        return program
    intake = program.intake or Intake(join([]), np.zeros((0, inputs)))
    changed = join([program.sends[:inputs], program.keeps[intake.entries]])
    changes = np.vstack([correction, intake.matrix @ correction])
    matrix = np.hstack([changes, np.eye(len(changed))])
    product = Product(
        matrix[None, None], join([1 + np.arange(given), changed])[None], program.cells
    )
    results = np.arange(product.start, product.stop)
    keeps = program.keeps.copy()
    keeps[intake.entries] = results[inputs:]
    return replace(
        program,
        cells=product.stop,
        products=(*program.products, product),
        sends=join([results[:inputs], program.sends[inputs:]]),
        keeps=keeps,
        coefficients=program.coefficients + changes.size,
    )

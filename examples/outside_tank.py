"""A nonlinear quadruple tank, controlled by the agents of `quadruple-tank`.

It stands for your own simulator or rig. docs/guides/real-plants.md explains `Plan.control`.
"""

import argparse
import sys

import numpy as np

import zetanet

# Johansson's process at its minimum-phase point, in cm, s and V.
AREAS, OUTLETS = np.array([28, 32, 28, 32]), np.array([0.071, 0.057, 0.071, 0.057])
PUMPS = np.array([[0.7, 0], [0, 0.6], [0, 0.4], [0.3, 0]]) * [3.33, 3.35]
DRAINS = np.eye(4, k=2) - np.eye(4)  # tank 3 drains into 1, and 4 into 2
GRAVITY, PERIOD, SUBSTEPS = 981, 2.0, 200
ORDER = [0, 3, 1, 2]  # of the tanks in the scenario

# The levels and voltages at rest, from which the agents measure.
lower_outflows = OUTLETS[:2] * np.sqrt(2 * GRAVITY * np.array([12.4, 12.7]))
VOLTS = np.linalg.solve(PUMPS[:2] + PUMPS[2:], lower_outflows)
REST = (np.r_[lower_outflows, PUMPS[2:] @ VOLTS] / OUTLETS) ** 2 / (2 * GRAVITY)

levels = REST.copy()


def step(u: np.ndarray) -> np.ndarray:
    """One period of Torricelli's law. A pump takes 0 to 10 V."""
    inflows = PUMPS @ (VOLTS + u).clip(0, 10)
    for _ in range(SUBSTEPS):
        outflows = OUTLETS * np.sqrt(2 * GRAVITY * levels.clip(min=0))
        levels[:] += PERIOD / SUBSTEPS * (inflows + DRAINS @ outflows) / AREAS
    return (levels - REST)[ORDER]


parser = argparse.ArgumentParser(description="A nonlinear quadruple tank for zetanet's agents.")
parser.add_argument("--plan", default="quadruple-tank", help="a scenario, or the agents' plan")
parser.add_argument("--broker", help="join agents that run there, in place of starting them")
parser.add_argument("--run", default="default")
parser.add_argument("--steps", type=int, default=150)
parser.add_argument("--process", help="agents keep their memory between runs of the same name")
options = parser.parse_args()

try:
    run = zetanet.plan(options.plan).control(
        step=step,
        y0=np.zeros(4),
        steps=options.steps,
        broker=options.broker,
        run=options.broker and options.run,
        process=options.process,
    )
except zetanet.ZetanetError as error:
    sys.exit(str(error))

table = np.column_stack([run.t[:-1], REST + run.y[:, np.argsort(ORDER)], VOLTS + run.u])
np.savetxt(sys.stdout, table, "%.6g", ",", header="seconds,h1,h2,h3,h4,v1,v2", comments="")

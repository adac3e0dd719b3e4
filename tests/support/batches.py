"""The fast simulator on one network."""

from zetanet.experiments.run.loop import Runs
from zetanet.experiments.sweep.batch import run_together


def run_batch(plan, network, seeds, steps):
    return run_together(plan, [Runs(network, seeds)], steps)[0]

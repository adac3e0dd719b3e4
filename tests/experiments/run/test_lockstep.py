import numpy as np
import pytest
from support.cases import plan_of, simulate

from zetanet import plan
from zetanet.agents.plant.dynamics import Dynamics
from zetanet.agents.plant.journal import Journal
from zetanet.experiments.run.lockstep import run_lockstep
from zetanet.experiments.run.trace import JournalReader


@pytest.mark.parametrize("realization", ["zeta", "compact"])
@pytest.mark.parametrize(
    "name", ["four-node", "sparsity", "three-node", "sensor-only", "formation"]
)
def test_the_sparse_products_give_the_trace_of_the_protocol(name, realization):
    planned = (
        plan(name, realization=realization)._plan
        if name == "formation"
        else plan_of(name, realization)
    )
    journal = Journal()
    assert (
        run_lockstep(planned, 40, Dynamics(planned.plant, 0), journal, lambda _: False).status
        == "done"
    )
    journal.flush()
    fast = JournalReader(planned.plant.problem, journal.files).trace()
    np.testing.assert_allclose(fast.u, simulate(planned, 40).u, atol=1e-9)

import control
import networkx as nx
import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from support.cases import chain_of_masses

import zetanet
from zetanet import InputError, Problem

CHAIN = chain_of_masses(3)
A, B = np.array(CHAIN["A"]), np.array(CHAIN["B"])
SIZES, WEIGHTS = [(2, 1)] * 3, {"Q": 1, "R": 1}


def test_arrays_systems_edges_and_graphs_give_one_problem():
    pairs = [(0, 1, 1), (1, 0, 1), (1, 2, 1), (2, 1, 1)]
    named = nx.DiGraph([("abc"[j], "abc"[i], {"delay": np.int64(d)}) for j, i, d in pairs])
    system, scipys = control.ss(A, B, np.eye(6), 0, 0.2), scipy.signal.dlti(A, B, A, B * 0)
    unordered = nx.Graph([(1, 2), (0, 1)])
    expected = zetanet.plan(Problem(**CHAIN)).expected_cost
    for problem in (
        Problem(A=A, B=scipy.sparse.csr_array(B), nodes=SIZES, edges=pairs, **WEIGHTS),
        Problem(scipys, nodes=np.array(SIZES), edges=np.array(pairs), **WEIGHTS),
        Problem(system, nodes=SIZES, edges=unordered, sampling_period="200ms", **WEIGHTS),
        Problem(system, nodes=dict(zip("abc", SIZES, strict=True)), edges=named, **WEIGHTS),
    ):
        assert zetanet.plan(problem).expected_cost == expected
    assert zetanet.plan(problem).to_statespace().dt == 0.2


def test_one_continuous_node_is_python_controls_lqr_with_the_other_sign():
    system = control.ss([[0, 1], [2, -1]], [[0], [1]], np.eye(2), 0)
    plan = zetanet.plan(Problem(system, nodes=[(2, 1)], sampling_period=0.1, **WEIGHTS))
    K, X, _ = control.dlqr(system.sample(0.1), np.eye(2), 1)
    (gain,) = plan.gains()
    np.testing.assert_allclose(np.vstack([-gain.K, gain.X]), np.vstack([K, X]), rtol=1e-10)


CONTINUOUS, SAMPLED = control.ss(-1, 1, 1, 0), control.ss(0.5, 1, 1, 0, 0.1)


@pytest.mark.parametrize(
    ("system", "keys", "words"),
    [
        (CONTINUOUS, {}, "Add a sampling_period"),
        (SAMPLED, {"sampling_period": 0.2}, "every 0.1 s"),
        (SAMPLED, {"plant": CONTINUOUS}, "in the same way"),
        (SAMPLED, {"A": 1}, "given twice"),
        (control.frd([1, 2], [1, 2]), {}, "no state-space model"),
        (SAMPLED, {"nodes": 3}, "gives no sizes"),
        (SAMPLED, {"edges": [(0, 1)]}, "is no edge"),
        (SAMPLED, {"edges": nx.path_graph(2)}, "the graph has 2"),
        (SAMPLED, {"set_point": 1}, "Did you mean 'setpoint'"),
        (SAMPLED, {"W": np.array([[1j]])}, "W: must hold real numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_wrong_problem_is_explained(system, keys, words):
    with pytest.raises(InputError, match=words):
        Problem(system, **{"nodes": [(1, 1)], **WEIGHTS, **keys})

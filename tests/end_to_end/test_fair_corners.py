"""`compare` where its figures meet other features."""

import json

import numpy as np
import pytest

import zetanet as zn

A, B = np.array([[0.9, 0.05], [0.1, 0.8]]), np.diag([0.5, 1.0])
NODES = [{"name": n, "states": [f"t{n}"], "inputs": [f"v{n}"]} for n in "ab"]


def compared(steps=30, **keys):
    given = {"A": A, "B": B, "Q": 1, "R": 0.2, "W": 0.01, "nodes": NODES}
    comparison = zn.plan(zn.Problem(**given | keys)).compare(steps=steps)
    json.dumps(comparison.controllers, allow_nan=False)
    assert comparison.verdict in repr(comparison)
    return comparison


def test_an_integrator_that_also_reads_an_input_is_seen():
    part = {"reads": ["tb", "va", "ta"], "A": 1, "B": [[1, 0, 0]], "C": -0.05}
    controller = {"a": {"K": -0.5}, "b": part | {"D": [[-0.3, 0.1, 0]]}}
    comparison = compared(controller=controller, edges=[("a", "b", 1)])
    assert "yours has integrators" in comparison.verdict


def test_a_growing_mode_with_no_cost_leaves_no_nan():
    keys = {"A": np.diag([0.5, 3]), "Q": np.diag([1, 0]), "W": np.diag([0.01, 0])}
    comparison = compared(800, controller={"K": np.diag([-0.2, 0])}, **keys)
    assert comparison["yours"]["step_responses"] is None


def test_a_plant_with_no_inputs_has_no_steps():
    comparison = compared(B=np.zeros((2, 0)), R=np.zeros((0, 0)), nodes=[(1, 0)] * 2)
    assert not comparison["planned"]["step_responses"]


def test_steps_are_those_of_a_plain_p_loop():
    K = np.diag([-0.6, -0.3])
    yours = compared(controller={"K": K, "feedforward": False}, setpoint=[1, 0])["yours"]
    assert len(yours["step_responses"]) == 4
    for found, step in zip(yours["step_responses"], np.eye(4), strict=True):
        wanted, load = np.split(step, 2)
        x = [np.zeros(2)]
        for _ in range(29):
            x.append(A @ x[-1] + B @ (K @ (x[-1] - wanted) + load))
        assert found["iae"] == pytest.approx(np.abs(x - wanted).sum(axis=0))
        assert found["peak"] == pytest.approx(np.abs(x).max(axis=0))

import control
import numpy as np
from support.cases import problem_of, scalar_nodes


def test_sampling_keeps_the_sparsity_and_the_exact_plant_is_python_controls():
    A, d = np.diag([-1.0, 0, 2]) + np.eye(3, k=-1), [1, 0, -2]
    data = scalar_nodes(3, [(0, 1, 1), (1, 2, 1)], A=A, disturbance=d)
    problem = problem_of(
        data | {"sampling_period": "100ms", "plant": "exact", "sampling": "by-node"}
    )
    held = np.array([1 - np.exp(-0.1), 0.1, (np.exp(0.2) - 1) / 2])
    expected = np.diag(np.exp([-0.1, 0, 0.2])) + np.diag(held[1:], k=-1)
    np.testing.assert_allclose(problem.A[0], expected, rtol=1e-13)
    np.testing.assert_allclose(problem.disturbance[0], held * d, rtol=1e-13)
    exact = control.ss(A, np.eye(3), np.eye(3), 0).sample(0.1)
    np.testing.assert_allclose(problem.truth.A[0], exact.A, atol=1e-15)
    np.testing.assert_allclose(problem.truth.disturbance[0], exact.B @ d, atol=1e-15)


def test_by_default_the_plant_and_its_noise_input_are_sampled_exactly():
    A, G = np.diag([-1.0, 0, 2]) + np.eye(3, k=-1), np.array([[1.0], [0], [2]])
    problem = problem_of(scalar_nodes(3, [], A=A, G=G, W=4, disturbance=3, sampling_period=0.1))
    exact = control.ss(A, G, np.eye(3), 0).sample(0.1)
    np.testing.assert_allclose(problem.A[0], exact.A, atol=1e-15)
    np.testing.assert_allclose([problem.W[0], problem.Sigma0], [4 * exact.B @ exact.B.T] * 2)
    np.testing.assert_allclose(problem.disturbance[0], 3 * exact.B[:, 0])

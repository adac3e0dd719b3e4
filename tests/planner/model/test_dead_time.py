import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from support.cases import problem_of, scalar_nodes, simulate

from zetanet.planner.planning import make_plan

EDGES = [(0, 1, 1), (1, 0, 1)]
A, B = np.array([[0.9, 0.2], [0.1, 1.05]]), np.array([[1.0, 0.3], [0, 0.5]])
PLANT = scalar_nodes(2, EDGES, A=A, B=B, Q=[1, 2], R=[0.5, 0.1], W=[1, 0.5])
RATES, GAINS = np.array([0.5, 0.2]), np.array([2.0, -3.0])
LAGS = scalar_nodes(2, EDGES, A=-np.diag(RATES), B=np.diag(RATES * GAINS), sampling_period=0.5)


def cost(data):
    return make_plan(problem_of(data)).plant.expected_cost


def sizes(*states, **more):
    return [{"name": f"n{k}", "states": n, "inputs": 1, **more} for k, n in enumerate(states)]


def open_loop(problem, inputs, model=None, noise=None):
    """Rows of x and y."""
    model, states = model or problem.simulated, [problem.x0 + problem.start_error]
    for t, u in enumerate(inputs):
        x = model.advance(t, states[-1], u)
        states.append(x if noise is None else x + model.entering(t, noise[t : t + 1])[0])
    return np.array(states), np.array([problem.measure(t, x) for t, x in enumerate(states)])


@pytest.mark.parametrize("horizon", ["infinite", 7])
def test_an_input_delay_costs_what_its_states_cost_by_hand(horizon):
    # x0, u0(t-1), u0(t-2), x1, u1(t-1)
    by_hand = PLANT | {
        "nodes": sizes(3, 2),
        "A": [[0.9, 0, 1, 0.2, 0.3], [0] * 5, [0, 1, 0, 0, 0], [0.1, 0, 0, 1.05, 0.5], [0] * 5],
        "B": [[0, 0], [1, 0], [0, 0], [0, 0], [0, 1]],
        "Q": [1, 0, 0, 2, 0],
        "W": [1, 0, 0, 0.5, 0],
        "horizon": horizon,
    }
    keyed = PLANT | {"input_delay": [2, 1], "horizon": horizon}
    assert cost(keyed) == pytest.approx(cost(by_hand), rel=1e-4)


@pytest.mark.parametrize("V", [0, 0.1])
def test_an_output_delay_costs_what_its_states_cost_by_hand(V):
    # x0, x0(t-1), x0(t-2), x1
    by_hand = PLANT | {
        "nodes": sizes(3, 1, outputs=1),
        "A": [[0.9, 0, 0, 0.2], [1, 0, 0, 0], [0, 1, 0, 0], [0.1, 0, 0, 1.05]],
        "B": [[1, 0.3], [0, 0], [0, 0], [0, 0.5]],
        "C": [[0, 0, 1, 0], [0, 0, 0, 1]],
        "Q": [1, 0, 0, 2],
        "W": [1, 0, 0, 0.5],
        "V": V,
    }
    assert cost(PLANT | {"output_delay": [2, 0], "V": V}) == pytest.approx(cost(by_hand), rel=1e-4)


def test_Rd_costs_what_its_states_cost_by_hand():
    # x0, u0(t-1), x1, u1(t-1)
    Rd, last = np.array([[2, 0.5], [0.5, 1]]), np.eye(4)[[1, 3]]
    own = np.eye(4)[[0, 2]]
    by_hand = PLANT | {
        "nodes": sizes(2, 2),
        "A": own.T @ A @ own,
        "B": own.T @ B + last.T,
        "Q": np.diag([1, 0, 2, 0]) + last.T @ Rd @ last,
        "R": np.diag([0.5, 0.1]) + Rd,
        "S": -last.T @ Rd,
        "W": [1, 0, 0.5, 0],
    }
    assert cost(PLANT | {"Rd": Rd}) == pytest.approx(cost(by_hand), rel=1e-4)


@pytest.mark.parametrize("input_setpoint", ["steady", [{"step": 2, "value": [3, -1]}]])
def test_Rd_weighs_the_change_of_u_whatever_the_set_points_do(input_setpoint):
    Rd = [[[2 + t, 0.5], [0.5, 1]] for t in range(6)]
    plain = PLANT | {"horizon": 6, "input_setpoint": input_setpoint}
    plain["setpoint"] = [{"step": 1, "value": [1, 2]}, {"step": 4, "value": [-1, 0]}]
    problem = problem_of(plain | {"Rd": Rd, "input_delay": [0, 2]})
    u = np.random.default_rng(0).normal(size=(6, 2))
    x, changes = open_loop(problem, u)[0][:-1], np.diff(u, axis=0, prepend=0)
    expected = problem_of(plain).stage_costs(0, x[:, :2], u)
    expected += np.einsum("ti,tij,tj->t", changes, Rd, changes)
    np.testing.assert_allclose(problem.stage_costs(0, x, u), expected, rtol=1e-12)


@pytest.mark.parametrize(
    ("on_inputs", "on_outputs"),
    [([1.5, 4.2], [0, 0]), ([0, 0], [1.5, 4.2]), ([1.5, 4.2], [4.2, 1.5]), ([0.9, 2], [0.3, 1])],
)
def test_dead_times_between_steps_match_the_analytic_step_responses(on_inputs, on_outputs):
    inputs, outputs = 0.5 * np.array(on_inputs), 0.5 * np.array(on_outputs)
    problem = problem_of(LAGS | {"input_delay": inputs, "output_delay": outputs})
    x, y = open_loop(problem, np.ones((30, 2)))

    def response(delay):
        return GAINS * (1 - np.exp(-RATES * (0.5 * np.arange(31)[:, None] - delay).clip(min=0)))

    np.testing.assert_allclose(x[:, :2], response(inputs), atol=1e-12)
    np.testing.assert_allclose(y, response(inputs + outputs), atol=1e-12)


@pytest.mark.parametrize("key", ["input_delay", "output_delay"])
@pytest.mark.parametrize("more", [{}, {"Qi": 0.05, "Rd": 1, "plant": {"disturbance": [0.1, -0.2]}}])
def test_loops_with_dead_times_settle_on_their_set_points(key, more):
    data = LAGS | {key: ["750ms", "2.1s"], "setpoint": [1, -2], "input_setpoint": "steady"}
    trace = simulate(make_plan(problem_of(data | more | {"W": 1e-18})), 400)
    np.testing.assert_allclose([trace.x[-1, :2], trace.y[-1, :2]], [[1, -2]] * 2, atol=1e-6)


@pytest.mark.parametrize("key", ["truth", "exact"])
def test_a_reading_between_samples_has_all_that_acts_there(key):
    """Against the plant stepped ten times as finely, where the dead times are whole."""
    rng, steps, C, G = (
        np.random.default_rng(1),
        8,
        np.array([[1, 2], [0, 1.0]]),
        np.array([[1], [2]]),
    )
    As = [[[-1, 0.5 + t / 5], [0.3, -0.2]] for t in range(steps)]
    u, w, load = rng.normal(size=(steps, 2)), *rng.normal(size=(2, steps, 1))
    data = PLANT | {"A": As, "C": C, "G": G, "W": 1, "disturbance": load, "x0": [1, -1]}
    data |= {"horizon": steps, "sampling_period": 1, "sampling": "by-node", "plant": {"B": 2 * B}}
    problem = problem_of(data | {"input_delay": [0.3, 1.8], "output_delay": [2.4, 0.1]})
    y = open_loop(problem, u, getattr(problem, key), w)[1]

    fine, gain = [np.array([1.0, -1])], 2 * B if key == "truth" else B
    for k in range(10 * steps):
        acting = [u[(k - late) // 10, j] if k >= late else 0 for j, late in enumerate([3, 18])]
        generator = block_diag(As[k // 10], 0)
        generator[:2, 2] = gain @ acting + G @ (w + load)[k // 10]
        fine.append(expm(0.1 * generator)[:2] @ np.r_[fine[-1], 1])
    expected = [
        [C[i] @ fine[max(10 * t - late, 0)] for i, late in enumerate([24, 1])]
        for t in range(steps + 1)
    ]
    np.testing.assert_allclose(y, expected, atol=1e-12)


def test_matrices_that_vary_act_on_the_delayed_input_and_at_the_time_of_the_reading():
    Bs, Cs = ([(1 + t) * M for t in range(5)] for M in (B, np.eye(2)))
    plain = PLANT | {"horizon": 5, "B": Bs, "C": Cs}
    u = np.random.default_rng(2).normal(size=(5, 2))
    y = open_loop(problem_of(plain | {"input_delay": 1, "output_delay": 2}), u)[1]
    undelayed = open_loop(problem_of(plain), np.vstack([[0, 0], u[:-1]]))[1]
    np.testing.assert_allclose(y[2:], undelayed[:-2], atol=1e-12)


def test_a_sensor_without_a_past_shows_x0_and_no_surprise():
    problem = problem_of(PLANT | {"output_delay": 2, "x0": [1, 2], "plant": {"x0": [10, 0]}})
    np.testing.assert_array_equal(
        open_loop(problem, np.zeros((2, 2)))[1], [[1, 2], [1, 2], [11, 2]]
    )


@pytest.mark.parametrize("keys", [{"input_delay": [2, 1]}, {"Rd": 1}, {"input_delay": 1, "Rd": 1}])
def test_the_inputs_lines_keep_a_problem_in_the_papers_class(keys):
    plant = make_plan(problem_of(PLANT | keys)).plant
    assert (plant.realization, plant.optimality) == ("zeta", "exact")


def test_a_fraction_of_a_step_keeps_the_default_of_the_plant_as_written():
    chain = scalar_nodes(3, [(0, 1, 1), (1, 2, 1)], A=np.eye(3, k=-1) - np.eye(3))
    problem = problem_of(chain | {"sampling_period": 0.2, "input_delay": 0.3})
    assert make_plan(problem).plant.realization == "zeta"

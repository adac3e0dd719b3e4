import numpy as np
import pytest
from support.cases import problem_of, scalar_nodes

from zetanet.planner.model.user_view import UserView
from zetanet.planner.support.errors import InputError

PLANT = scalar_nodes(2, [(0, 1, 1)])


@pytest.mark.parametrize("key", ["input_delay", "output_delay"])
@pytest.mark.parametrize(
    ("value", "more", "message"),
    [
        (-1, {}, "cannot be negative"),
        ("-1s", {"sampling_period": 1}, "no length of time"),
        (1e9, {}, "the limit is 1,000"),
        ("1h", {"sampling_period": "1ms"}, "the limit is 1,000"),
        (1.5, {}, "only whole ones"),
        ("150ms", {"sampling_period": 0.1, "sampling": "none"}, "only whole ones"),
        ("2s", {}, "Add a sampling_period"),
        ("2 weeks", {"sampling_period": 1}, "no length of time"),
        ([1, 2, 3], {}, "there are 2"),
        ([[1, 2], [3, 4]], {}, "one dead time"),
        (float("nan"), {}, ""),
        (True, {}, ""),
        ("soon", {}, ""),
        ({"a": 1}, {}, ""),
    ],
)
def test_a_bad_dead_time_is_refused_by_name(key, value, more, message):
    with pytest.raises(InputError, match=f"^{key}.*{message}"):
        problem_of(PLANT | more | {key: value})


@pytest.mark.parametrize(
    "value", [-1, [[1, 2], [2, 1]], [[1, 1], [0, 1]], 1e300, [1, 2, 3], "much"]
)
def test_a_bad_Rd_is_refused_by_name(value):
    with pytest.raises(InputError, match=r"^Rd"):
        problem_of(PLANT | {"Rd": value})


def test_too_many_states_in_all_are_refused_at_once():
    with pytest.raises(InputError, match=r"^input_delay.*3,002 in all"):
        problem_of(PLANT | {"input_delay": 1000, "output_delay": 500})


def test_a_node_holds_its_own_part():
    own = {"input_delay": 2, "output_delay": 1, "Rd": 3}
    by_node = problem_of(PLANT | {"nodes": [PLANT["nodes"][0], PLANT["nodes"][1] | own]})
    whole = problem_of(PLANT | {key: [0, value] for key, value in own.items()})
    for key in "ABCQRS":
        np.testing.assert_array_equal(getattr(by_node, key), getattr(whole, key))
    assert [node.states for node in by_node.nodes] == [1, 4]


@pytest.mark.parametrize("sampling", ["exact", "none"])
def test_a_time_within_rounding_of_a_step_is_whole(sampling):
    data = PLANT | {"sampling_period": 0.1, "sampling": sampling}
    assert problem_of(data | {"input_delay": [0.3, 0.1 * 3]}).states == 2 + 6


def test_zeros_add_nothing():
    problem = problem_of(PLANT | {"input_delay": 0, "output_delay": 0, "Rd": 0})
    assert problem.added_states is None and problem.C is None


def test_a_number_that_looks_like_steps_gets_a_notice():
    problem = problem_of(PLANT | {"A": -0.01, "sampling_period": "1min", "input_delay": 2})
    assert "For 2 steps, write 120s." in problem.remarks[0]


def test_counted_entries_keep_their_usual_names():
    view = UserView(problem_of(PLANT | {"input_delay": 1, "output_delay": 1}))
    for letter in "xuwy":
        assert view.names(letter) == [f"{letter}[n0]", f"{letter}[n1]"]

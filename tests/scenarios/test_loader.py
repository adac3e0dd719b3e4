from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.cases import scalar_nodes

import zetanet
from zetanet.scenarios.loader import build_scenario


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"A": "[1 2; 3]"}, "A: row 2 has 1 entries"),
        ({"A": "[1 2\n  3 4]"}, "A: .* End each row with ;"),
        ({"Q": f"{{diag: [{'1 ' * 20_000}]}}"}, "Q: files and diagonals add up"),
        ({"A": "eye(2)"}, "A: .* not evaluated"),
        ({"A": "[1 - 2; 3 4]"}, "A: '-' is not a number"),
        ({"R": "0,5"}, "R: the comma in 0,5"),
        ({"A": "[1,5 2; 3 4,5]"}, "A: is 2 by 3"),
        ({"Q": "[1 2; 0 1]"}, "Q: is not symmetric"),
        ({"x0": "[1, 2, 3]"}, "x0: is a list of 3 numbers, but there are 2 states"),
        ({"x0": "[1 2; 3 4]"}, "x0: must be one vector"),
        ({"setpoint": "[{step: 2, value: 1}, {step: 1, value: 0}]"}, r"setpoint\[2\].step"),
        ({"setpoint": "[{step: 100000000, value: 1}]"}, "setpoint.* the limit is"),
        ({"plant": "exact"}, "plant: .* Add a sampling_period"),
        ({"plant": "real"}, "plant: 'real' is no plant"),
        ({"sampling_period": "1000", "A": "5"}, "sampling_period: the plant overflows"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_mistake_is_given_with_its_file_line_and_key(load, keys, words):
    with pytest.raises(zetanet.InputError, match=f"s.yaml:3: {words}"):
        load(**keys)


VALUES = st.recursive(
    st.sampled_from([0, 1, -2, 0.5, 1e300, None, True, "", "1 2", "[1; 2]", "a.csv", "steady"]),
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["diag", "step", "value", "A"]), inner, max_size=2)
    ),
    max_leaves=6,
)
KEYS = [*"ABQRSW", "Qf", "x0", "setpoint", "input_setpoint", "disturbance", "plant", "states"]


@settings(max_examples=1500)
@given(st.sampled_from(KEYS), VALUES, st.booleans(), st.sampled_from([2, "infinite"]))
@pytest.mark.long
def test_any_value_gives_a_problem_or_a_message(key, value, on_node, horizon):
    data = scalar_nodes(2, [(0, 1, 1)], horizon=horizon)
    (data["nodes"][0] if on_node else data)[key] = value
    with suppress(zetanet.InputError):
        problem = build_scenario(data, "test").problem
        assert problem.A.shape[1:] == problem.Q.shape[1:] == (len(problem.x0),) * 2

from support.cases import plan_of

from zetanet.planner.overview import overview


def digits(names):
    return "".join(name[1:] for name in names)


def test_example_2_has_the_graph_and_messages_of_the_papers_figure():
    data = overview(plan_of("four-node"))
    assert {digits(s["set"]): digits(s["next"]) for s in data["information_graph"]} == {
        "1": "123", "2": "234", "3": "34", "34": "34", "123": "1234", "234": "234", "1234": "1234",
    }  # fmt: skip
    assert {
        (m["from"], m["to"], m["delay"]): list(map(digits, m["sets"])) for m in data["messages"]
    } == {
        ("n1", "n2", 1): ["1"],
        ("n1", "n3", 1): ["1"],
        ("n2", "n4", 1): ["2", "123"],
        ("n3", "n4", 1): ["3", "123"],
        ("n4", "n3", 0): ["34", "234", "1234"],
    }
    assert data["delays"] == [[0, None, None, None], [1, 0, None, None], [1, 1, 0, 0], [2, 1, 1, 0]]


def test_example_1_remembers_what_theorem_2_says():
    memory = overview(plan_of("three-node"))["memory"]
    assert {node: list(map(digits, sets)) for node, sets in memory.items()} == {
        "n1": ["1", "123"],
        "n2": ["23", "123"],
        "n3": ["3"],
    }

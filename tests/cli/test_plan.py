from support.cases import scalar_nodes

from zetanet.scenarios.units import format_time


def test_list_and_plan_print_for_people(zetanet):
    assert {"three-node", "four-node"} <= set(zetanet("list").split())
    assert "ζ{3,4} ζ{2,3,4} ζ{1,2,3,4}" in zetanet("plan", "four-node")


def test_names_stay_text(zetanet):
    data = scalar_nodes(1, [], nodes=[{"name": "[red]x[/b]", "states": 1, "inputs": 1}])
    assert "[red]x[/b]" in zetanet("plan", zetanet.save(data))


def test_a_misspelt_scenario_gets_a_suggestion(zetanet):
    assert "Did you mean 'four-node'?" in zetanet("plan", "fournode", status=2)


def test_a_run_named_after_its_scenario_does_not_hide_it(zetanet):
    zetanet("run", "three-node", "--transport", "sim", "--steps", 5, "--out", "three-node")
    assert zetanet.json("plan", "three-node")["name"] == "three-node"


def test_one_node_gets_no_plural_and_no_empty_table(zetanet):
    printed = zetanet("plan", zetanet.save(scalar_nodes(1, [])))
    assert "1 agent," in printed and "Messages" not in printed


def test_a_cost_has_five_digits_and_json_has_all(zetanet):
    assert "385.51 per step, optimal" in zetanet("plan", "four-node")
    assert round(zetanet.json("plan", "four-node")["expected_cost"], 6) == 385.51121


def test_a_long_time_is_in_hours():
    assert format_time(259200) == "72 h"


def test_help_shows_no_value_after_a_flag(zetanet):
    assert "bool" not in zetanet("plan", "--help") + zetanet("--help")

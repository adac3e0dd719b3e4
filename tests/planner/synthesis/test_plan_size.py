import json


def test_a_large_zeta_plan_suggests_compact_and_a_huge_one_is_refused(zetanet):
    for nodes in (32, 128):
        zetanet("new", "chain", "--nodes", nodes, "--out", f"{nodes}.yaml")
    assert "--realization compact" in json.loads(zetanet("plan", "32.yaml", "--json"))["notices"][0]
    assert "GB. --realization compact" in zetanet("plan", "128.yaml", status=2)

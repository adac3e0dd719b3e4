import pytest


@pytest.mark.long
def test_compare_prints_json_and_replaces_its_own_picture(zetanet, tmp_path):
    assert "is best at" in zetanet("compare", "three-node", "--out", "kicks.pdf")
    data = zetanet.json("compare", "three-node", "--loss", 0.2, "--out", "kicks.pdf")
    rows = {row["name"]: row for row in data["controllers"]}
    assert rows["planned"]["cost"] < rows["tuned"]["network_cost"] < rows["planned"]["network_cost"]


def test_a_users_picture_stays(zetanet, tmp_path):
    (tmp_path / "mine.png").write_text("mine")
    assert "mine.png" in zetanet("compare", "three-node", "--out", "mine.png", status=2)
    assert (tmp_path / "mine.png").read_text() == "mine"
    assert ".pdf" in zetanet("compare", "three-node", "--out", "kicks.jpg", status=2)

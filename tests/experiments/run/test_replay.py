import pytest
from support.cases import (
    ROUGH,
    assert_same_trace,
)

from zetanet.experiments.run.folder import RunFolder


@pytest.mark.parametrize("policy", ["zero", "hold"])
@pytest.mark.long
def test_replaying_the_misses_of_a_real_run_gives_its_trace(zetanet, policy):
    links = [word for link in ROUGH for word in ("--link", link)]
    options = "--steps", 120, "--period", "20ms", "--on-late", policy, *links
    real = zetanet.json("run", "three-node", *options, "--out", "real")
    replayed = zetanet.json("run", "three-node", "--replay", "real", "--out", "replayed")
    assert replayed["missed"] == real["missed"] > 30
    assert_same_trace(zetanet.folder / "replayed", RunFolder.open(zetanet.folder / "real").trace())

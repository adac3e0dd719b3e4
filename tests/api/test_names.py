import subprocess
import sys

from support.cases import ROOT

import zetanet


def test_the_optional_libraries_are_optional():
    code = """
import sys
sys.modules |= dict.fromkeys(["control", "networkx", "pandas"])
import zetanet
assert "numpy" not in sys.modules
plan = zetanet.plan(zetanet.Problem(A=2, B=1, Q=1, R=1, nodes=[(1, 1)]))
for call in (plan.simulate(5).to_frame, plan.to_statespace):
    try:
        call()
    except ImportError as error:
        print(error)
"""
    output = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "pip install pandas" in output and "pip install control" in output


def test_every_public_name_is_documented():
    """A result's attributes are the keys of its command's JSON."""
    pages = (ROOT / "docs" / "reference" / name for name in ("python.md", "commands.md"))
    page = "".join(path.read_text(encoding="utf-8") for path in pages)
    for name in zetanet.__all__:
        value = getattr(zetanet, name)
        is_ours = isinstance(value, type) and not issubclass(value, Exception)
        own = dir(value) if value is zetanet.Plan else vars(value)
        members = [member for member in own if member[0] != "_"] if is_ours else []
        assert value.__doc__, name
        assert [word for word in (name, *members) if f"`{word}" not in page] == []

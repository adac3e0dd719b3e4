import subprocess
import sys


def test_an_agent_imports_no_heavy_library():
    code = "import sys, zetanet.cli.main, zetanet.agents.process; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"scipy", "pydantic", "matplotlib"} & set(loaded)


def test_planning_the_papers_example_loads_none_of_scipys_slow_parts():
    code = "import sys, zetanet; zetanet.plan('four-node').schedule(); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert "zetanet.planner.planning" in loaded
    assert not {"scipy.linalg", "scipy.sparse", "scipy.special", "scipy.optimize"} & set(loaded)

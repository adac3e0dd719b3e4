import subprocess
import sys


def test_an_agent_imports_no_heavy_library():
    code = "import sys, zetanet.cli.main, zetanet.agents.process; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-P", "-c", code], text=True).split()
    assert "numpy" in loaded
    assert not {"scipy", "pydantic", "matplotlib"} & set(loaded)

import pytest

from zetanet.planner.network.faults import LOST
from zetanet.planner.support.errors import InputError
from zetanet.scenarios.files.latencies import read_latencies


@pytest.mark.parametrize(
    "text",
    [
        "latency_ms\n1.5\nlost\n2\n",
        "Ping log\nt;Latency (ms)\n0;1,5\n1;\n\n2;2\n",
        "rtt [us]\n1500\nnan\n2e3",
    ],
)
def test_measured_latencies_are_read(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert read_latencies(tmp_path / "a.csv", None, None) == (0.0015, LOST, 0.002)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("1\n2\n", "names no unit"),
        ("a,b\n1,2\n", "several columns"),
        ("ms\n1\n-2\n", "a.csv:3"),
        ("ms\n1,5\n", "comma"),
    ],
)
def test_unclear_latencies_are_refused(tmp_path, text, words):
    (tmp_path / "a.csv").write_text(text)
    with pytest.raises(InputError, match=words):
        read_latencies(tmp_path / "a.csv", None, None)

import json
import signal

import pytest
from support.cases import assert_same_trace, plan_of, simulate
from support.processes import child, is_alive, wait_for_steps, wait_until


@pytest.mark.parametrize(
    ("victim", "number", "status", "words"),
    [
        ((), signal.SIGINT, 130, "interrupted"),
        ((), signal.SIGTERM, 130, "interrupted"),
        (("agent", "n2"), signal.SIGKILL, 1, "n2 was killed"),
        (("plant",), signal.SIGKILL, 1, "plant was killed"),
        (("broker.conf",), signal.SIGKILL, 1, "broker died"),
    ],
)
@pytest.mark.long
def test_an_early_end_keeps_the_trace_and_leaves_no_process(zetanet, victim, number, status, words):
    run = zetanet.start(
        "run", "three-node", "--steps", 10**6, "--out", "out", "--restarts", 0, "--json"
    )
    wait_for_steps(zetanet.folder / "out")
    children = run.children(recursive=True)
    (child(run, *victim) if victim else run).send_signal(number)
    assert words in zetanet.finish(run, status)
    assert len(children) >= 5
    assert not any(map(is_alive, children))
    steps = json.loads(zetanet.out)["steps"]
    assert_same_trace(zetanet.folder / "out", simulate(plan_of("three-node"), steps))


def test_the_parts_end_when_the_run_itself_is_killed(zetanet):
    run = zetanet.start("run", "three-node", "--steps", 10**6, "--out", "out")
    wait_for_steps(zetanet.folder / "out")
    children = run.children(recursive=True)
    run.kill()
    wait_until(lambda: not any(map(is_alive, children)), "the orphans to end")


@pytest.mark.long
def test_agents_share_processes_and_a_killed_one_resumes_all_its_agents(zetanet):
    run = zetanet.start(
        "run", "four-node", "--processes", 2, "--steps", 1500, "--out", "out", "--json"
    )
    wait_for_steps(zetanet.folder / "out")
    assert sum("agent" in part.cmdline() for part in run.children()) == 2
    child(run, "agent", "n3 to n4").kill()
    assert json.loads(zetanet.finish(run))["restarts"] == 1
    assert_same_trace(zetanet.folder / "out", simulate(plan_of("four-node"), 1500))

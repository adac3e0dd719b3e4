from dataclasses import replace

import numpy as np
import pytest
from support.cases import plan_of, problem_of, scalar_nodes

from zetanet.agents.agent import AgentMachine
from zetanet.experiments.verify import checklist as verify
from zetanet.planner.plan.storage import save_plan
from zetanet.planner.planning import make_plan
from zetanet.planner.theory import gains as theorem


def with_node(plan, index, **changes):
    nodes = list(plan.nodes)
    nodes[index] = replace(nodes[index], **changes)
    return replace(plan, nodes=tuple(nodes))


def without_message(plan, source, target):
    node = plan.nodes[source]
    kept = [link.target != target for link in node.outgoing]
    sends = node.program.sends[np.repeat(kept, [link.width for link in node.outgoing])]
    outgoing = tuple(link for link in node.outgoing if link.target != target)
    return with_node(plan, source, outgoing=outgoing, program=replace(node.program, sends=sends))


def a_step_early(plan, source, target):
    def hasten(links):
        return tuple(
            replace(link, delay=0) if (link.source, link.target) == (source, target) else link
            for link in links
        )

    plan = with_node(plan, source, outgoing=hasten(plan.nodes[source].outgoing))
    return with_node(plan, target, incoming=hasten(plan.nodes[target].incoming))


def with_wrong_gain(plan):
    program = plan.nodes[2].program
    *earlier, last = program.products
    blocks = last.blocks.copy()
    blocks[:, :, -1] *= 1.001
    products = (*earlier, replace(last, blocks=blocks))
    return with_node(plan, 2, program=replace(program, products=products))


def failure(verdict):
    assert verdict[0] is False, verdict
    return verdict[1]


def test_the_checklist_passes_on_the_papers_example(zetanet):
    result = zetanet.json("verify", "four-node", "--schedules", 20)
    assert result["ok"] is True
    assert [check["ok"] for check in result["checks"]] == [True] * 6


def test_a_saved_plan_with_a_wrong_gain_exits_1(zetanet):
    save_plan(with_wrong_gain(plan_of("four-node")), zetanet.folder / "plan")
    result = zetanet.json("verify", "plan", "--schedules", 2, status=1)
    failed = {check["name"] for check in result["checks"] if check["ok"] is False}
    assert (result["ok"], failed) == (False, {"equivalence, simulator", "optimality"})


def test_a_removed_message_is_named():
    plan = without_message(plan_of("four-node"), 1, 3)
    assert "n4 reads ζ{2}, ζ{1,2,3} from n2" in failure(verify.check_static(plan))
    detail = failure(verify.check_schedules(plan, [7]))
    assert "step 1: " in detail
    assert "n4 waits for ζ{2}, ζ{1,2,3} from n2" in detail
    assert detail.endswith("--seed 7")


def test_a_message_that_its_reader_forgot_is_named():
    plan = plan_of("four-node")
    plan = with_node(plan, 1, incoming=plan.nodes[1].incoming[:1])
    assert "n2 reads ζ{1} from n1 that no packet brings" in failure(verify.check_static(plan))


def test_a_wait_cycle_is_named():
    plan = a_step_early(plan_of("four-node"), 2, 3)
    # A schedule without loss, in which the plant is sure to hear who waits.
    for detail in map(failure, (verify.check_static(plan), verify.check_schedules(plan, [2]))):
        assert "n4 waits for ζ{3}, ζ{1,2,3} from n3" in detail
        assert "n3 waits for ζ{3,4}, ζ{2,3,4}, ζ{1,2,3,4} from n4" in detail


def test_a_value_read_before_it_is_computed_is_found():
    plan = plan_of("four-node")
    program = plan.nodes[0].program
    first, *later = program.products
    products = (replace(first, reads=np.full_like(first.reads, first.start)), *later)
    plan = with_node(plan, 0, program=replace(program, products=products))
    assert "before it is computed" in failure(verify.check_static(plan))


@pytest.mark.parametrize("name", ["four-node", "four-node-finite"])
def test_a_wrong_gain_is_neither_equivalent_nor_optimal(name):
    plan = with_wrong_gain(plan_of(name))
    failure(verify.check_equivalence(plan, "sim"))
    failure(verify.check_equivalence(plan, "mqtt"))
    failure(verify.check_optimality(plan))


def test_a_mistake_in_the_riccati_step_is_found_by_the_direct_solve(monkeypatch):
    sound = theorem.riccati_step
    monkeypatch.setattr(theorem, "riccati_step", lambda s, X: sound(s._replace(S=0 * s.S), X))
    plan = plan_of("four-node-finite")
    assert verify.check_equivalence(plan, "sim")[0]
    failure(verify.check_optimality(plan))


def test_a_message_used_a_step_early_breaks_the_information_constraint():
    plan = a_step_early(plan_of("four-node"), 0, 1)
    assert "at n1 moves the input of n2 after 0 steps" in failure(verify.check_information(plan))


def test_the_schedules_notice_a_protocol_that_does_not_resend(monkeypatch):
    monkeypatch.setattr(AgentMachine, "_repeat", lambda *_: None)
    failure(verify.check_schedules(plan_of("four-node"), range(10)))


def test_the_schedules_notice_a_restart_that_forgets_its_memory(monkeypatch):
    join = AgentMachine._join

    def join_and_forget(self, welcome):
        join(self, welcome)
        self._controller.memory[:] = 0

    monkeypatch.setattr(AgentMachine, "_join", join_and_forget)
    assert "inputs differ" in failure(verify.check_schedules(plan_of("three-node"), range(20)))


def test_a_problem_too_large_for_the_direct_solve_is_skipped():
    ok, detail = verify.check_optimality(make_plan(problem_of(scalar_nodes(80, []))))
    assert ok is None
    assert detail.startswith("skipped")

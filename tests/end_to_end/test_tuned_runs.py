"""A tuned plan, in a loop of the user's own and over MQTT."""

import json
import signal

import numpy as np
import pytest
import yaml
from support.cases import CASES, assert_same_trace, lossy, network_of, simulate
from support.processes import child, wait_for_steps, wait_until

from zetanet import plan as open_plan
from zetanet.experiments.run.folder import RunFolder
from zetanet.experiments.sources import store_plan
from zetanet.planner.planning import make_plan
from zetanet.planner.support.ownership import changing

pytestmark = pytest.mark.long

LOSS, STEPS = 0.2, 120


def lossy_network(plan, on_late):
    return network_of(plan, f"loss: {LOSS}", on_late=on_late)


def tune(plan):
    return make_plan(plan.plant.problem, network=lossy_network(plan, "estimate"))


def save(plan, network, folder):
    with changing() as changes:
        store_plan(changes, plan, network, folder)
    return folder


@pytest.fixture(scope="module")
def tuned():
    return tune(lossy("four-node"))


def own_costs(plan, steps):
    """Those of each step, with a plant and losses that owe nothing to zetanet's simulators."""
    data = yaml.safe_load((CASES / "lossy" / "four-node.yaml").read_text())
    A, B, Q, R, S = (np.array(data[key]) for key in "ABQRS")
    nodes = {name: plan.controller(name) for name in plan.agents}
    rng, x, u, costs = np.random.default_rng(0), np.zeros(4), np.zeros(4), []
    for _ in range(steps):
        for name, node in nodes.items():
            for edge in data["edges"]:
                if edge["to"] == name and rng.random() < LOSS:
                    node.miss(edge["from"])
            u[node.inputs], messages = node.step(x[node.outputs])
            for message in messages:
                nodes[message.target].receive(message)
        costs.append(x @ Q @ x + 2 * x @ S @ u + u @ R @ u)
        x = A @ x + B @ u + rng.normal(size=4)
    return np.array(costs)


def test_tuned_nodes_achieve_the_network_cost_in_a_loop_of_the_users_own(tuned, tmp_path):
    plan = open_plan(save(tuned, lossy_network(tuned, "estimate"), tmp_path / "plan"))
    means = own_costs(plan, 20_100)[100:].reshape(40, -1).mean(axis=1)
    error = means.std(ddof=1) / np.sqrt(len(means))
    assert abs(means.mean() - plan.network_cost) < 4 * error
    assert 4 * error < plan.network_cost - plan.expected_cost, "the test can tell the losses"


def run_over_mqtt(zetanet, name, plan, network):
    """A run that missed only the injected packets. A busy machine needs a longer period."""
    save(plan, network, zetanet.folder / name)
    injected = simulate(plan, STEPS, network=network).misses
    for period in ("40ms", "120ms", "400ms", "1s"):
        out = zetanet.folder / f"{name}-{period}"
        options = "--steps", STEPS, "--period", period, "--processes", 2, "--out", out
        zetanet.start("run", name, *options).communicate(timeout=300)
        run = RunFolder.open(out)
        is_whole = run.summary().status == "done" and not run.summary().unreported
        if is_whole and sorted(run.trace().misses.tolist()) == sorted(injected.tolist()):
            return run
    return pytest.fail(f"{name} missed other packets than the injected ones, even at {period}")


def test_over_mqtt_a_tuned_plan_beats_the_untuned_and_no_messages_and_replays(zetanet, tuned):
    untuned, silent = lossy("four-node"), lossy("four-node", edges=[])
    runs = [
        run_over_mqtt(zetanet, "tuned", tuned, lossy_network(tuned, "estimate")),
        run_over_mqtt(zetanet, "untuned", untuned, lossy_network(untuned, "zero")),
        run_over_mqtt(zetanet, "silent", silent, network_of(silent)),
    ]
    assert all(np.array_equal(run.trace().w, runs[0].trace().w) for run in runs)
    cost, *others = (run.summary().cost for run in runs)
    assert cost < min(others)
    assert runs[0].summary().missed > 0.7 * LOSS * 5 * STEPS
    zetanet("run", "tuned", "--replay", runs[0].path, "--out", "replayed")
    assert_same_trace(zetanet.folder / "replayed", runs[0].trace())


def test_a_killed_agent_of_a_tuned_plan_resumes(zetanet):
    """On a stable plant, since four-node diverges within a few steps without an agent."""
    plan, out = tune(lossy("coupled-by-cost")), zetanet.folder / "out"
    save(plan, lossy_network(plan, "estimate"), zetanet.folder / "plan")
    options = "--steps", "forever", "--period", "50ms", "--out", out, "--json"
    run = zetanet.start("run", "plan", *options)
    wait_for_steps(out)
    victim = child(run, "agent", plan.nodes[0].name)
    victim.kill()
    wait_for_steps(out)
    killed_by = RunFolder.open(out).steps_so_far()

    def acts_again():
        inputs = RunFolder.open(out).trace().u[killed_by:, plan.plant.agents[0].inputs]
        return np.count_nonzero(inputs.any(axis=1)) > 10

    wait_until(acts_again, "the agent's inputs to come again")
    run.send_signal(signal.SIGINT)
    assert json.loads(run.communicate(timeout=300)[0])["restarts"] == 1

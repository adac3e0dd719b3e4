import json
from dataclasses import replace
from functools import cache
from itertools import product

import numpy as np
import pytest
from support.batches import run_batch
from support.cases import CASES, chain_of_masses, network_of, plan_of, problem_of, scalar_nodes

from zetanet.experiments.predict.prediction import predict, sweep_prediction
from zetanet.planner.analysis.misses.pricer import QUICK, Pricer, dead_link_costs, network_cost
from zetanet.planner.analysis.reduction import reducing
from zetanet.planner.nodes.interpreter import Controller
from zetanet.planner.nodes.wiring import by_link
from zetanet.planner.plan.records import PLANT, Substitutes
from zetanet.planner.planning import make_plan
from zetanet.scenarios.loader import load_scenario

EXPECTED = json.loads((CASES / "lossy" / "expected.json").read_text())
SIMULATING = replace(QUICK, loop=0)
POLICIES = ["zero", "hold", "estimate"]


@cache
def lossy(name):
    return make_plan(load_scenario(CASES / "lossy" / f"{name}.yaml").problem, "compact")


def with_any_substitutes(plan, size=0.1):
    """Unlike fitted ones, these leave the space that the packets reach."""
    rng, nodes = np.random.default_rng(0), []
    for node in plan.nodes:
        y, memory = node.incoming[0].width, len(node.program.keeps)
        packets = sum(link.width for link in node.incoming[1:])
        shapes = (packets, y + memory), (y, packets + memory)
        guesses = (size * rng.normal(size=shape) for shape in shapes)
        nodes.append(replace(node, stand_ins=Substitutes(*guesses)))
    return replace(plan, nodes=tuple(nodes))


def pair(**changes):
    scenario = scalar_nodes(2, [(0, 1, 1), (1, 0, 1)], A=[[0.7, 0.4], [0.3, 0.6]], **changes)
    return with_any_substitutes(make_plan(problem_of(scenario), "compact"))


def step_of(plan, missed, on_late):
    """[xu; next state] from the state, of a pair, by each node's own interpreter."""
    links, problem = plan.plant.links, plan.plant.problem
    edges = [link for link in links if link.is_edge]
    sizes = [2, *(len(node.program.keeps) for node in plan.nodes)]
    sizes += [link.width for link in (*edges, *links)]
    x, *parts = np.split(np.eye(sum(sizes)), np.cumsum(sizes)[:-1])
    memories, due = parts[:2], dict(zip(edges, parts[2:4], strict=True))
    held, sent, read = dict(zip(links, parts[4:], strict=True)), {}, {}

    def deliver(link, packet):
        other = held[link] if on_late == "hold" else np.zeros_like(packet)
        read[link] = other if (link.source, link.target) in missed else packet
        return read[link]

    for i, node in enumerate(plan.nodes):
        own = Controller(node, sum(sizes))
        own.memory[:] = memories[i]
        own.incoming[:] = np.vstack([deliver(k, due.get(k, x[[i]])) for k in node.incoming])
        if on_late == "estimate":
            own.substitute([source for source, target in missed if target == i])
        sent |= by_link(node.outgoing, own.step(0))
        memories[i] = own.memory
    u = np.vstack([deliver(node.outgoing[0], sent[node.outgoing[0]]) for node in plan.nodes])
    following = [problem.A[0] @ x + problem.B[0] @ u, *memories, *(sent[link] for link in edges)]
    return np.vstack([x, u]), np.vstack([*following, *(read[link] for link in links)])


def enumerated(plan, ends, loss, burst, on_late, steps):
    """The cost of each step, from the covariance under each pattern of misses."""
    problem, recover = plan.plant.problem, 1 / burst if burst else 1 - loss
    fail = recover * loss / (1 - loss)
    patterns = np.array(list(product([0, 1], repeat=len(ends))))
    shares = np.where(patterns, loss, 1 - loss).prod(axis=1)[:, None, None]
    moves = np.array([[1 - fail, fail], [recover, 1 - recover]])
    moves = moves[patterns[:, None], patterns[None]].prod(axis=2)
    missed = [[end for end, flag in zip(ends, flags, strict=True) if flag] for flags in patterns]
    # No message is due at step 0.
    first = [step_of(plan, [end for end in m if PLANT in end], on_late) for m in missed]
    later = [step_of(plan, m, on_late) for m in missed]
    padding = (0, len(later[0][1]) - 2)
    P, costs = shares * np.pad(problem.Sigma0, padding), []
    for t in range(steps):
        xu, A = map(np.array, zip(*(later if t else first), strict=True))
        costs.append(np.sum(problem.weights[0] * (xu @ P @ xu.mT)))
        P = np.tensordot(moves.T, A @ P @ A.mT, 1) + shares * np.pad(problem.W[0], padding)
    return costs


@pytest.mark.parametrize("on_late", POLICIES)
@pytest.mark.parametrize("burst", [None, 3])
@pytest.mark.parametrize(
    ("links", "ends"),
    [
        (["from: n0", "from: n1"], [(0, 1), (1, 0)]),
        (["from: n0", "sensor: n0", "actuator: n1"], [(0, 1), (PLANT, 0), (1, PLANT)]),
        (["from: n0", "sensor: n1"], [(0, 1), (PLANT, 1)]),
    ],
)
def test_exact_costs_equal_an_enumeration_of_the_patterns(links, ends, burst, on_late):
    plan, fault = pair(Sigma0=2), "loss: 0.2" + (f", burst: {burst}" if burst else "")
    network = network_of(plan, *(f"{link}, {fault}" for link in links), on_late=on_late)
    costs = enumerated(plan, ends, 0.2, burst, on_late, 400)
    price, short = network_cost(plan, network), sweep_prediction(plan, network, 6)
    assert (price.method, price.standard_error, price.is_stable) == ("exact", 0, True)
    assert price.cost == pytest.approx(costs[-1], rel=1e-8)
    assert short["prediction_exact"]
    assert short["predicted_cost"] == pytest.approx(np.mean(costs[:6]), rel=1e-9)


@pytest.mark.parametrize("name", EXPECTED)
def test_the_known_costs_under_zero(name):
    plan = lossy(name)
    for row in EXPECTED[name]["losses"]:
        price = network_cost(plan, network_of(plan, f"loss: {row['loss']}"))
        assert price.is_stable == (row["zero"] is not None)
        assert price.cost == (row["zero"] and pytest.approx(row["zero"], rel=2e-4))


@pytest.mark.parametrize("on_late", POLICIES)
def test_the_reduction_changes_no_cost(on_late, monkeypatch):
    plan = with_any_substitutes(make_plan(problem_of(chain_of_masses(3)), "zeta"), 0.01)
    network = network_of(plan, "loss: 0.05", "actuator: all, loss: 0.05", on_late=on_late)
    monkeypatch.setattr(reducing, "SMALL_LOOP", 0)
    assert reducing.for_pricing(plan) is not plan
    costs = []
    for small_loop in (10**6, 0):
        monkeypatch.setattr(reducing, "SMALL_LOOP", small_loop)
        costs.append(network_cost(plan, network).cost)
    assert costs[0] > plan.plant.expected_cost
    assert costs[1] == pytest.approx(costs[0], rel=1e-8)


@pytest.mark.parametrize(
    ("on_late", "fault", "changes"),
    [
        ("estimate", "sensor: all, loss: 0.3", {"C": 1, "V": 0.5}),
        ("hold", "actuator: all, loss: 0.3, burst: 2", {"setpoint": 2, "plant": {"B": 1.2}}),
        ("zero", "sensor: all, loss: 0.3, burst: 3, latency: 12ms, jitter: 6ms", {"horizon": 20}),
    ],
)
def test_the_simulation_agrees_with_the_exact_cost(on_late, fault, changes):
    if "C" in changes:
        nodes = [{"name": f"n{k}", "states": 1, "inputs": 1, "outputs": 1} for k in range(2)]
        changes = changes | {"nodes": nodes}
    plan = pair(**changes)
    network = network_of(plan, fault, "from: n0, loss: 0.2", on_late=on_late)
    exact, simulated = Pricer(plan).price(network), Pricer(plan, SIMULATING).price(network)
    assert (exact.method, simulated.method) == ("exact", "simulated")
    assert 0 < simulated.standard_error < 0.03 * exact.cost
    assert abs(simulated.cost - exact.cost) < 4 * simulated.standard_error


@pytest.mark.parametrize("fault", ["loss: 0.3", "loss: 0.3, burst: 3"])
def test_a_held_run_on_another_plant_costs_what_was_predicted(fault):
    plan = pair(setpoint=3, W=0.01, plant={"B": 1.3})
    network = network_of(plan, fault, f"sensor: all, {fault}", on_late="hold")
    costs = [score.cost for score in run_batch(plan, network, range(400), 20)]
    predicted = sweep_prediction(plan, network, 20)
    assert predicted["prediction_exact"]
    assert abs(np.mean(costs) - predicted["predicted_cost"]) < 4 * np.std(costs) / 20


def test_a_late_packet_that_is_held_is_not_priced_as_a_lost_one():
    plan = pair()
    network = network_of(plan, "sensor: all, latency: 18ms", on_late="hold")
    price = network_cost(plan, network)
    costs = [score.cost for score in run_batch(plan, network, range(32), 1000)]
    assert price.method == "simulated"
    assert abs(price.cost - np.mean(costs)) < 4 * np.hypot(
        price.standard_error, np.std(costs) / 5.6
    )


def test_a_replayed_sequence_is_simulated():
    scenario = load_scenario(CASES / "lossy" / "slow-thermometers.yaml")
    plan = make_plan(scenario.problem)
    prediction = predict(plan, scenario.network)
    assert (prediction.method, prediction.on_late, prediction.stable) == ("simulated", "hold", True)
    assert prediction.expected_cost == pytest.approx(0.355, rel=0.05)


def test_an_unstable_loop_gets_no_cost_by_any_method():
    plan = lossy("one-way-ring")
    for fault in ("loss: 0.3", "loss: 0.3, burst: 3", "loss: 0.9"):
        network = network_of(plan, fault)
        exact, simulated = network_cost(plan, network), Pricer(plan, SIMULATING).price(network)
        assert (exact.cost, exact.is_stable, exact.method) == (None, False, "exact")
        assert simulated.cost is None and not simulated.is_stable


def test_too_much_work_is_declined_with_a_reason():
    plan = pair()
    price = Pricer(plan, replace(SIMULATING, simulation=1e6)).price(network_of(plan, "loss: 0.1"))
    assert (price.cost, price.is_stable) == (None, None)
    assert "too large" in price.reason


def test_rare_lateness_is_not_called_exact():
    plan = pair()
    late = "sensor: all, latency: 6ms, jitter: 2ms, distribution: normal"
    price = network_cost(plan, network_of(plan, late, on_late="hold"))
    assert price.method == "approximate"
    assert price.cost == pytest.approx(plan.plant.expected_cost, rel=1e-4)


def test_waiting_misses_nothing_and_a_loss_needs_no_period():
    plan = lossy("four-node")
    waiting = network_of(plan, "loss: 0.2", on_late="wait")
    assert network_cost(plan, waiting).cost == plan.plant.expected_cost
    unpaced = network_of(plan, "loss: 0.2, latency: 1s", period=None)
    assert network_cost(plan, unpaced).cost == pytest.approx(706.86, abs=0.01)


def test_dead_links():
    plan = pair()
    dead = dead_link_costs(plan, network_of(plan))
    for link, price in dead.each.items():
        costs = enumerated(plan, [(link.source, link.target)], 1 - 1e-12, None, "zero", 300)
        assert price.cost == pytest.approx(costs[-1], rel=1e-8)
    assert len(dead.each) == 2
    four = lossy("four-node")
    assert dead_link_costs(four, network_of(four)).all.cost == pytest.approx(168_600, rel=1e-3)


@pytest.mark.parametrize(
    ("on_late", "others"), [("hold", []), ("estimate", ["sensor: n1, loss: 0.001"])]
)
def test_the_limit_on_loss_parts_bounded_from_unbounded(on_late, others):
    plan = with_any_substitutes(plan_of("tight-pair"), 0.001)
    limit = predict(plan, network_of(plan, *others, on_late=on_late)).loss_limit
    for share, is_stable in ((0.99, True), (1.01, False)):
        network = network_of(plan, f"loss: {share * limit}", *others, on_late=on_late)
        assert network_cost(plan, network).is_stable is is_stable

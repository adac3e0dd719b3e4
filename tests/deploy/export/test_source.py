"""The C itself, compiled, against `NodeController`."""

import ctypes
import re
import subprocess

import numpy as np
import pytest
from support import features as f
from support.cases import case, scalar_nodes
from support.compiled import compile_nodes, gcc, run_on_avr
from support.host import ROOT, find_program

import zetanet
from zetanet.agents.plant.dynamics import Dynamics
from zetanet.deploy.export.precision import FLOAT
from zetanet.deploy.export.rounding import closed_loop
from zetanet.deploy.export.tables import make_tables

pytestmark = pytest.mark.long
BUNDLED = sorted({p.stem for p in (ROOT / "scenarios" / "bundled").glob("*.yaml")} - {"formation"})
RULES = ["zero", "hold", "estimate"]


def rate_limits(data, rng):
    data["du_max"] = [0.3, np.inf, 0.1][: len(data["R"])]


def dead_times(data, rng):
    data |= {"input_delay": 1, "Rd": 0.1}


def drawn(seed, *features, **options):
    return zetanet.plan(zetanet.Problem(**f.draw(seed, features)), **options)


def merged():
    return zetanet.plan(zetanet.Problem(**scalar_nodes(3, [(0, 2, 0), (2, 0, 0), (2, 1, 2)])))


@pytest.fixture(scope="module")
def rich():
    return drawn(1, f.sensors, f.integrators, f.set_points, f.limits, rate_limits, dead_times)


def assert_agrees(plan, folder, steps=150, loss=0.15, tolerance=1e-9, reference=None, **options):
    """Each side keeps its own packets. A miss is a cleared flag, or a number that is no good."""
    compiled, rng = compile_nodes(plan.export(folder, **options)), np.random.default_rng(0)
    controllers = {name: (reference or plan).controller(name) for name in plan.agents}
    names = {node.index: name for name, node in compiled.items()}
    dynamics, u = Dynamics(plan._plant, 0), np.zeros(plan._plant.problem.inputs)
    sent, wanted = {name: [] for name in compiled}, {name: [] for name in compiled}
    for t in range(steps):
        for name, controller in controllers.items():
            node, y = compiled[name], dynamics.y[controller.outputs]
            incoming, arrived = np.full(node.sizes["INCOMING"], 7.0), [1] * node.sizes["ARRIVED"]
            incoming[: node.sizes["MEASURED"]] = y
            sources = {None: (0, slice(0, len(y)))}
            for peer in node.peers("FROM"):
                sources[peer] = node.sizes[f"FROM_{peer}_FLAG"], node.part("FROM", peer)
                if (then := t - node.sizes[f"FROM_{peer}_DELAY"]) >= 0:
                    part = compiled[names[peer]].part("TO", node.index)
                    incoming[sources[peer][1]] = sent[names[peer]][then][part]
            for peer, (flag, part) in sources.items():
                if rng.random() >= loss:
                    continue
                if part.stop > part.start and rng.random() < 0.5:
                    incoming[part.stop - 1] = rng.choice([np.nan, -np.inf, 1e200])
                else:
                    arrived[flag] = 0
                if peer is None:
                    y = None
                else:
                    controller.miss(names[peer])
            sent[name].append(node.step(incoming, arrived))
            own, messages = controller.step(y)
            wanted[name].append(np.concatenate([own, *(message.values for message in messages)]))
            u[controller.inputs] = own
            for message in messages:
                controllers[message.target].receive(message)
        dynamics.apply(t, u.copy())
    for name in compiled:
        np.testing.assert_allclose(sent[name], wanted[name], rtol=tolerance, atol=tolerance)
    assert max(np.abs(rows).max(initial=0) for rows in wanted.values()) > 1e-3


@pytest.mark.parametrize("name", BUNDLED)
def test_bundled_scenarios_give_the_controllers_inputs_and_messages(name, tmp_path):
    plan = zetanet.plan(name)
    for rule in RULES:
        steps = len(plan.feedforward()[1]) + 60 if rule == "zero" else 130
        assert_agrees(plan.with_network(on_late=rule), tmp_path / rule, steps)


@pytest.mark.parametrize("rule", RULES)
def test_limits_sums_and_registers_together(rich, rule, tmp_path):
    assert_agrees(rich.with_network(on_late=rule), tmp_path)


@pytest.mark.parametrize(
    "make",
    [
        lambda: drawn(2, f.slow_links, f.radius, f.set_points, f.mixed_units),
        lambda: drawn(1, f.integrators, f.limits, f.own_controller),
        lambda: drawn(3, f.limits, f.lossy_network, f.tuning),
        lambda: merged(),
        lambda: zetanet.plan(case("sensor-only")),
        lambda: zetanet.plan(case("single")),
    ],
    ids=["radius", "own", "tuned", "merged", "no input", "no edges"],
)
def test_other_kinds_of_plan(make, tmp_path):
    assert_agrees(make().with_network(on_late="estimate"), tmp_path)


@pytest.mark.parametrize("rule", RULES)
def test_nodes_that_lack_a_measurement_an_input_or_a_memory(rule, tmp_path):
    problem = zetanet.Problem(
        **{"A": 0.5 * np.eye(3), "B": [[1], [1], [0]], "C": [[0, 1, 0]], "V": 0.1, "Q": 1, "R": 1},
        nodes={"blind": (1, 1, 0), "eye": (1, 0, 1), "idle": (1, 0, 0)},
        edges=[("eye", "blind", 0)],
        controller={"K": [[-0.2]]},
        u_max=0.3,
        du_max=0.2,
    )
    plan = zetanet.plan(problem).with_network(on_late=rule)
    assert min(len(node.program.keeps) for node in plan._plan.nodes) == 0
    assert_agrees(plan, tmp_path)
    gcc(tmp_path, "-O2", "-c", "node0.c", "node1.c", "node2.c")


def test_whole_values_with_a_load_and_a_rate_limit(tmp_path):
    problem = zetanet.Problem(
        **{"A": 0.9, "B": 0.2, "Q": 1, "R": 0.1, "W": 0.01, "du_max": 0.05, "setpoint": 23},
        nodes={"hall": (["temp"], ["valve"])},
        loads={"outdoor": {"size": 2, "time_constant": 20, "effect": 0.1, "measured_by": "hall"}},
        operating_point={"temp": 21, "valve": 40, "outdoor": 5},
    )
    plan = zetanet.plan(problem).with_network(on_late="hold")
    assert plan.simulate(5).u[0] == pytest.approx(40.05)
    assert_agrees(plan, tmp_path)


def test_under_wait_a_miss_counts_as_with_zero(tmp_path):
    plan = zetanet.plan("four-node")
    assert_agrees(plan, tmp_path, reference=plan.with_network(on_late="zero"))


def test_float_follows_the_rule_for_a_miss(rich, tmp_path):
    plan = rich.with_network(on_late="estimate")
    assert_agrees(plan, tmp_path, steps=60, tolerance=1e-3, float=True)


def test_the_emulation_has_the_bits_of_the_compiled_float(rich, tmp_path):
    compiled = compile_nodes(rich.export(tmp_path, float=True, steps=10), "-O1")
    nodes, plant = {node.index: node for node in compiled.values()}, rich._plant
    tables = [make_tables(node, "wait", FLOAT) for node in rich._plan.nodes]
    emulated, failure = closed_loop(plant, tables, 300, seed=4)
    dynamics, sent = Dynamics(plant, 4), {}
    for t, u in enumerate(emulated):
        for node in map(compiled.get, rich.agents):
            agent, incoming = plant.agents[node.index], np.zeros(node.sizes["INCOMING"])
            incoming[: len(agent.measured)] = dynamics.y[agent.measured]
            for peer in node.peers("FROM"):
                if (due := (peer, t - node.sizes[f"FROM_{peer}_DELAY"])) in sent:
                    incoming[node.part("FROM", peer)] = sent[due][
                        nodes[peer].part("TO", node.index)
                    ]
            sent[node.index, t] = node.step(incoming, [1] * node.sizes["ARRIVED"])
            assert np.array_equal(sent[node.index, t][: len(agent.inputs)], u[agent.inputs])
        dynamics.apply(t, u.copy())
    assert not failure


@pytest.mark.parametrize("single", [False, True], ids=["double", "float"])
@pytest.mark.parametrize("rule", RULES)
def test_absurd_numbers_leave_the_inputs_and_the_memory_sound(rich, rule, single, tmp_path):
    export = rich.with_network(on_late=rule).export(tmp_path, float=single, steps=10)
    node, problem = next(iter(compile_nodes(export).values())), rich._plant.problem
    rng, last, bound = np.random.default_rng(0), 0.0, 1e18 if single else 1e150
    choices = [0, 1, -1, np.nan, np.inf, 1e308, 0.99 * bound, -0.99 * bound, bound**0.79]
    for _ in range(1000):
        incoming = np.full(node.sizes["INCOMING"], rng.choice(choices))
        incoming[0] = rng.choice(choices)
        outgoing = node.step(incoming, rng.random(node.sizes["ARRIVED"]) < 0.8)
        u = float(outgoing[0])
        assert problem.u_min[0] <= u <= problem.u_max[0]
        assert abs(node.dtype.type(u - last)) <= problem.du_max[0]
        assert np.abs(outgoing).max() <= bound and np.isfinite(node.state[:-1]).all()
        last = u


@pytest.mark.parametrize("rule", RULES)
def test_a_packet_that_overflows_the_step_is_a_miss(rule, tmp_path):
    data = scalar_nodes(2, [(0, 1, 0)], controller={"K": [[0, 0], [50, -0.1]]})
    plan = zetanet.plan(zetanet.Problem(**data)).with_network(on_late=rule)
    flooded, missing = (compile_nodes(plan.export(tmp_path / name))["n1"] for name in "ab")
    for packet, flag in [(2, 1), (9e149, 0), (3, 1)]:
        assert flooded.step([1, packet], [1, 1]) == missing.step([1, packet], [1, flag])


@pytest.mark.parametrize(("rule", "single"), [("estimate", False), ("hold", True)])
def test_the_printed_needs_are_those_of_the_c(rich, rule, single, tmp_path):
    export = rich.with_network(on_late=rule).export(tmp_path, float=single, steps=10)
    needs, source = export.nodes[0], tmp_path / "node0.c"
    gcc(tmp_path, "-c", "-fstack-usage", "node0.c")
    symbols = subprocess.check_output([find_program("nm"), "-S", tmp_path / "node0.o"], text=True)
    sizes = re.findall(r"^\w+ (\w+) [rdb] ", symbols, re.MULTILINE | re.IGNORECASE)
    assert sum(int(size, 16) for size in sizes) == needs["constant_bytes"]
    frame = re.search(r"node0_step\t(\d+)", (tmp_path / "node0.su").read_text())
    assert 0 <= int(frame[1]) - needs["stack_bytes"] < 200

    counter = "int uses, bytes = sizeof(node0_state); static real one(void) { uses++; return 1; }"
    text = source.read_text().replace(" * ", " * one() * ")
    source.write_text(text.replace("enum {", f"{counter}\nenum {{"))
    node = compile_nodes(export)[needs["name"]]
    count = ctypes.c_int.in_dll(node.library, "uses")
    assert ctypes.c_int.in_dll(node.library, "bytes").value == needs["state_bytes"]
    for flag, key in [(1, "multiplications")] * 3 + [(0, "most_multiplications")]:
        count.value = 0
        node.step(np.ones(node.sizes["INCOMING"]), [flag] * node.sizes["ARRIVED"])
        assert count.value == needs[key]


@pytest.mark.parametrize("name", ["quadruple-tank", "wood-berry", "reduced", *RULES])
def test_an_atmega328p_reads_its_tables_from_flash(name, rich, tmp_path):
    if name == "reduced":
        plan = zetanet.plan("wood-berry", realization="reduced")
    else:
        plan = rich.with_network(on_late=name) if name in RULES else zetanet.plan(name)
    export, rng = plan.export(tmp_path, float=True, steps=10), np.random.default_rng(0)
    node = next(iter(compile_nodes(export).values()))
    incoming = rng.integers(-64, 64, (30, node.sizes["INCOMING"])) / 64
    arrived = (rng.random((30, node.sizes["ARRIVED"])) < 0.8).astype(int)
    wanted = np.array(list(map(node.step, incoming, arrived)))
    assert np.abs(wanted).max() > 1e-3
    np.testing.assert_array_equal(run_on_avr(tmp_path, node.index, incoming, arrived), wanted)


def test_names_stay_comments(tmp_path):
    names = ["a */ oops /* b", "c\\\noops ??/\n*\\\n/ \u202e größe $node\n@end\\"]
    problem = zetanet.Problem(
        **{"A": 0.5 * np.eye(2), "B": np.eye(2), "Q": 1, "R": 1},
        nodes={"a": (1, 1), "b": (1, 1)},
        edges=[("a", "b", 1)],
    )
    plan = zetanet.plan(problem)
    for agent, name in zip(plan._plant.agents, names, strict=True):
        object.__setattr__(agent, "name", name)
    object.__setattr__(plan._plant.problem, "name", names[1])
    object.__setattr__(plan._plant.problem.nodes[0], "name", names[0])
    plan.export(tmp_path)
    gcc(tmp_path, "-c", "node0.c", "node1.c")
    gcc(tmp_path, "-E", "node0.c", "-o", "code.txt")
    assert "oops" in (tmp_path / "node0.h").read_text("ascii")
    assert "oops" not in (tmp_path / "code.txt").read_text()

"""The bridge on Mosquitto, with rooms that use only paho and JSON."""

import json
import runpy
import signal
import subprocess
import sys
from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest
from support.brokers import listening
from support.cases import ROOT
from support.processes import child, wait_for_steps, wait_until
from support.rooms import rooms

import zetanet as zn

pytestmark = pytest.mark.long

HALL, STUDY = "home/hall", "home/study/temperature/state"
VALVES = "home/hall/set", "home/study/valve/command"
SAFE = [b'{"valve":5}', b"5"]


class House:
    def __init__(self, broker, client):
        self.broker, self.client = broker, client
        self.options = "--devices", "--broker", broker.url

    def heard(self, topic):
        return [message.payload for message in list(self.client.heard) if message.topic == topic]

    def valves(self):
        return [(self.heard(topic) or [None])[-1] for topic in VALVES]

    def wait_until_safe(self):
        wait_until(lambda: self.valves() == SAFE, "both valves to be safe")

    def wait_until_controlled(self):
        wait_until(lambda: not {None, *SAFE} & set(self.valves()), "both valves to be controlled")

    def wait_for(self, hall, study):
        def stays_at(topic, wanted):
            values = [json.loads(one) for one in self.heard(topic)[-20:] if one != b"unavailable"]
            values = [one["state"]["temperature"] if topic == HALL else one for one in values]
            return len(values) > 10 and np.allclose(values, wanted, rtol=0, atol=0.1)

        wait_until(lambda: stays_at(HALL, hall) and stays_at(STUDY, study), f"{hall} and {study}")


@pytest.fixture
def house(mosquitto, request):
    broker = mosquitto(scheme=getattr(request, "param", "mqtt"))
    command = [sys.executable, ROOT / "examples" / "two_rooms.py", str(broker.address)]
    with listening(broker.address, "home/#") as client, subprocess.Popen(command) as process:
        try:
            yield House(broker, client)
        finally:
            process.kill()


def test_two_rooms_follow_their_set_points_and_are_left_safe(zetanet, house, tmp_path):
    scenario = zetanet.save(rooms())
    run = zetanet.start("run", scenario, *house.options, "--out", "first", "--json")
    house.wait_for(20, 18)
    house.client.publish("home/study/target", "95")
    house.client.publish("home/hall/target", "22")
    house.wait_for(22, 18)
    wait_until(lambda: any(b"655.35" in one for one in house.heard(HALL)), "the wild reading")
    run.terminate()
    summary = json.loads(zetanet.finish(run))
    house.wait_until_safe()
    assert summary["status"] == "done" and summary["missed"] > 0
    assert summary["cost"] is None and summary["max_error"] is None
    assert "study.temp is ignored: it is 95, outside its range of 0 to 40" in zetanet.err
    assert all(0 <= float(command) <= 100 for command in house.heard(VALVES[1]))
    with np.load(tmp_path / "first" / "trace.npz") as trace:
        assert np.isnan(trace["y"]).any() and np.nanmax(trace["y"]) < 14
    zetanet("report", "first")
    zetanet("run", scenario, "--transport", "sim", "--steps", 5, "--network-from", "first")

    house.client.heard.clear()
    run = zetanet.start("run", scenario, *house.options)
    house.wait_until_controlled()
    house.wait_for(22, 18)
    child(run, "plant").kill()
    house.wait_until_safe()
    assert "The set point of hall.temp is still 22." in zetanet.finish(run, status=1)


@pytest.mark.parametrize("house", ["ws"], indirect=True)
def test_a_lost_agent_and_a_killed_parent_leave_the_valves_safe(zetanet, house):
    run = zetanet.start("run", zetanet.save(rooms(hall_valve={"safe_after": 0.5})), *house.options)
    house.wait_until_controlled()
    agent = child(run, "agent", "hall")
    agent.suspend()
    try:
        wait_until(lambda: house.valves()[0] == SAFE[0], "the hall's valve to be safe")
        assert house.valves()[1] != SAFE[1]
    finally:
        agent.resume()
    house.wait_until_controlled()
    run.kill()
    house.wait_until_safe()


def test_the_plant_outlives_its_broker_and_says_when_it_cannot_make_safe(zetanet, house, tmp_path):
    zetanet("plan", zetanet.save(rooms()), "--out", "plan")
    nodes = "--node", "hall", "--node", "study"
    zetanet.start("agent", "plan", *nodes, "--stay", "--broker", house.broker.url)
    plant = zetanet.start("plant", "plan", *house.options, "--out", "first")
    house.wait_until_controlled()
    house.broker.kill()
    house.broker.start()
    with listening(house.broker.address, "home/#") as house.client:
        house.wait_until_controlled()
        plant.kill()  # the new connections have wills too
        house.wait_until_safe()
        plant = zetanet.start("plant", "plan", *house.options, "--out", "second")
        house.wait_until_controlled()
        wait_for_steps(tmp_path / "second", 100)
    house.broker.freeze()
    plant.send_signal(signal.SIGINT)
    assert "did not acknowledge the safe value for home/hall/set" in zetanet.finish(plant, status=1)


@pytest.mark.parametrize("way", ["last step", "Ctrl-C", "SIGTERM", "run killed", "bridge killed"])
def test_relays_are_left_off_however_the_run_stops(zetanet, mosquitto, way):
    relay = {"relay": {"cycle": 0.5, "min_time": 0.1}, "safe": "OFF"}
    scenario = zetanet.save(rooms(hall_valve=relay, study_valve=relay))
    broker = mosquitto()
    with listening(broker.address, "home/#") as client:
        house = House(broker, client)

        def are_both_on():
            """The rooms are cold, and stay so."""
            client.publish(HALL, '{"state": {"temperature": 11}}')
            client.publish(STUDY, "11")
            return house.valves() == [b'{"valve":"ON"}', b"ON"]

        run = zetanet.start(
            "run", scenario, *house.options, "--steps", 15 if way == "last step" else 10**4
        )
        wait_until(are_both_on, "both relays to be on")
        if way == "bridge killed":
            child(run, "plant").kill()
        elif way != "last step":
            run.send_signal(
                {"Ctrl-C": signal.SIGINT, "SIGTERM": signal.SIGTERM}.get(way, signal.SIGKILL)
            )
        wait_until(
            lambda: not are_both_on() and house.valves() == [b'{"valve":"OFF"}', b"OFF"],
            "both to be off",
        )
        run.wait(30)
        assert house.valves() == [b'{"valve":"OFF"}', b"OFF"]


def test_a_dry_run_publishes_nothing_and_a_run_ends_safe(house, tmp_path, caplog):
    (tmp_path / "rooms.json").write_text(json.dumps(rooms()))
    plan, state = zn.plan(tmp_path / "rooms.json"), tmp_path / "state"
    house.client.publish("home/hall/target", "21", retain=True)
    options = {"broker": house.broker.url, "state": state, "processes": 1}
    assert plan.run(20, dry_run=True, **options).status == "done"
    assert "to home/hall/set." in caplog.text and "hall.temp is now 21." in caplog.text
    assert house.valves() == [None, None] and not state.exists()
    assert plan.run(5, devices=True, **options).status == "done"
    house.wait_until_safe()
    assert len(house.heard(VALVES[0])) > 1


def test_the_access_rules_cover_the_devices(zetanet, mosquitto, tmp_path):
    zetanet("plan", zetanet.save(rooms()), "--out", "plan")
    zetanet("access", "plan", "--out", "keys")
    keys = tmp_path / "keys"
    broker = mosquitto(f"password_file {keys / 'passwords'}", f"acl_file {keys / 'acl'}")

    def login(part):
        username, password = (keys / f"{part}.credentials").read_text().strip().split(":")
        return replace(broker.address, username=username, password=password)

    def start(command, part):
        options = "--broker", broker.url, "--credentials", keys / f"{part}.credentials"
        return zetanet.start(*command, f"plan/{part}.npz", *options)

    with ExitStack() as stack:
        devices = stack.enter_context(listening(login("devices"), "home/#"))
        agent = stack.enter_context(listening(login("node-0"), "home/#"))
        devices.publish(STUDY, "17", qos=1, retain=True).wait_for_publish(10)
        start(["agent"], "node-0"), start(["agent"], "node-1")
        plant = start(["plant", "--devices", "--steps", 5], "plant")
        wait_until(lambda: "only a retained message" in plant.stderr.readline(), "the notice")

        def report():
            devices.publish(HALL, '{"state": {"temperature": 17}}')
            devices.publish(STUDY, "17")
            agent.publish(VALVES[1], "an agent's")
            return plant.poll() is not None

        wait_until(report, "the run to end")
        zetanet.finish(plant)
        house = House(broker, devices)
        house.wait_until_safe()
    assert b"an agent's" not in house.heard(VALVES[1]) and not agent.heard


def log_of_the_two_rooms(path):
    """A step test of the example's own rooms, in their time and without a broker."""
    example, rng = runpy.run_path(str(ROOT / "examples" / "two_rooms.py")), np.random.default_rng(0)
    lines = ["time_s,hall_valve,study_valve,hall_temp,study_temp"]
    for step in range(1500):
        for room, first in (("hall", 0), ("study", 40)):
            if step % 80 == first:
                example["valves"][room] = float(rng.choice([30, 45, 60]))
        readings = [value + 0.02 * rng.normal() for value in example["temperatures"].values()]
        lines.append(
            ",".join(f"{v:.2f}" for v in [0.1 * step, *example["valves"].values(), *readings])
        )
        for _ in range(2):
            example["warm"](example["TICK"])
    path.write_text("\n".join(lines))


def test_two_rooms_go_from_a_log_to_their_set_points(zetanet, house):
    log_of_the_two_rooms(zetanet.folder / "log.csv")
    columns = "--inputs", "hall_valve,study_valve", "--outputs", "hall_temp,study_temp"
    zetanet("fit", "log.csv", *columns, "--out", "rooms.yaml")
    with (zetanet.folder / "rooms.yaml").open("a") as file:
        file.write(f"""
output_setpoint: [21, 18]
network: {{period: 100ms, on_late: hold}}
devices:
  hall_temp: {{topic: {HALL}, field: state.temperature, range: [0, 40]}}
  study_temp: {{topic: {STUDY}, range: [0, 40]}}
  hall_valve: {{topic: {VALVES[0]}, field: valve, range: [0, 100], safe: 5}}
  study_valve: {{topic: {VALVES[1]}, range: [0, 100], safe: 5}}
""")
    zetanet("plan", "rooms.yaml", "--out", "plan")
    run = zetanet.start("run", "plan", *house.options)
    house.wait_for(21, 18)
    run.terminate()
    zetanet.finish(run)
    house.wait_until_safe()

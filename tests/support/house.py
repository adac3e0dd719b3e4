"""Two rooms of a real house's pace, behind the bridge and the real machines, in virtual time."""

import json
import time
from collections import defaultdict

import numpy as np

import zetanet as zn
from zetanet.agents.checkpoint import MemoryStore
from zetanet.agents.devices.bridge import Bridge
from zetanet.api.running import describe_run
from zetanet.broker.mqtt.address import Broker
from zetanet.experiments.run.simulation import Simulation
from zetanet.planner.network.faults import SECOND

ROOMS = "hall", "study"
PERIOD, TICK = 300, 30
UNUSED = Broker("127.0.0.1", 0)


def scenario(**changes):
    """In °C and %. A keyword such as `hall_valve` changes that device's keys."""

    def path(source, target, gain, **more):
        ends = {"from": f"{source}_valve", "to": f"{target}_temp"}
        return ends | {"gain": gain, "time_constant": "90min"} | more

    devices = {}
    for room in ROOMS:
        target = {"topic": f"{room}/target"}
        devices[f"{room}_temp"] = {"topic": f"{room}/temp", "max_age": "10min", "setpoint": target}
        valve = {"topic": room, "range": [0, 100], "safe": 0, "manual": {"topic": f"{room}/manual"}}
        devices[f"{room}_valve"] = valve
    for name in devices.keys() & changes.keys():
        devices[name] |= changes.pop(name)
    return {
        "name": "house",
        "horizon": "infinite",
        "sampling_period": "5min",
        "nodes": [{"name": r, "inputs": [f"{r}_valve"], "outputs": [f"{r}_temp"]} for r in ROOMS],
        "edges": [{"from": "hall", "to": "study", "delay": 1, "both_ways": True}],
        "transfer": [
            *(path(room, room, 0.1, delay="5min") for room in ROOMS),
            path("hall", "study", 0.015),
            path("study", "hall", 0.015),
        ],
        "operating_point": {"hall_temp": 20, "study_temp": 20, "hall_valve": 40, "study_valve": 40},
        "Qy": 1,
        "R": 0.001,
        "Qi": 0.005,
        "W": 100,
        "V": 0.002,
        "input_setpoint": "steady",
        "network": {"period": "5min", "on_late": "hold"},
        "devices": devices,
    } | changes


def planned(folder, **changes):
    data = {key: value for key, value in scenario(**changes).items() if value is not None}
    (folder / "house.json").write_text(json.dumps(data))
    return zn.plan(folder / "house.json")


class House:
    """It is colder than the model says, and its radiators are weaker.

    `sent` has each topic's (seconds, payload), and `log` the seconds, temperatures and valves.
    `stuck` has the rooms whose valve stays at a value. The wall clock starts at `began`.
    """

    def __init__(self, plan, folder, monkeypatch, began=1.8e9):
        self.plan, self.folder, self.seconds, self.began = plan, folder, 0, began
        self.temperatures, self.valves, self.heat = np.full(2, 20.0), np.zeros(2), np.full(2, 40.0)
        self.sent, self.stuck, self.log, self.news = defaultdict(list), {}, [], []
        self.network, self._before, self.stores = None, 0, None
        monkeypatch.setattr(time, "time", lambda: began + self.seconds_now)

    @property
    def now(self):
        return self.network.now if self.network else 0

    @property
    def seconds_now(self):
        return self._before + self.now / SECOND

    def run(self, steps, events=(), resumes=False, journal=None):
        """A new bridge, and new agents unless it `resumes`. An event is (step, function)."""
        self._before, self.network = self.seconds_now, None
        options = {"broker": UNUSED, "devices": True, "state": self.folder}
        plant = self.plan._plant
        spec = describe_run(
            plant, self.plan._network, steps, 0, run="a" if resumes else None, **options
        )
        self.bridge = Bridge(plant, spec.settings.network, spec.bridge, UNUSED, lambda: self.now)
        self.bridge.lines.send = self._obey
        self.bridge.lines.describe_trouble = lambda: ""
        journal = journal and journal(spec.settings)
        simulation = Simulation(self.plan._plan, spec.settings, journal, world=self.bridge)
        simulation.plant._announce = self.news.append
        if resumes:
            self.stores = simulation._stores = self.stores or simulation._stores
            for store in filter(MemoryStore.load, self.stores):
                store.save(store.load()._replace(session="earlier"))
        self.network = simulation.network
        self.network.schedule(0, self._tick)
        for step, event in events:
            self.network.schedule(round((step + 0.5) * PERIOD * SECOND), event)
        outcome = simulation.start_all().run()
        assert outcome.status == "done", outcome.message
        return simulation

    def say(self, topic, text):
        return lambda: self.bridge.receive(topic, text.encode(), False)

    def _obey(self, topic, payload):
        self._warm()
        self.sent[topic].append((self.seconds_now, payload))
        self.valves[ROOMS.index(topic)] = {b"ON": 100, b"OFF": 0}.get(payload, payload)

    def _positions(self):
        return np.array([self.stuck.get(room, self.valves[k]) for k, room in enumerate(ROOMS)])

    def _warm(self):
        passed, self.seconds = self.seconds_now - self.seconds, self.seconds_now
        self.heat += (self._positions() - self.heat) * passed / 300
        settled = 15 + 0.09 * self.heat + 0.015 * self.heat[::-1]
        self.temperatures += (settled - self.temperatures) * passed / 5400

    def _tick(self):
        self._warm()
        self.log.append([self.seconds, *self.temperatures, *self._positions()])
        for room, value, position in zip(ROOMS, self.temperatures, self._positions(), strict=True):
            self.bridge.receive(f"{room}/temp", b"%.2f" % value, False)
            self.bridge.receive(f"{room}/position", b"%g" % position, False)
        self.network.schedule(self.now + TICK * SECOND, self._tick)

    def rows(self, first, last):
        """Of those steps: the temperatures and the valves, twice a minute."""
        log = np.array(self.log)
        return np.hsplit(log[(log[:, 0] >= first * PERIOD) & (log[:, 0] < last * PERIOD), 1:], 2)

    def commands(self, room, first):
        return [float(payload) for at, payload in self.sent[room] if at >= first * PERIOD]

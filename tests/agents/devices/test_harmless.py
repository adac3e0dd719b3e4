"""The bridge with the real machines of the plant and the agents, in virtual time, in trouble."""

import json
from collections import Counter

import numpy as np
import pytest
from support.rooms import rooms

import zetanet as zn
from zetanet.agents.devices.bridge import Bridge
from zetanet.api.running import describe_run
from zetanet.broker.mqtt.address import Broker
from zetanet.experiments.run.simulation import Simulation

STEPS, PERIOD, TICK = 200, 10**8, 2 * 10**7
NAMES = "hall", "study"


def draw_rooms(rng, rule):
    changes = {"network": {"period": 0.1, "on_late": rule}}
    if rng.random() < 0.75:
        changes["du_max"] = rng.uniform(0.02, 0.2, 2).tolist()
    if rng.random() < 0.3:
        changes["u_max"] = 0.7
    for name in NAMES:
        valve = {"topic": name, "field": None, "range": [0, rng.uniform(60, 100)]}
        valve |= {"decimals": [None, 0, 1][rng.integers(3)], "safe_after": rng.uniform(0.5, 3)}
        if rng.random() < 0.3:
            valve |= {"scale": -100, "offset": 100}
        valve |= {"manual": {"topic": f"{name}/manual"}}
        if rng.random() < 0.5:
            valve |= {"feedback": {"topic": f"{name}/position"}}
        if rng.random() < 0.3:
            valve |= {"deadband": rng.uniform(0, 2)}
        elif rng.random() < 0.5:
            relay = {"cycle": rng.uniform(0.4, 1), "min_time": rng.uniform(0.05, 0.2)}
            valve |= {"relay": relay, "decimals": None, "safe": "OFF"}
            changes.get("du_max", [0, 0])[NAMES.index(name)] = None
        changes[f"{name}_valve"] = valve
        changes[f"{name}_temp"] = {"topic": f"{name}/temp", "field": None}
    return rooms(**changes)


UNUSED = Broker("127.0.0.1", 0)


class House:
    """The rooms, and lines on which a newer command takes the place of one that has not left."""

    def __init__(self, folder, rng, rule):
        (folder / "rooms.json").write_text(json.dumps(draw_rooms(rng, rule)))
        plan, self.rng = zn.plan(folder / "rooms.json"), rng
        self.valves, self.du_max = plan._network.devices.actuators, plan._plant.problem.du_max
        spec = describe_run(
            plan._plant,
            plan._network,
            STEPS,
            0,
            broker=UNUSED,
            wait=120,
            devices=True,
            state=folder,
        )
        settings, self.network = spec.settings, None
        self.bridge = Bridge(plan._plant, settings.network, spec.bridge, UNUSED, lambda: self.now)
        self.unsent, self.wanted, self.stand_ins, self.stuck_until = {}, {}, [], Counter()
        self.heard = {name: [one.safe] for name, one in zip(NAMES, self.valves, strict=True)}
        self.switches, self.by_hand, self.manual_errors = {name: [] for name in NAMES}, {}, []
        self.positions = {name: values[0] for name, values in self.heard.items()}
        self.temperatures = np.full(2, 15.0)
        self.bridge.lines.send, self.bridge.lines.is_unsent = self.send, self.unsent.__contains__
        self.bridge.lines.describe_trouble = lambda: ""
        self.apply, self.bridge.apply = self.bridge.apply, self.note_stand_ins
        self.simulation = Simulation(plan._plan, settings, transit=self.transit, world=self.bridge)
        self.network = self.simulation.network
        self.network.schedule(0, self.tick)

    @property
    def now(self):
        return self.network.now if self.network else 0

    def send(self, topic, payload):
        value = self.valves[NAMES.index(topic)].words.get(payload.decode().lower(), payload)
        self.unsent[topic] = self.wanted[topic] = float(value)

    def note_stand_ins(self, step, u, missed):
        before = dict(self.wanted)
        seen = self.apply(step, u, missed)
        self.stand_ins += [
            (before[NAMES[k]], self.wanted[NAMES[k]])
            for k in missed
            if not self.valves[k].relay and NAMES[k] not in self.by_hand
        ]
        return seen

    def transit(self, source, target):
        stall = max(self.stuck_until[source], self.stuck_until[target]) - self.now
        return [] if self.rng.random() < 0.04 else [max(stall, 0) + 10**6]

    def tick(self):
        for k, name in enumerate(NAMES):
            if self.now < 0.85 * STEPS * PERIOD:
                self.make_trouble(k, name)
            if name in self.unsent and self.now >= self.stuck_until[name]:
                if self.unsent[name] != self.heard[name][-1]:
                    self.switches[name].append(self.now / 1e9)
                self.heard[name].append(self.unsent.pop(name))
            if self.now >= self.stuck_until[name, "valve"]:
                self.positions[name] = self.heard[name][-1]
            self.bridge.receive(f"{name}/position", b"%g" % self.positions[name], False)
            self.check_manual(k, name)
            if self.now >= self.stuck_until[name, "temp"]:
                self.bridge.receive(f"{name}/temp", b"%.2f" % self.temperatures[k], False)
        x = self.temperatures - 10
        u = np.array([one.to_model(self.positions[one.channel.topic]) for one in self.valves])
        self.temperatures += TICK / 1e9 * (-0.6 * x + 0.1 * x[::-1] + 10 * u)
        self.network.schedule(self.now + TICK, self.tick)

    def check_manual(self, k, name):
        """Once it has had time to get there, a valve stays where the operator put it."""
        value, since = self.by_hand.get(name, (0, np.inf))
        slowest = 0 if self.du_max is None else 1.1 / self.du_max[k]
        if self.now > max(since, self.stuck_until[name]) + (5 + 2 * slowest) * PERIOD:
            self.manual_errors.append(self.heard[name][-1] - value)

    def make_trouble(self, k, name):
        until, kind = self.now + int(self.rng.uniform(1, 15) * PERIOD), self.rng.integers(500)
        if kind < 3:  # a stall of the agent, of the valve's line, or of the thermometer
            self.stuck_until[(k, name, (name, "temp"))[kind]] = until
        elif kind == 3:
            self.network.crash(k)
            self.network.schedule(until, self.simulation.start_agent, k)
        elif kind == 4:  # a lost connection, with its will
            self.stuck_until[name], self.unsent[name] = (
                until,
                self.wanted.get(name, self.valves[k].safe),
            )
            if self.heard[name][-1] != self.valves[k].safe:
                self.switches[name] += [np.nan, self.now / 1e9]  # a will waits for no min_time
            self.heard[name].append(self.valves[k].safe)
            self.bridge.lose(name)
        elif kind < 9:
            self.bridge.receive(f"home/{name}/target", b"%.1f" % self.rng.uniform(5, 35), False)
        elif kind == 9:  # the valve jams
            self.stuck_until[name, "valve"] = until
        elif kind == 10 and not self.by_hand.pop(name, None):
            self.by_hand[name] = 0 if self.valves[k].relay else self.rng.integers(60), self.now
            self.bridge.receive(f"{name}/manual", b"%d" % self.by_hand[name][0], False)
        elif kind == 10:
            self.bridge.receive(f"{name}/manual", b"auto", False)


@pytest.mark.parametrize("seed", range(24))
def test_no_command_breaks_a_limit_and_a_held_or_manual_one_stays(seed, tmp_path):
    check(seed, tmp_path)


def test_the_draws_meet_every_case(tmp_path):
    houses = [check(seed, tmp_path / str(seed)) for seed in range(6)]
    valves = [(house, one) for house in houses for one in house.valves]
    assert sum(len(house.stand_ins) for house in houses) > 40
    assert sum(len(house.manual_errors) for house in houses) > 100
    assert any(one.relay and len(house.switches[one.channel.topic]) > 10 for house, one in valves)
    assert any(
        one.deadband and len(set(house.heard[one.channel.topic])) > 5 for house, one in valves
    )


def check(seed, tmp_path):
    tmp_path.mkdir(exist_ok=True)
    rule = ["hold", "zero", "hold", "estimate"][seed % 4]
    house = House(tmp_path, np.random.default_rng(seed), rule)
    house.simulation.start_all().run()
    assert house.simulation.plant.step == STEPS
    assert not np.any(np.abs(house.manual_errors) > 1e-7)
    for valve in house.valves:
        heard = np.array(house.heard[valve.channel.topic])
        assert valve.range[0] <= heard.min() and heard.max() <= valve.range[1] + 1e-7
        if valve.relay:
            assert set(heard) <= set(valve.range)
            gaps = np.diff(house.switches[valve.channel.topic])
            assert not (gaps < valve.relay.min_time - 1e-9).any()
        if house.du_max is not None:
            moves = np.abs(np.diff(heard))[heard[1:] != valve.safe]
            assert moves.max() <= 100 * house.du_max[valve.entry] + 1e-7
    if rule == "hold" and house.stand_ins:
        # Whatever the agent intended, a command that stays has not moved away from both.
        np.testing.assert_allclose(*np.transpose(house.stand_ins), rtol=0, atol=1e-7)
    return house

"""The bridge without a broker, on a clock that the test moves."""

import asyncio
import json
import shutil
import time

import numpy as np
import pytest
from support.brokers import listening
from support.cases import ROOT
from support.rooms import rooms

import zetanet as zn
from zetanet.agents.devices.bridge import Bridge
from zetanet.agents.devices.preparation import bridge_settings
from zetanet.broker.mqtt.address import Broker
from zetanet.broker.mqtt.fast import make_plain_client

HALL, STUDY = "home/hall", "home/study/temperature/state"
HALL_VALVE, STUDY_VALVE = "home/hall/set", "home/study/valve/command"


class Bench:
    def __init__(self, folder, is_dry=False, broker=None, **changes):
        (folder / "rooms.json").write_text(json.dumps(rooms(**changes)))
        plan, self.now, self.steps, self.sent = zn.plan(folder / "rooms.json"), 0, 0, {}
        settings = bridge_settings(plan._plant, folder / "state", "run", is_dry, resumes=True)
        address = broker or Broker("127.0.0.1", 0)
        self.bridge = Bridge(plan._plant, plan._network, settings, address, lambda: self.now)
        if not broker:
            self.bridge.lines.send = self.sent.__setitem__

    def say(self, topic, value, is_retained=False):
        value = {"state": {"temperature": value}} if topic == HALL else value
        self.bridge.receive(topic, json.dumps(value).encode(), is_retained)

    def step(self, hall=20, study=18, inputs=(0.5, 0.25)):
        """None is silence. Returns u and y, as the journal gets them."""
        for topic, value in ((HALL, hall), (STUDY, study)):
            if value is not None:
                self.say(topic, value)
        self.bridge.measure(self.steps)
        self.bridge.generator.advance(self.steps)
        for agent, u in enumerate(inputs):
            if u is not None:
                self.bridge.take(agent, np.array([u]))
        self.now += 101 * 10**6
        missed = [agent for agent, u in enumerate(inputs) if u is None]
        stand_ins = np.array([0.75 if u is None else u for u in inputs])
        u, _, _, y = self.bridge.apply(self.steps, stand_ins, missed)
        self.bridge.handover.note_commands(stand_ins)
        self.steps += 1
        return u.tolist(), np.nan_to_num(y, nan=-1).tolist()

    @property
    def news(self):
        return " ".join(self.bridge.news())


def test_a_reading_counts_until_it_is_old_or_a_bad_one_follows(tmp_path):
    bench = Bench(tmp_path, study_temp={"scale": 2, "max_age": "1s"})
    assert bench.step()[1] == [10, 4]
    bench.bridge.receive(HALL, b'{"battery": 3}', False)
    assert bench.step(None, None)[1] == [10, 4]
    bench.say(HALL, 30, is_retained=True)
    assert bench.step(None, None)[1] == [-1, 4]
    assert bench.step(21, 655.35)[1] == [11, -1]
    assert bench.step("unavailable", 12)[1] == [-1, 1]
    assert "study.temp is 655.35, outside its range of 0 to 40. It counts as missed" in bench.news


def test_commands_stay_in_range_and_the_journal_has_what_was_sent(tmp_path):
    valve = {"range": [0.5, 99.6], "decimals": 0}
    bench = Bench(tmp_path, study_valve=valve, hall_valve={"scale": -100, "offset": 100})
    assert bench.step(inputs=(0.2, 0.123))[0] == [0.2, 0.12]
    assert bench.sent == {HALL_VALVE: b'{"valve":80}', STUDY_VALVE: b"12"}
    bench.step(inputs=(np.nan, 7))
    assert bench.sent == {HALL_VALVE: b'{"valve":5}', STUDY_VALVE: b"99"}


def test_inputs_on_one_topic_share_a_message_and_a_will(tmp_path):
    bench = Bench(tmp_path, study_valve={"topic": HALL_VALVE, "field": "next.valve", "safe": 0})
    bench.step()
    assert bench.sent == {HALL_VALVE: b'{"valve":50,"next":{"valve":25}}'}
    assert bench.bridge._commands.safe_payloads() == {HALL_VALVE: b'{"valve":5,"next":{"valve":0}}'}


@pytest.mark.parametrize(
    ("trouble", "cause", "before"),
    [
        ({"study": "unavailable"}, "the reading of study.temp", b"25"),
        ({"inputs": (0.5, None)}, "the agent study", b"25"),
    ],
)
def test_an_actuator_is_safe_while_its_loop_is_missing(tmp_path, trouble, cause, before):
    bench = Bench(tmp_path)
    bench.step()
    for _ in range(19):
        bench.step(**trouble)
    assert bench.sent[STUDY_VALVE] == before and not bench.bridge.handover.modes
    for _ in range(2):
        u, _ = bench.step(**trouble)
    assert bench.sent == {HALL_VALVE: b'{"valve":50}', STUDY_VALVE: b"5"} and u == [0.5, 0.05]
    assert bench.bridge.handover.modes == {1: "at its safe value"}
    assert f"study.valve, since {cause} has been missing for 2 s" in bench.news
    moves = [0.05, *(bench.step()[0][1] for _ in range(6))]
    assert np.diff(moves).max() == pytest.approx(0.05)
    assert bench.sent[STUDY_VALVE] == b"25" and "Under control again: study.valve" in bench.news


def test_under_a_rate_limit_a_run_moves_on_from_safe(tmp_path):
    bench = Bench(tmp_path, du_max=0.1)
    moves = [bench.step(inputs=(1, 1))[0][0] for _ in range(3)]
    assert moves == pytest.approx([0.05, 0.15, 0.25])


def test_a_stand_in_and_the_next_input_are_within_du_max_of_each_other(tmp_path):
    bench = Bench(tmp_path, du_max=0.1, network={"period": 0.1, "on_late": "zero"})
    for u in (0.05, 0.15, 0.25, None):
        bench.step(inputs=(0, u))
    assert bench.sent[STUDY_VALVE] == b"35"
    bench.step(inputs=(0, 0))
    assert bench.sent[STUDY_VALVE] == b"25"


@pytest.mark.parametrize(("du_max", "sent"), [(0.026, b"9"), (0.29, b"63")])
def test_rounding_stays_within_du_max(tmp_path, du_max, sent):
    bench = Bench(tmp_path, du_max=du_max, study_valve={"decimals": 0})
    for _ in range(3):
        bench.step(inputs=(1, 1))
    assert bench.sent[STUDY_VALVE] == sent


def test_after_a_lost_connection_the_commands_move_on_from_safe(tmp_path, broker):
    bench = Bench(tmp_path, broker=broker.address, du_max=0.1)
    publisher, crashes = bench.bridge.lines._publishers[STUDY_VALVE], []

    async def open_valve(valve):
        while not (valve.heard and valve.heard[-1].payload == b"100"):
            bench.step(inputs=(1, 1))
            await asyncio.sleep(0.01)

    async def control(valve):
        async with bench.bridge.lines.connected(crashes.append), asyncio.timeout(30):
            await open_valve(valve)
            # The broker drops a connection whose identifier another takes.
            async with make_plain_client(broker.address, publisher._identifier, 5, None):
                while not publisher.trouble:
                    await asyncio.sleep(0.01)
            valve.heard.clear()
            await open_valve(valve)

    with listening(broker.address, STUDY_VALVE) as valve:
        asyncio.run(control(valve))
    heard = [float(message.payload) for message in valve.heard]
    assert heard[0] == 5 and np.diff(heard).max() <= 10 and not crashes


def test_a_cached_reading_is_as_old_as_its_last_seen(tmp_path):
    bench, now = Bench(tmp_path, hall_temp={"max_age": "10s"}), time.time()

    def say(seen):
        state = {"state": {"temperature": 17}, "last_seen": round(1000 * seen)}
        bench.bridge.receive(HALL, json.dumps(state).encode(), False)

    say(now - 3600)
    assert "last_seen is 3,6" in bench.bridge._readings.describe_unread()
    # Also from a gateway whose clock is ahead.
    for seen, fresh_steps in ((now - 7, 50), (now + 600, 100)):
        readings = []
        for _ in range(125):
            say(seen)
            readings.append(bench.step(hall=None)[1][0])
        assert fresh_steps - 15 < readings.count(7) <= fresh_steps and readings[-1] == -1
        assert bench.sent[HALL_VALVE] == b'{"valve":5}'
    assert "sends no last_seen" not in bench.news


def test_a_commanded_device_without_last_seen_is_warned_of_once(tmp_path):
    bench = Bench(tmp_path)
    bench.step(), bench.step()
    news = bench.news
    assert news.count("sends no last_seen") == 1 and "a dead hall.temp" in news


@pytest.mark.parametrize(
    ("changes", "warning"),
    [
        ({"study_valve": {"range": None}}, "The commands to study.valve are unbounded."),
        ({"study_valve": {"range": None}, "u_min": 0}, "study.valve are unbounded"),
        ({"study_valve": {"range": None}, "u_min": 0, "u_max": 1}, ""),
        ({"study_valve": {"decimals": 0}, "du_max": 0.006}, "du_max lets study.valve move by less"),
    ],
)
def test_an_actuator_that_may_not_follow_is_warned_of_first(tmp_path, changes, warning):
    news = Bench(tmp_path, **changes).news
    assert warning in news and bool(news) == bool(warning)


def test_safe_values_are_sent_each_period_while_step_0_waits(tmp_path):
    bench, safe = Bench(tmp_path), {HALL_VALVE: b'{"valve":5}', STUDY_VALVE: b"5"}
    for bench.now, wanted in ((0, safe), (10**7, {}), (10**8, safe)):
        bench.bridge.news()
        assert bench.sent == wanted
        bench.sent.clear()


def test_a_saved_set_point_outside_a_narrowed_range_is_dropped_aloud(tmp_path):
    first = Bench(tmp_path)
    first.say("home/hall/target", 30)
    first.step()
    first.bridge.end()
    again = Bench(tmp_path, hall_temp={"range": [0, 25]})
    again.step()
    assert "The saved set point of hall.temp, 30, is dropped" in again.news
    assert np.isnan(again.bridge.generator.values[0])


def test_set_points_survive_a_restart_and_a_new_plan_but_not_a_dry_run(tmp_path):
    first = Bench(tmp_path)
    for value in (22, 22, 41, 41, "warm"):
        first.say("home/hall/target", value)
    news = first.news
    assert news.count("is now 22") == 1 and news.count("is ignored") == 2
    first.step(), first.step()
    first.bridge.end()

    dry = Bench(tmp_path, is_dry=True)
    dry.say("home/hall/target", 30)
    dry.step()
    dry.bridge.end()
    assert not dry.sent and not dry.bridge.process

    again = Bench(tmp_path).bridge
    assert (again.process, again.elapsed) == (first.bridge.process, 2)
    assert again.generator.save() == first.bridge.generator.save()
    changed = Bench(tmp_path, R=5)
    changed.step()
    assert changed.bridge.process != again.process and changed.bridge.generator.values[0] == 12


def test_a_file_of_the_users_is_not_taken_for_the_state(tmp_path):
    (tmp_path / "state").mkdir()
    (tmp_path / "state" / "run-rooms-devices.json").write_text("mine")
    with pytest.raises(zn.InputError, match="is in the way"):
        Bench(tmp_path)


def test_stored_set_points_and_manual_values_open(tmp_path):
    stored = ROOT / "tests" / "stored"
    for version, manual in ((1, {}), (2, {"hall.valve": 60})):
        folder = tmp_path / str(version)
        (folder / "state").mkdir(parents=True)
        shutil.copy(
            stored / f"format-{version}" / "devices.json",
            folder / "state" / "run-rooms-devices.json",
        )
        bench = Bench(folder, hall_valve={"manual": {"topic": "home/hall/manual"}})
        bench.step()
        assert "The set point of hall.temp is still 22." in bench.news
        assert json.loads(bench.sent[HALL_VALVE]) == {"valve": manual.get("hall.valve", 50)}


def test_a_dry_run_says_what_it_would_send_without_waiting_for_a_long_period(tmp_path):
    bench = Bench(tmp_path, is_dry=True)
    bench.step()
    assert bench.bridge.wake_at <= 10**9
    bench.now = bench.bridge.wake_at
    assert f"Would send 25 to {STUDY_VALVE}" in bench.news and bench.bridge.wake_at > 10**12

"""What a real agent commands when its rig misbehaves."""

import signal
import time

import msgpack
import numpy as np
import pytest
from support.brokers import listening
from support.heaters import SENSED
from support.processes import wait_until

from zetanet import Problem, plan

pytestmark = [pytest.mark.long, pytest.mark.xdist_group("docker")]

PERIOD = 0.05


class Rig:
    """An outside plant for agent 0, whose neighbour is away."""

    def __init__(self, client, session):
        self.client, self.session, self.step = client, session, 0
        client.heard.clear()
        wait_until(self._has_joined, "the agent to join", 30)

    def _has_joined(self):
        self.send(kind="probe")
        time.sleep(0.05)
        for hello in self.heard("hello")[-1:]:
            settings = {"period": PERIOD, "on_late": "hold", "process": "heaters"}
            self.send(kind="welcome", instance=hello["instance"], **settings)
            return hello["joined"] and hello["session"] == self.session
        return False

    def send(self, **packet):
        payload = msgpack.packb({"v": 1, "session": self.session, **packet})
        self.client.publish("zetanet/default/plant/0", payload)

    def heard(self, kind):
        packets = [msgpack.unpackb(message.payload) for message in list(self.client.heard)]
        return [packet for packet in packets if packet["kind"] == kind]

    def play(self, readings):
        """The inputs that came meanwhile, by step."""
        self.client.heard.clear()
        for reading in readings:
            values = np.float64(reading).tobytes()
            self.send(kind="sample", step=self.step, values=values, sent=time.monotonic_ns())
            self.step += 1
            time.sleep(PERIOD)
        return {one["step"]: np.frombuffer(one["values"])[0] for one in self.heard("sample")}


def test_bad_readings_an_outage_and_a_restart_of_the_rig(zetanet, mosquitto):
    server = mosquitto()
    plan(Problem(**SENSED | {"x0": 0})).save(zetanet.folder / "plan")
    agent = zetanet.start("agent", "plan", "--node", "n0", "--broker", server.url, "--stay")
    with listening(server.address, "zetanet/default/0/plant") as client:
        rig = Rig(client, "first")
        rig.play([-0.1] * 5)
        for bad in (1.797e308, np.nan):
            inputs = rig.play([bad] * 8)
            assert inputs
            assert all(abs(u) < 1 for u in inputs.values())

        agent.send_signal(signal.SIGSTOP)
        rig.play([-0.1] * 20)
        back_at = rig.step
        agent.send_signal(signal.SIGCONT)
        inputs = rig.play([-0.1] * 10)
        assert min(inputs) >= back_at

        rig.send(kind="stop")
        after = Rig(client, "second").play([-0.1] * 8)
        assert after[min(after)] == pytest.approx(inputs[max(inputs)], rel=0.2)
    agent.terminate()
    assert "The reading of n0 is too large to compute with" in agent.communicate(timeout=30)[1]

"""Two heated rooms, and an agent's machine that a test plays the plant for."""

from functools import cache

import numpy as np

from support.cases import problem_of, scalar_nodes
from zetanet.agents.agent import AgentMachine
from zetanet.agents.checkpoint import MemoryStore
from zetanet.broker.wire import Sample, Welcome, decode, encode
from zetanet.planner.plan.records import PLANT
from zetanet.planner.planning import make_plan

PLAIN = scalar_nodes(2, [(0, 1, 1), (1, 0, 1)], A=[[0.95, 0.02], [0.02, 0.95]], B=0.1, Q=1, W=1e-4)
LIMITED = PLAIN | {"x0": -10, "u_min": -1, "u_max": 1, "Qi": 0.02}
SENSED = LIMITED | {
    "nodes": [node | {"outputs": 1} for node in PLAIN["nodes"]],
    "C": 1,
    "V": 1e-4,
}
HEATERS = {"plain": PLAIN, "limited": LIMITED, "sensed": SENSED}
PERIOD = 10**7


@cache
def heaters(kind):
    return make_plan(problem_of(HEATERS[kind]))


class Bench:
    def __init__(self, node, store=None, session="one", **settings):
        self.news, self.store, self.session = [], store or MemoryStore(), session
        self.agent = AgentMachine(node, self.store, "a", 0, 60, announce=self.news.append)
        self.agent.receive(PLANT, encode(Welcome(session, "a", **settings)), 0)

    def give(self, source, step, values, now, sent=None, again=False):
        sample = Sample(self.session, step, np.array(values, float).tobytes(), sent, again)
        self.agent.receive(source, encode(sample), now)

    def take(self, now):
        return [(target, decode(payload)) for target, payload in self.agent.advance(now)]

    def inputs(self, now):
        sent = self.take(now)
        return [packet for target, packet in sent if target == PLANT and type(packet) is Sample]

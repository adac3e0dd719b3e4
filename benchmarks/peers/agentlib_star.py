"""The star on AgentLib, with its MQTT communicator."""

import logging
import secrets
import socket
import threading
from functools import partial
from multiprocessing.synchronize import Barrier

from agentlib import Agent, AgentVariable, BaseModule, BaseModuleConfig, Environment

from .launch import HOST, TIMEOUT, launch
from .star import Plant, control

SETTING = (
    "AgentLib with one process per agent, its MQTT communicator at QoS 0 with orjson and "
    "TCP_NODELAY, one topic per agent, the direct-callback data broker and logging off."
)


class Module(BaseModule):
    config: BaseModuleConfig

    def process(self) -> object:
        yield self.env.event()  # all the work is in callbacks

    def output(self, name: str) -> AgentVariable:
        return AgentVariable(name=name, shared=True, source=self.source)

    def send(self, variable: AgentVariable, value: object) -> None:
        # Declared variables and `set` would scan one callback per variable for each message.
        variable.value = value
        self.agent.data_broker.send_variable(variable, copy=False)


class Controller(Module):
    def register_callbacks(self) -> None:
        self.input = self.output("u")
        self.agent.data_broker.register_callback(
            self.answer, alias=f"x{self.agent.id}", _unsafe_no_copy=True
        )

    def answer(self, variable: AgentVariable) -> None:
        self.send(self.input, control(variable.value))


class Simulator(Module):
    def register_callbacks(self) -> None:
        self.agent.data_broker.register_callback(self.collect, alias="u", _unsafe_no_copy=True)

    def run(self, plant: Plant) -> None:
        self.plant = plant
        self.states = [self.output(f"x{node}") for node in range(plant.nodes)]
        self.inputs: dict[int, float] = {}
        self.done = threading.Event()
        plant.start()
        self.publish()
        if not self.done.wait(TIMEOUT):
            raise TimeoutError(f"the plant is stuck at step {plant.step}")

    def publish(self) -> None:
        for variable, state in zip(self.states, self.plant.states(), strict=True):
            self.send(variable, state)

    def collect(self, variable: AgentVariable) -> None:
        self.inputs[int(variable.source.agent_id)] = variable.value
        if len(self.inputs) == self.plant.nodes:
            self.plant.advance([self.inputs.pop(node) for node in range(self.plant.nodes)])
            if self.plant.step < self.plant.steps:
                self.publish()
            else:
                self.done.set()


def _agent(name: str, topic: str, port: int, prefix: str) -> Agent:
    logging.disable(logging.ERROR)  # it logs errors even on a clean connect and disconnect
    mqtt = {
        "type": "mqtt",
        "url": f"mqtt://{HOST}:{port}",
        "client_id": f"{prefix}-{name}",
        "prefix": prefix,
        "subtopics": [f"{prefix}/{topic}"],
        "qos": 0,
        "use_orjson": True,
        "connection_timeout": 60,
    }
    # Direct callbacks run on the network thread. Real-time mode adds queues and threads.
    config = {"id": name, "modules": {"mqtt": mqtt}, "use_direct_callback_databroker": True}
    agent = Agent(config=config, env=Environment())
    # The communicator has no option for this.
    agent.get_module("mqtt")._mqttc.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return agent


def _controller(node: int, port: int, prefix: str, barrier: Barrier) -> None:
    agent = _agent(str(node), f"plant/x{node}", port, prefix)
    Controller(config={"module_id": "controller", "type": "controller"}, agent=agent)
    barrier.wait(TIMEOUT)
    barrier.wait(TIMEOUT)
    agent.terminate()


def _plant(nodes: int, steps: int, port: int, prefix: str, barrier: Barrier) -> float:
    agent = _agent("plant", "+/u", port, prefix)
    simulator = Simulator(config={"module_id": "simulator", "type": "simulator"}, agent=agent)
    plant = Plant(nodes, steps)
    barrier.wait(TIMEOUT)
    simulator.run(plant)
    barrier.wait(TIMEOUT)
    agent.terminate()
    return plant.checked_rate()


def rate(nodes: int, steps: int, port: int) -> float:
    """Lockstep steps per second of a plant and `nodes` agents."""
    prefix = secrets.token_hex(4)  # keeps runs on one broker apart
    controllers = [partial(_controller, node, port, prefix) for node in range(nodes)]
    return launch([partial(_plant, nodes, steps, port, prefix), *controllers])[0]

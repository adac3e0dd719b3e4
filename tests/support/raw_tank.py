"""A nonlinear quadruple tank, controlled over MQTT by the agents of `quadruple-tank`.

It is written from the protocol's page alone, runs in lockstep, and imports nothing of zetanet.
"""

import argparse
import math
import os
import queue
import secrets
import socket
import struct
import sys
import time
from collections.abc import Callable
from typing import Any

import msgpack
import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

Packet = dict[str, Any]

# Johansson's process at its minimum-phase point, in cm, s and V.
AREAS, OUTLETS, GRAVITY = (28, 32, 28, 32), (0.071, 0.057, 0.071, 0.057), 981
GAINS, SPLITS = (3.33, 3.35), (0.7, 0.6)
LOWER_LEVELS = 12.4, 12.7
PERIOD, SUBSTEPS = 2.0, 200
TANKS_OF_AGENT = (0, 3), (1, 2)

TIMEOUT, RESEND_AFTER = 30.0, 0.25


def outflow(tank: int, level: float) -> float:
    return OUTLETS[tank] * math.sqrt(2 * GRAVITY * max(level, 0))


def operating_point() -> tuple[list[float], list[float]]:
    """The levels and voltages at rest, from which the agents measure."""
    (g1, g2), (q1, q2) = SPLITS, map(outflow, (0, 1), LOWER_LEVELS)
    pumped = [(g2 * q1 - (1 - g2) * q2) / (g1 + g2 - 1), (g1 * q2 - (1 - g1) * q1) / (g1 + g2 - 1)]
    upper = [
        ((1 - g2) * pumped[1] / outflow(2, 1)) ** 2,
        ((1 - g1) * pumped[0] / outflow(3, 1)) ** 2,
    ]
    return [*LOWER_LEVELS, *upper], [flow / gain for flow, gain in zip(pumped, GAINS, strict=True)]


def advance(levels: list[float], volts: list[float]) -> list[float]:
    """One period of Torricelli's law. A pump takes 0 to 10 V."""
    (g1, g2), (p1, p2) = SPLITS, (k * min(max(v, 0), 10) for k, v in zip(GAINS, volts, strict=True))
    for _ in range(SUBSTEPS):
        out = [outflow(tank, level) for tank, level in enumerate(levels)]
        inflow = g1 * p1 + out[2], g2 * p2 + out[3], (1 - g2) * p2, (1 - g1) * p1
        levels = [levels[k] + PERIOD / SUBSTEPS * (inflow[k] - out[k]) / AREAS[k] for k in range(4)]
    return levels


class Agents:
    """The plant's side of the protocol."""

    def __init__(self, host: str, port: int, run: str, count: int, process: str) -> None:
        self._process = process
        self._run, self._count, self._session = run, count, secrets.token_hex(8)
        self._inbox: queue.Queue[tuple[int, Packet]] = queue.Queue()
        self._client = client = mqtt.Client(CallbackAPIVersion.VERSION2)
        client.on_connect = self._on_connect
        client.on_message = self._on_message
        client.username_pw_set(os.getenv("ZETANET_USERNAME"), os.getenv("ZETANET_PASSWORD"))
        client.connect(host, port)
        client.loop_start()

    def join(self) -> None:
        self._ask("joining", lambda agent: {"kind": "probe"}, lambda reply: reply.get("joined"))

    def exchange(self, step: int, states: list[list[float]]) -> list[tuple[float, ...]]:
        """Each agent's input for its state."""

        def sample(agent: int) -> Packet:
            values = struct.pack(f"<{len(states[agent])}d", *states[agent])
            return {"kind": "sample", "step": step, "values": values}

        replies = self._ask(
            f"step {step}",
            sample,
            lambda reply: (reply["kind"], reply.get("step")) == ("sample", step),
        )
        return [struct.unpack(f"<{len(r['values']) // 8}d", r["values"]) for r in replies]

    def stop(self) -> None:
        self._ask("stopping", lambda agent: {"kind": "stop"}, lambda reply: reply["kind"] == "bye")
        self._client.disconnect()

    def _ask(
        self, what: str, request: Callable[[int], Packet], is_answer: Callable[[Packet], object]
    ) -> list[Packet]:
        """Send every agent a request, again and again, until each has answered."""
        answers: dict[int, Packet] = {}
        give_up_at, resend_at, again = time.monotonic() + TIMEOUT, 0.0, False
        while silent := [agent for agent in range(self._count) if agent not in answers]:
            if (now := time.monotonic()) > give_up_at:
                sys.exit(f"{what}: agents {silent} did not answer. Check --broker and --run.")
            if now >= resend_at:
                for agent in range(self._count):
                    self._send(agent, request(agent) | {"again": again})
                resend_at, again = now + RESEND_AFTER, True
            try:
                agent, packet = self._inbox.get(timeout=resend_at - now)
            except queue.Empty:
                continue
            if packet["kind"] == "hello" and not packet.get("joined"):
                welcome = {"instance": packet["instance"], "process": self._process}
                self._send(agent, {"kind": "welcome", **welcome})
            elif packet.get("session") == self._session and is_answer(packet):
                answers[agent] = packet
        return [answers[agent] for agent in range(self._count)]

    def _send(self, agent: int, packet: Packet) -> None:
        payload = msgpack.packb({"v": 1, "session": self._session, **packet})
        self._client.publish(f"zetanet/{self._run}/plant/{agent}", payload)

    def _on_connect(self, client: Any, *_: object) -> None:
        client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        client.subscribe(f"zetanet/{self._run}/+/plant")

    def _on_message(self, client: object, data: object, message: mqtt.MQTTMessage) -> None:
        self._inbox.put((int(message.topic.split("/")[2]), msgpack.unpackb(message.payload)))


def main() -> None:
    parser = argparse.ArgumentParser(description="A nonlinear quadruple tank for zetanet's agents.")
    parser.add_argument("--broker", required=True, metavar="mqtt://HOST:PORT")
    parser.add_argument("--run", default="default")
    parser.add_argument("--steps", type=int, default=150)
    # A rig gives a fixed name, since its water stays in the tanks while its program restarts.
    parser.add_argument(
        "--process", default="", help="agents keep their memory between runs of the same name"
    )
    options = parser.parse_args()
    host, _, port = options.broker.removeprefix("mqtt://").partition(":")
    try:
        agents = Agents(host, int(port or 1883), options.run, len(TANKS_OF_AGENT), options.process)
    except (OSError, ValueError) as error:
        sys.exit(f"Cannot reach {options.broker} ({error}). Start a broker there.")

    agents.join()
    rest, volts_at_rest = operating_point()
    levels = rest
    print("seconds,h1,h2,h3,h4,v1,v2")
    for step in range(options.steps):
        inputs = agents.exchange(
            step, [[levels[k] - rest[k] for k in own] for own in TANKS_OF_AGENT]
        )
        volts = [base + u for base, (u,) in zip(volts_at_rest, inputs, strict=True)]
        print(",".join(f"{value:.6g}" for value in (step * PERIOD, *levels, *volts)))
        levels = advance(levels, volts)
    agents.stop()


if __name__ == "__main__":
    main()

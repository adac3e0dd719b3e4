"""Lockstep steps per second over WebSockets, beside the plain client over TCP."""

import os
from functools import partial

from lockstep import mosquitto, rate, wait_for_listener
from timing import medians

from zetanet.broker.mqtt.embedded import free_port
from zetanet.planner.planning import make_plan
from zetanet.scenarios.loader import load_scenario

ROUNDS = 5
STEPS = 300


def main() -> None:
    os.environ["ZETANET_PLAIN_MQTT"] = "1"
    plan, web_port = make_plan(load_scenario("three-node").problem), free_port()
    listener = f"listener {web_port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4\n"
    with mosquitto(listener) as port:
        wait_for_listener(web_port)
        contestants = {
            "mqtt": partial(rate, plan, STEPS, port),
            "ws": partial(rate, plan, STEPS, web_port, "/mqtt"),
        }
        rates = medians(contestants, ROUNDS)
    print(
        f"three-node: ws:// {rates['ws']:.0f}, the plain client over mqtt:// {rates['mqtt']:.0f} "
        f"({rates['ws'] / rates['mqtt']:.2f}x, and the target is 0.5x)"
    )


if __name__ == "__main__":
    main()

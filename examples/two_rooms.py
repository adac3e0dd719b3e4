"""Two simulated rooms that know nothing of zetanet: python two_rooms.py mqtt://HOST:PORT

The hall speaks JSON, and the study bare numbers. A room takes 2 s where a real one takes an hour.
As real thermometers do, each is `unavailable` now and then, and one reports 655.35 once.
"""

import json
import sys
import time
from itertools import count
from urllib.parse import urlsplit

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

TICK, OUTSIDE = 0.05, 10.0
temperatures = {"hall": 15.0, "study": 15.0}
valves = {"hall": 0.0, "study": 0.0}


def subscribe(client: mqtt.Client, *_: object) -> None:
    client.subscribe([("home/hall/set", 1), ("home/study/valve/command", 1)])


def obey(client: mqtt.Client, userdata: object, message: mqtt.MQTTMessage) -> None:
    room, command = message.topic.split("/")[1], json.loads(message.payload)
    valves[room] = command["valve"] if room == "hall" else command


def report(client: mqtt.Client, tick: int) -> None:
    hall = 655.35 if tick == 100 else round(temperatures["hall"], 2)
    hall = json.dumps({"last_seen": round(1000 * time.time()), "state": {"temperature": hall}})
    study = f"{temperatures['study']:.2f}"
    client.publish("home/hall", "unavailable" if tick % 70 > 66 else hall)
    client.publish("home/study/temperature/state", "unavailable" if tick % 90 > 86 else study)


def warm(seconds: float) -> None:
    """Each room loses heat to the outside and to the other. An open valve is 100."""
    hall, study = temperatures["hall"], temperatures["study"]
    for room, own, other in (("hall", hall, study), ("study", study, hall)):
        rate = 0.5 * (OUTSIDE - own) + 0.1 * (other - own) + 0.1 * valves[room]
        temperatures[room] += seconds * rate


def main(url: str) -> None:
    broker, client = urlsplit(url), mqtt.Client(CallbackAPIVersion.VERSION2)
    client.on_connect, client.on_message = subscribe, obey
    client.connect(broker.hostname or "localhost", broker.port or 1883)
    client.loop_start()
    for tick in count():
        report(client, tick)
        time.sleep(TICK)
        warm(TICK)


if __name__ == "__main__":
    main(sys.argv[1])

"""The house's devices, simulated in real time with paho alone: python rooms.py mqtt://HOST:PORT"""

import json
import sys
import time
from urllib.parse import urlsplit

import paho.mqtt.client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

OUTDOOR = 3.0
TIME_CONSTANT = 90 * 60
temperatures = {"living": 19.0, "bed": 18.0, "office": 18.0}
heating = dict.fromkeys(temperatures, 0.0)


def subscribe(client: mqtt.Client, *_: object) -> None:
    client.subscribe("house/+/+/set", qos=1)


def obey(client: mqtt.Client, userdata: object, message: mqtt.MQTTMessage) -> None:
    room = message.topic.split("/")[1]
    command = message.payload.decode()
    heating[room] = float({"ON": 100, "OFF": 0}.get(command, command))
    client.publish(f"house/{room}/valve/position", heating[room])
    print(f"{room} gets {command}", flush=True)


def main(url: str) -> None:
    broker = urlsplit(url)
    client = mqtt.Client(CallbackAPIVersion.VERSION2)
    client.on_connect = subscribe
    client.on_message = obey
    client.connect(broker.hostname or "localhost", broker.port or 1883)
    client.loop_start()
    while True:
        for name, value in {**temperatures, "outdoor": OUTDOOR}.items():
            client.publish(f"house/{name}", json.dumps({"temperature": round(value, 1)}))
        time.sleep(1)
        for room, value in temperatures.items():
            settled = 16 + 0.25 * OUTDOOR + 0.085 * heating[room]
            temperatures[room] += (settled - value) / TIME_CONSTANT


if __name__ == "__main__":
    main(sys.argv[1])

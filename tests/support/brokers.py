"""Real brokers on loopback, and a client that listens in."""

import getpass
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import paho.mqtt.client as paho

from support.host import find_program
from support.processes import wait_until
from zetanet.broker.mqtt.address import Broker
from zetanet.broker.mqtt.embedded import EmbeddedBroker, free_port


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


class Embedded:
    def __init__(self, folder):
        self._server = EmbeddedBroker(folder)
        self.address = self._server.address
        self.url = str(self.address)
        self.login = {
            "ZETANET_USERNAME": self.address.username,
            "ZETANET_PASSWORD": self.address.password,
        }

    def start(self):
        self._server.start()
        self._server.wait_until_ready()

    def kill(self):
        self._server.stop()


class Mosquitto:
    def __init__(self, folder, settings="allow_anonymous true"):
        self._program, self._config = find_program("mosquitto"), folder / "mosquitto.conf"
        self.address = Broker("127.0.0.1", free_port())
        self.url, self.login = str(self.address), {}
        self._config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.address.port} 127.0.0.1\n{settings}\n"
        )

    def start(self):
        self._process = subprocess.Popen(
            [self._program, "-c", self._config], stderr=subprocess.DEVNULL
        )
        wait_until(lambda: is_listening(self.address.port), "Mosquitto to listen")

    def kill(self):
        self._process.kill()
        self._process.wait(10)


@contextmanager
def listening(address, topic="zetanet/#"):
    """Yields a paho client whose `heard` lists every message on the topic."""
    client, subscribed = paho.Client(paho.CallbackAPIVersion.VERSION2), threading.Event()
    client.heard = []
    client.on_message = lambda _client, _data, message: client.heard.append(message)
    client.on_subscribe = lambda *_: subscribed.set()
    if address.username:
        client.username_pw_set(address.username, address.password)
    client.connect(address.host, address.port)
    client.subscribe(topic)
    client.loop_start()
    try:
        assert subscribed.wait(10)
        yield client
    finally:
        client.disconnect()
        client.loop_stop()


class Relay:
    """Passes connections on to a broker. Those that are `muted` stay open and carry nothing."""

    def __init__(self, address):
        self._address, self._server = address, socket.create_server(("127.0.0.1", 0))
        self.url = f"mqtt://127.0.0.1:{self._server.getsockname()[1]}"
        self.sockets, self.muted = [], []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._server.accept()[0]
                far = socket.create_connection((self._address.host, self._address.port))
                self.sockets += near, far
                for ends in ((near, far), (far, near)):
                    ends[0].setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    threading.Thread(target=self._copy, args=ends, daemon=True).start()

    def _copy(self, source, target):
        with suppress(OSError):
            while data := source.recv(65536):
                if source not in self.muted:
                    target.sendall(data)

    def close(self):
        for one in (self._server, *self.sockets):
            with suppress(OSError):
                one.shutdown(socket.SHUT_RDWR)
            one.close()

"""Real brokers on loopback, and a client that listens in."""

import getpass
import signal
import socket
import subprocess
import threading
from contextlib import contextmanager, suppress

import paho.mqtt.client as paho

from support.host import find_program
from support.processes import wait_until
from zetanet.broker.mqtt.address import Broker
from zetanet.broker.mqtt.embedded import EmbeddedBroker, free_port

CONNECT, PUBLISH, SUBSCRIBE = 1, 3, 8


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


def self_signed(folder):
    """The files of a certificate for 127.0.0.1, and of its key."""
    words = (
        "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -subj /CN=broker "
        "-addext subjectAltName=IP:127.0.0.1 -addext keyUsage=digitalSignature,keyCertSign "
        "-keyout broker.key -out broker.pem"
    )
    command = [find_program("openssl"), *words.split()]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / "broker.pem", folder / "broker.key"


class Mosquitto:
    """`url` has the scheme and needs the environment `login`. `address` is always plain TCP."""

    def __init__(self, folder, settings="allow_anonymous true", scheme="mqtt"):
        self._program, self._config = find_program("mosquitto"), folder / "mosquitto.conf"
        self.address = Broker("127.0.0.1", free_port())
        self.scheme, self.port, self.login = scheme, self.address.port, {}
        if scheme != "mqtt":
            self.port = free_port()
            settings += f"\nlistener {self.port} 127.0.0.1\nprotocol websockets\nsocket_domain ipv4"
        if scheme == "wss":
            certificate, key = self_signed(folder)
            settings += f"\ncertfile {certificate}\nkeyfile {key}"
            self.login = {"SSL_CERT_FILE": str(certificate)}
        self.url = f"{scheme}://127.0.0.1:{self.port}"
        self._config.write_text(
            f"user {getpass.getuser()}\nset_tcp_nodelay true\n"
            f"listener {self.address.port} 127.0.0.1\n{settings}\n"
        )

    def freeze(self):
        self._process.send_signal(signal.SIGSTOP)

    def thaw(self):
        self._process.send_signal(signal.SIGCONT)

    def start(self):
        self._process = subprocess.Popen(
            [self._program, "-c", self._config], stderr=subprocess.DEVNULL
        )
        wait_until(lambda: is_listening(self.port), "Mosquitto to listen")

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

    def __init__(self, broker):
        self._port, self._server = broker.port, socket.create_server(("127.0.0.1", 0))
        self.url = f"{broker.scheme}://127.0.0.1:{self._server.getsockname()[1]}"
        self.sockets, self.muted = [], []
        threading.Thread(target=self._accept, daemon=True).start()

    def _accept(self):
        with suppress(OSError):
            while True:
                near = self._server.accept()[0]
                far = socket.create_connection(("127.0.0.1", self._port))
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


class Limited(Relay):
    """Puts a hosted broker's limits before Mosquitto, and notes `identifiers` and `filters`."""

    def __init__(self, broker, wildcards=True, subscriptions=50, publications=None, hangs_up=False):
        self._wildcards, self._subscriptions = wildcards, subscriptions
        self._publications, self._hangs_up = publications, hangs_up
        self.identifiers, self.filters = [], []
        super().__init__(broker)

    def _copy(self, source, target):
        if source.getsockname() != self._server.getsockname():
            return super()._copy(source, target)
        held, published = set(), 0
        with suppress(OSError, IndexError), source.makefile("rb") as stream:
            while published != self._publications:
                header, body = read_packet(stream)
                kind = header[0] >> 4
                published += kind == PUBLISH
                if kind == CONNECT:
                    self.identifiers.append(body[12 : 12 + body[11]])
                codes = self._answer(body, held) if kind == SUBSCRIBE else b""
                if not any(codes):
                    target.sendall(header + body)
                elif self._hangs_up:
                    break
                else:
                    source.sendall(bytes([0x90, 2 + len(codes)]) + body[:2] + codes)
        with suppress(OSError):
            source.shutdown(socket.SHUT_RDWR)

    def _answer(self, request, held):
        codes, rest = bytearray(), request[2:]
        while rest:
            name, rest = rest[2 : 2 + rest[1]].decode(), rest[3 + rest[1] :]
            self.filters.append(name)
            if ("+" in name and not self._wildcards) or len(held | {name}) > self._subscriptions:
                codes.append(0x80)
            else:
                codes.append(0)
                held.add(name)
        assert len(codes) <= 8, "AWS IoT takes no more in one request"
        return bytes(codes)


def read_packet(stream):
    """The fixed header and the rest. Raises IndexError at the end of the stream."""
    header = stream.read(2)
    while header[-1] & 0x80:
        header += bytes([stream.read(1)[0]])
    length = sum((byte & 0x7F) << 7 * place for place, byte in enumerate(header[1:]))
    return header, stream.read(length)

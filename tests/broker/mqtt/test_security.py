"""TLS, client certificates, ALPN and WebSockets, against Mosquitto."""

import socket
import ssl
import subprocess
import threading

import pytest
from support.cases import assert_same_trace, plan_of, simulate
from support.host import find_program

from zetanet.broker.mqtt.address import parse_broker, tls_context
from zetanet.broker.mqtt.embedded import free_port

RUN = "run", "three-node", "--steps", 30, "--processes", 1, "--broker"
TRUST, PROVE = ("--ca-file", "ca.pem"), ("--cert-file", "client.pem", "--key-file", "client.key")


@pytest.fixture
def tls(zetanet):
    """Mosquitto's settings. As in mosquitto-tls(7), the authority has no key usage."""

    def openssl(words):
        command = [find_program("openssl"), *words.split()]
        subprocess.run(command, cwd=zetanet.folder, check=True, capture_output=True)

    new = (
        "req -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -keyout {0}.key -subj /CN={0}"
    )
    (zetanet.folder / "names").write_text("subjectAltName=IP:127.0.0.1")
    for name in ("ca", "stranger"):
        openssl(f"{new.format(name)} -x509 -out {name}.pem")
    for name in ("server", "client"):
        openssl(f"{new.format(name)} -out request")
        sign = "x509 -req -in request -CA ca.pem -CAkey ca.key -CAcreateserial -extfile names"
        openssl(f"{sign} -out {name}.pem")
    files = {"cafile": "ca.pem", "certfile": "server.pem", "keyfile": "server.key"}
    return [f"{key} {zetanet.folder / name}" for key, name in files.items()]


@pytest.mark.long
def test_tls_passes_with_the_right_authority_only(zetanet, mosquitto, tls):
    url = mosquitto(*tls).url.replace("mqtt", "mqtts")
    zetanet(*RUN, url, *TRUST, "--out", "out")
    assert_same_trace(zetanet.folder / "out", simulate(plan_of("three-node"), 30))
    message = zetanet(*RUN, url, "--ca-file", "stranger.pem", status=1)
    assert "is not trusted" in message and "Give its authority" not in message
    assert "no PEM certificate" in zetanet(*RUN, url, "--ca-file", "ca.key", status=2)


def test_the_strict_rules_of_newer_pythons_are_off_for_a_named_authority(zetanet, tls, monkeypatch):
    def strict(default=ssl.create_default_context, **options):
        context = default(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", strict)
    broker = parse_broker(
        "mqtts://127.0.0.1", ca_file=zetanet.folder / "ca.pem", alpn="x-amzn-mqtt-ca"
    )
    serving = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    serving.load_cert_chain(zetanet.folder / "server.pem", zetanet.folder / "server.key")
    serving.set_alpn_protocols(["x-amzn-mqtt-ca"])
    near, far = socket.socketpair()
    near.settimeout(10)
    served = []
    server = threading.Thread(target=lambda: served.append(serving.wrap_socket(far, True)))
    server.start()
    with tls_context(broker).wrap_socket(near, server_hostname=broker.host) as secured:
        assert secured.selected_alpn_protocol() == "x-amzn-mqtt-ca"
        server.join(10)
    served[0].close()


@pytest.mark.long
def test_a_broker_that_wants_a_certificate_says_so_and_takes_one(zetanet, mosquitto, tls):
    url = mosquitto(*tls, "require_certificate true").url.replace("mqtt", "mqtts")
    assert "wants a client certificate" in zetanet(*RUN, url, *TRUST, status=1)
    stranger = "--cert-file", "stranger.pem", "--key-file", "stranger.key"
    assert "refused the certificate" in zetanet(*RUN, url, *TRUST, *stranger, status=1)
    zetanet(*RUN, url, *TRUST, *PROVE, "--alpn", "mqtt", "--out", "out")
    assert_same_trace(zetanet.folder / "out", simulate(plan_of("three-node"), 30))


@pytest.mark.parametrize("scheme", ["ws", "wss"])
@pytest.mark.long
def test_websockets_give_the_same_trace(zetanet, mosquitto, tls, scheme):
    port, is_secure = free_port(), scheme == "wss"
    mosquitto(
        f"listener {port} 127.0.0.1", "protocol websockets", "socket_domain ipv4", *tls * is_secure
    )
    zetanet(*RUN, f"{scheme}://127.0.0.1:{port}", *TRUST * is_secure, "--out", "out")
    assert_same_trace(zetanet.folder / "out", simulate(plan_of("three-node"), 30))

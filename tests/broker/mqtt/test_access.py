"""Logins, access rules and TLS, against real brokers."""

import pytest
from support.brokers import Embedded, Mosquitto, listening
from support.processes import wait_for_steps, wait_until

from zetanet import plan
from zetanet.broker.mqtt.address import parse_broker
from zetanet.planner.support.errors import InputError


@pytest.fixture
def guarded(zetanet):
    """Mosquitto with the rules of four-node."""
    plan("four-node").save(zetanet.folder / "plan")
    zetanet("access", "plan", "--out", "access")
    access = zetanet.folder / "access"
    server = Mosquitto(zetanet.folder, f"password_file {access}/passwords\nacl_file {access}/acl")
    server.login_of = lambda part: parse_broker(server.url, access / f"{part}.credentials")
    server.start()
    yield server
    server.kill()


@pytest.mark.long
def test_a_node_reads_and_writes_only_its_own_links(guarded):
    with (
        listening(guarded.login_of("plant")) as plant,
        listening(guarded.login_of("node-0")) as n1,
        listening(guarded.login_of("node-1")) as n2,
        listening(guarded.login_of("node-3")) as n4,
    ):
        plant.publish("zetanet/default/plant/2", b"the state of n3")
        plant.publish("zetanet/default/plant/0", b"the state of n1")
        n1.publish("zetanet/default/1/3", b"forged on the edge of n2")
        n1.publish("zetanet/default/0/1", b"from n1")
        # The broker keeps each client's order, so the forgery has been dealt with by now.
        wait_until(lambda: n2.heard, "the packet from n1")
        n2.publish("zetanet/default/1/3", b"from n2")
        wait_until(lambda: n1.heard and n4.heard, "the permitted packets")
    assert [message.payload for message in n1.heard] == [b"the state of n1"]
    assert [message.payload for message in n4.heard] == [b"from n2"]


@pytest.mark.long
def test_the_plants_wildcard_works_under_rules_that_name_single_links(zetanet, guarded):
    assert "+" not in (zetanet.folder / "access" / "acl").read_text()

    def login(part):
        return "--broker", guarded.url, "--credentials", f"access/{part}.credentials"

    for node in range(4):
        zetanet.start("agent", f"plan/node-{node}.npz", *login(f"node-{node}"))
    assert zetanet.json("plant", "plan", *login("plant"), "--steps", 10)["max_error"] < 1e-9


@pytest.mark.long
def test_a_missing_or_wrong_login_is_explained(zetanet, guarded):
    command = "agent", "plan", "--node", "n1", "--broker", guarded.url
    assert "needs a login" in zetanet(*command, status=1)
    zetanet.env |= {"ZETANET_USERNAME": "default-node-0", "ZETANET_PASSWORD": "not-this-one"}
    message = zetanet(*command, status=1)
    assert "refused the login of default-node-0" in message
    assert "not-this-one" not in message


def test_the_embedded_broker_admits_only_its_own_run(zetanet, tmp_path_factory):
    first, second = (Embedded(tmp_path_factory.mktemp("broker")) for _ in range(2))
    first.start()
    try:
        assert "needs a login" in zetanet("run", "three-node", "--broker", first.url, status=1)
        zetanet.env |= second.login
        assert "refused the login" in zetanet("run", "three-node", "--broker", first.url, status=1)
    finally:
        first.kill()


@pytest.mark.long
def test_a_password_reaches_no_log_process_list_or_run_folder(zetanet, tmp_path_factory):
    server = Embedded(tmp_path_factory.mktemp("broker"))
    server.start()
    secret = server.address.password
    (zetanet.folder / "login").write_text(f"{server.address.username}:{secret}\r\n")
    try:
        run = zetanet.start(
            *("run", "three-node", "--broker", server.url, "--credentials", "login"),
            *("--steps", 10**6, "--out", "out"),
        )
        wait_for_steps(zetanet.folder / "out")
        shown = [word for part in run.children() for word in part.cmdline()]
        run.terminate()
        shown += zetanet.finish(run, status=130), zetanet.out
    finally:
        server.kill()
    shown += (path.read_text("latin-1") for path in (zetanet.folder / "out").iterdir())
    assert secret not in "".join(shown) + repr(server.address)


def test_a_login_in_the_address_is_refused_and_not_repeated():
    with pytest.raises(InputError, match="process list") as refusal:
        parse_broker("mqtt://me:hunter2@127.0.0.1")
    assert "hunter2" not in str(refusal.value)

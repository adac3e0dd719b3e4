import json
import re
import socket
from http.client import HTTPConnection

import psutil
import pytest

import zetanet as api
from zetanet.experiments.watch.address import Address, parse_address, published
from zetanet.planner.support.errors import InputError


def ask(port, path, method="GET", host=None):
    connection = HTTPConnection("127.0.0.1", port, timeout=60)
    try:
        connection.request(method, path, headers={"Host": host} if host else {})
        response = connection.getresponse()
        return response.status, response.headers, response.read()
    finally:
        connection.close()


def pages():
    return [one for one in psutil.Process().children() if "watch.process" in str(one.cmdline())]


def test_the_page_is_read_only_and_neither_a_mute_browser_nor_its_own_death_stops_the_run(caplog):
    visits = []

    def visit(done, total):
        if visits:
            return
        port = int(re.search(r"http://127\.0\.0\.1:(\d+)/", caplog.text)[1])
        visits.append(port)
        with socket.create_connection(("127.0.0.1", port)):
            status, headers, body = ask(port, "/state", host=f"localhost:{port}")
        assert status == 200 and json.loads(body)["name"] == "three-node"
        assert "default-src 'none'" in headers["Content-Security-Policy"]
        assert [ask(port, path)[0] for path in ("/", "/watch.js", "/watch.css")] == [200] * 3
        assert [ask(port, path)[0] for path in ("/run.json", "/../server.py")] == [404] * 2
        assert ask(port, "/state", "POST")[0] == 501
        assert ask(port, "/state", host=f"elsewhere.example:{port}")[0] == 403
        (page,) = pages()
        page.kill()

    run = api.plan("three-node").run(transport="sim", watch=True, progress=visit)
    assert visits and run.status == "done"


def test_no_process_is_left_when_nobody_looked():
    assert api.plan("three-node").run(transport="sim", watch=True).status == "done"
    assert not pages()


@pytest.mark.parametrize("command", ["run", "plant"])
def test_a_taken_port_is_refused_before_anything_is_written(zetanet, command):
    api.plan("three-node").save(zetanet.folder / "plan")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        broker = f"mqtt://127.0.0.1:{port}"
        error = zetanet(command, "plan", "--broker", broker, "--watch-at", port, status=2)
    assert f"127.0.0.1:{port}" in error and "--watch-at" in error
    assert not (zetanet.folder / "runs").exists()


def test_addresses():
    assert parse_address(False) is None and parse_address(True) == Address("127.0.0.1", 0)
    assert parse_address(8080) == parse_address("8080") == Address("127.0.0.1", 8080)
    assert parse_address("[::1]:80") == Address("[::1]", 80)
    assert str(published(Address())) == "127.0.0.1:8750"
    for bad in ("", "localhost", 65536, -1, 1.5, "$HOME:80", "http://localhost:80"):
        with pytest.raises(InputError, match="Give a port"):
            parse_address(bad)
    with pytest.raises(InputError, match="IP addresses"):
        published(Address("rig", 80))

"""The wire's limit: a lockstep star packed by hand, which computes, checks and saves nothing."""

import asyncio
import secrets
import socket
import time
from collections.abc import Callable
from functools import partial
from multiprocessing.synchronize import Barrier
from typing import Any

import msgpack

from .launch import HOST, TIMEOUT, launch

SETTING = (
    "The limit: one process per part, each an asyncio reader on a raw socket with TCP_NODELAY. It "
    "packs PUBLISH frames by hand around msgpack samples of our size, and computes nothing."
)
CONNECT, PUBLISH, SUBSCRIBE = b"\x10", b"\x30", b"\x82"
STATE, INPUT = bytes(16), bytes(8)

Answer = Callable[[dict[str, Any]], bytes]
"""Given a sample, the frames to send."""


def _text(text: str) -> bytes:
    return len(text).to_bytes(2) + text.encode()


def _frame(kind: bytes, body: bytes) -> bytes:
    size = len(body)
    return kind + bytes([size] if size < 128 else [size & 127 | 128, size >> 7]) + body


def _connect(port: int, topic: str) -> socket.socket:
    sock = socket.create_connection((HOST, port), TIMEOUT)
    sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    for request, reply in (
        (_frame(CONNECT, _text("MQTT") + b"\4\2\0\0" + _text("")), b"\x20\2\0\0"),
        (_frame(SUBSCRIBE, b"\0\1" + _text(topic) + b"\0"), b"\x90\3\0\1\0"),
    ):
        sock.sendall(request)
        if sock.recv(len(reply)) != reply:
            raise RuntimeError(f"the broker refused {request!r}")
    sock.setblocking(False)
    return sock


async def _serve(sock: socket.socket, answer: Answer, count: int, first: bytes = b"") -> None:
    """Send `first`, and then answer `count` samples."""
    loop, rest = asyncio.get_running_loop(), b""
    ended = loop.create_future()

    def read() -> None:
        nonlocal rest, count
        data, at = rest + sock.recv(2**16), 0
        while len(data) > at + 2:
            start, size = at + 2, data[at + 1]
            if size > 127:
                start, size = at + 3, size & 127 | data[at + 2] << 7
            if start + size > len(data):
                break
            at, count = start + size, count - 1
            if frames := answer(msgpack.unpackb(data[start + 2 + data[start + 1] : at])):
                sock.send(frames)
        rest = data[at:]
        if not count:
            ended.set_result(None)

    loop.add_reader(sock, read)
    sock.send(first)
    await ended


def _sample(run: str, step: int, values: bytes) -> dict[str, Any]:
    sent = time.perf_counter_ns()
    return {"v": 1, "kind": "sample", "session": run, "step": step, "values": values, "sent": sent}


def _plant(nodes: int, steps: int, port: int, run: str, barrier: Barrier) -> float:
    topics = [_text(f"zetanet/{run}/plant/{node}") for node in range(nodes)]
    pack, step, awaited = msgpack.Packer().pack, 0, nodes

    def states() -> bytes:
        return b"".join([_frame(PUBLISH, to + pack(_sample(run, step, STATE))) for to in topics])

    def answer(sample: dict[str, Any]) -> bytes:
        nonlocal step, awaited
        awaited -= sample["step"] == step
        if awaited:
            return b""
        step, awaited = step + 1, nodes
        return states() if step < steps else b""

    async def timed() -> float:
        began = time.perf_counter()
        await _serve(sock, answer, nodes * steps, states())
        return time.perf_counter() - began

    with _connect(port, f"zetanet/{run}/+/plant") as sock:
        barrier.wait(TIMEOUT)
        seconds = asyncio.run(timed())
        barrier.wait(TIMEOUT)
    if step != steps:
        raise RuntimeError(f"the inputs were out of step from step {step} on")
    return steps / seconds


def _agent(node: int, steps: int, port: int, run: str, barrier: Barrier) -> None:
    topic, pack = _text(f"zetanet/{run}/{node}/plant"), msgpack.Packer().pack

    def answer(state: dict[str, Any]) -> bytes:
        sample = _sample(run, state["step"], INPUT)
        sample["arrivals"] = [(-1, state["step"], sample["sent"] - state["sent"])]
        return _frame(PUBLISH, topic + pack(sample))

    with _connect(port, f"zetanet/{run}/plant/{node}") as sock:
        barrier.wait(TIMEOUT)
        asyncio.run(_serve(sock, answer, steps))
        barrier.wait(TIMEOUT)


def rate(nodes: int, steps: int, port: int) -> float:
    """Lockstep steps per second."""
    run = secrets.token_hex(8)
    agents = [partial(_agent, node, steps, port, run) for node in range(nodes)]
    return launch([partial(_plant, nodes, steps, port, run), *agents])[0]

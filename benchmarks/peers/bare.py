"""The traffic of a run on a plain aiomqtt loop: no arithmetic and no reliability."""

import asyncio
import secrets
import socket
import time
from collections.abc import Sequence
from functools import partial
from multiprocessing.synchronize import Barrier

import aiomqtt
import msgpack
import numpy as np

from .launch import HOST, TIMEOUT, launch

SETTING = (
    "A plain aiomqtt loop in one process per part, with QoS 0, TCP_NODELAY and one small "
    "msgpack packet per link and step, without arithmetic or retransmission."
)
PLANT = -1
Link = tuple[int, int, int, int]  # source, target, delay, floats


async def _exchange(
    me: int, links: Sequence[Link], steps: int, port: int, prefix: str, barrier: Barrier
) -> float:
    payloads = [np.full(link[3], k, np.float64).tobytes() for k, link in enumerate(links)]
    outgoing = {k: f"{prefix}/{link[1]}" for k, link in enumerate(links) if link[0] == me}
    delays = {k: link[2] for k, link in enumerate(links) if link[1] == me}
    latest = dict.fromkeys(delays, -1)
    nodelay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]

    async def send(step: int) -> None:
        for k, topic in outgoing.items():
            await client.publish(topic, msgpack.packb((k, step, payloads[k])))

    async def receive(step: int) -> None:
        missing = {k for k, delay in delays.items() if latest[k] < min(step - delay, steps - 1)}
        if not missing:
            return
        async for message in client.messages:
            k, sent, payload = msgpack.unpackb(message.payload)
            if sent != latest[k] + 1 or payload != payloads[k]:
                raise RuntimeError(f"link {links[k]} lost or changed a packet at step {sent}")
            latest[k] = sent
            if sent >= min(step - delays[k], steps - 1):
                missing.discard(k)
                if not missing:
                    return

    async with (
        asyncio.timeout(TIMEOUT),
        aiomqtt.Client(HOST, port, socket_options=nodelay) as client,
    ):
        await client.subscribe(f"{prefix}/{me}")
        await asyncio.to_thread(barrier.wait, TIMEOUT)
        first, second = (send, receive) if me == PLANT else (receive, send)
        started = time.perf_counter()
        for step in range(steps):
            await first(step)
            await second(step)
        seconds = time.perf_counter() - started
        # No step needs the last packets of a delayed link, but they must arrive too.
        await receive(steps + max(delays.values(), default=0))
        await asyncio.to_thread(barrier.wait, TIMEOUT)
    return steps / seconds


def _part(
    me: int, links: Sequence[Link], steps: int, port: int, prefix: str, barrier: Barrier
) -> float:
    return asyncio.run(_exchange(me, links, steps, port, prefix, barrier))


def rate(links: Sequence[Link], steps: int, port: int) -> float:
    """Lockstep steps per second. Links are (source, target, delay, floats); the plant is -1."""
    parts = sorted({PLANT, *(end for link in links for end in link[:2])})
    prefix = secrets.token_hex(4)  # keeps runs on one broker apart
    return launch([partial(_part, me, list(links), steps, port, prefix) for me in parts])[0]

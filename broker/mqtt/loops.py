"""The event loop of a part."""

import asyncio


def make_loop() -> asyncio.AbstractEventLoop:
    try:
        import uvloop
    except ImportError:
        # Windows' default loop cannot watch the sockets of aiomqtt.
        return asyncio.SelectorEventLoop()
    return uvloop.new_event_loop()

import asyncio
import sys
from contextlib import closing

from zetanet.agents.process import make_loop


def test_asyncio_serves_where_uvloop_is_missing(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvloop", None)
    with closing(make_loop()) as loop:
        assert type(loop) is asyncio.SelectorEventLoop

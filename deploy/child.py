"""A module of zetanet as a child process, which reads lines of JSON and ends with its input."""

import json
import os
import subprocess
import sys
from contextlib import suppress
from typing import Any

from ..agents.threads import ONE_THREAD
from ..planner.support.children import start_apart
from ..planner.support.records import to_plain


class ChildProcess:
    """Ctrl-C misses it, so that its parent can end it in good order."""

    def __init__(self, module: str, arguments: list[str], **outputs: Any) -> None:
        self.process = start_apart(
            [sys.executable, "-P", "-m", module, *arguments],
            stdin=subprocess.PIPE,
            env=os.environ | ONE_THREAD,
            **outputs,
        )
        assert self.process.stdin is not None
        self._input = self.process.stdin

    def tell(self, record: object) -> None:
        with suppress(OSError):  # it has died already
            self._input.write(json.dumps(to_plain(record)).encode() + b"\n")
            self._input.flush()

    def ask_to_stop(self) -> None:
        with suppress(OSError):
            self._input.close()

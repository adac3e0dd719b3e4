"""The embedded broker: a server on loopback with a random login, for one run."""

import re
import secrets
import socket
import subprocess
import sys
import time
from pathlib import Path

from ...planner.support.children import start_apart
from ...planner.support.errors import RunError
from .address import Broker
from .servers import Mosquitto, Nats, find_server

START_TIMEOUT = 15.0

# Ends the broker once its standard input closes, which even a SIGKILL of our process does.
_GUARD = "import os, sys; sys.stdin.read(); os.kill(int(sys.argv[1]), 9)"


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class EmbeddedBroker:
    """Keeps its files in `folder`, and its address and login across restarts."""

    def __init__(self, folder: Path, server: Nats | Mosquitto | None = None) -> None:
        self._server = server or find_server()
        self.address = Broker("127.0.0.1", free_port(), "zetanet", secrets.token_hex(16))
        self.process: subprocess.Popen[bytes] | None = None
        self._guard: subprocess.Popen[bytes] | None = None
        self._folder = folder
        self._log = folder / "broker.log"

    def start(self) -> None:
        """Returns at once; `wait_until_ready` waits."""
        self.stop()
        command = self._server.prepare(self._folder, self.address)
        with self._log.open("wb") as log:
            self.process = start_apart(
                command,
                cwd=self._folder,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
            )
        self._guard = start_apart(
            [sys.executable, "-I", "-S", "-c", _GUARD, str(self.process.pid)],
            stdin=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )

    def wait_until_ready(self) -> None:
        give_up_at = time.monotonic() + START_TIMEOUT
        while not re.search(self._server.READY, log := self._log.read_text(errors="replace")):
            if self.process is None or self.process.poll() is not None:
                raise RunError(f"The embedded broker did not start: {log.strip()[-300:]}")
            if time.monotonic() > give_up_at:
                raise RunError(
                    f"The embedded broker was not ready after {START_TIMEOUT:g} s. Try again, "
                    "or name another with --broker."
                )
            time.sleep(0.005)

    def stop(self) -> None:
        for process in (self._guard, self.process):
            if process is not None:
                process.kill()
                process.communicate(timeout=START_TIMEOUT)
        self._guard = self.process = None


def allow_open_files(count: int) -> None:
    """Raise this process's limit, and so its children's, as far as the system lets it."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        wanted = count + 256 if hard == resource.RLIM_INFINITY else min(count + 256, hard)
        if 0 <= soft < wanted:
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))

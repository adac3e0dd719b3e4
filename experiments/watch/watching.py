"""Starts and ends the live page's process around a run."""

import subprocess
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...deploy.child import ChildProcess
from ...planner.support.errors import InputError, RunError
from ...planner.support.progress import announce
from ..run.folder import RunFolder
from .address import LOOPBACK, Address

START_TIMEOUT = 60.0
STOP_TIMEOUT = 5.0

Show = Callable[[RunFolder], RunFolder]
"""Puts a run on the page, and returns it."""


@contextmanager
def live_page(address: Address | None) -> Iterator[Show]:
    """The port is taken at once, so that a refusal comes before anything is written or started."""
    if address is None:
        yield lambda folder: folder
        return
    page = _Page(address)
    try:
        page.wait_for_port()
        yield page.show
    finally:
        page.end()


class _Page(ChildProcess):
    def __init__(self, address: Address) -> None:
        arguments = [address.host, str(address.port)]
        super().__init__(f"{__package__}.process", arguments, stdout=subprocess.PIPE)
        self._address = address
        self._folder: RunFolder | None = None

    def wait_for_port(self) -> None:
        assert self.process.stdout
        with self._killed_after(START_TIMEOUT), self.process.stdout as output:
            answer = output.readline().decode(errors="replace").strip()
        if not answer:
            raise RunError(f"The live page's process died, or took {START_TIMEOUT:g} s to start.")
        if not answer.isdecimal():
            raise InputError(
                f"The live page cannot be served at {self._address}: {answer}. Choose another "
                "address with --watch-at, or leave that out for a free port."
            )
        self._address = replace(self._address, port=int(answer))

    def show(self, folder: RunFolder) -> RunFolder:
        self._folder = folder
        self.tell(str(folder.path.resolve()))
        host = self._address.host
        here = {"0.0.0.0": LOOPBACK, "[::]": "[::1]"}.get(host)
        reach = " and open to the whole network." if here else ""
        announce(f"The live page is at http://{here or host}:{self._address.port}/{reach}")
        return folder

    def end(self) -> None:
        with self._killed_after(STOP_TIMEOUT):
            # The folder may be gone before the page could read the summary there.
            if self._folder and (summary := self._folder.record.summary):
                self.tell(summary)
            self.ask_to_stop()
            self.process.wait()

    @contextmanager
    def _killed_after(self, seconds: float) -> Iterator[None]:
        """This bounds every wait for the process."""
        timer = threading.Timer(seconds, self.process.kill)
        timer.start()
        try:
            yield
        finally:
            timer.cancel()

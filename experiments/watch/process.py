"""The page's own process, so that no browser can take the interpreter from the loop.

It prints its port, or why it has none. Then it reads two lines of JSON: the run's folder, and the
`Summary`. It also ends when its input does, so it never outlives the run.
"""

import json
import os
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

from ...planner.support.plain import Plain
from .address import Address
from .server import PageServer

if TYPE_CHECKING:
    from .view import View

# All browsers share a look at the folder for so long, and a page asks once a second.
FRESH_FOR = 0.5
FAREWELL = 1.5
NICENESS = 10


class SharedState:
    """The folder is read only when a browser asks."""

    def __init__(self) -> None:
        self.path: Path | None = None
        self._view: View | None = None
        self._summary: Plain | None = None
        self._lock, self._json, self._made_at = threading.Lock(), b"", -float("inf")

    def __call__(self) -> bytes:
        with self._lock:
            if time.monotonic() - self._made_at >= FRESH_FOR:
                self._refresh()
            return self._json

    def _refresh(self) -> None:
        from ...planner.support.records import from_plain
        from ..run.folder import RunFolder, Summary
        from .view import View

        assert self.path
        self._view = self._view or View(RunFolder.open(self.path))
        ending = from_plain(Summary, self._summary) if self._summary else None
        self._json = json.dumps(self._view.look(ending), separators=(",", ":")).encode()
        self._made_at = time.monotonic()

    def end(self, summary: Plain) -> bool:
        """Whether a browser is watching."""
        with self._lock:
            self._summary = summary
            if is_watched := time.monotonic() - self._made_at < 2 * FAREWELL:
                self._refresh()
        return is_watched


def main(address: Address) -> None:
    state = SharedState()
    try:
        server = PageServer(address, state)
    except (OSError, UnicodeError) as error:
        return print(getattr(error, "strerror", None) or error, flush=True)
    print(server.server_address[1], flush=True)
    with suppress(AttributeError, OSError):  # Windows has no such call
        os.nice(NICENESS)
    if not (line := sys.stdin.readline()):
        return None
    state.path = Path(json.loads(line))
    threading.Thread(target=server.serve_forever, daemon=True).start()
    if (line := sys.stdin.readline()) and state.end(json.loads(line)):
        time.sleep(FAREWELL)


if __name__ == "__main__":
    with suppress(KeyboardInterrupt):
        main(Address(sys.argv[1], int(sys.argv[2])))

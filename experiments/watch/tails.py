"""The newest rows of a journal's files, read as they grow and turn over."""

import os
import sys
from contextlib import suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...agents.plant.journal import SETPOINTS, segment_file
from ..run.setpoint_log import Change, read_changes


def open_deletable(path: Path) -> BinaryIO:
    """To read. On Windows, a file that `open` holds could not be deleted by the run."""
    if sys.platform == "win32":
        import _winapi
        import msvcrt

        share_all = 7  # reading, writing and deleting
        handle = _winapi.CreateFile(
            str(path), _winapi.GENERIC_READ, share_all, 0, _winapi.OPEN_EXISTING, 0, 0
        )
        return os.fdopen(msvcrt.open_osfhandle(handle, os.O_RDONLY), "rb")
    return path.open("rb")


class Tail:
    """Keeps the last `most` rows of the file `name`. A file's rows begin after `header` numbers.

    No row is read twice, and none is read that would not be kept.
    """

    def __init__(
        self, journal: Path, name: str, kind: str, width: int, most: int, header: int = 0
    ) -> None:
        self._journal, self._name, self._most, self._header = journal, name, most, header
        self._file: BinaryIO | None = None
        self._segment = -1
        self._passed = 0
        self.rows = np.empty((0, width), kind)
        self._begins = 0
        self._has_overflowed = False

    @property
    def whole_from(self) -> int:
        """For rows that begin with their step, the first step of which none has been dropped."""
        return int(self.rows[0, 0]) + 1 if self._has_overflowed else self._begins

    @property
    def end(self) -> int:
        """For a file with a row a step, the step after the last row."""
        return max(self._segment, 0) + self._passed

    def follow(self, segments: list[int]) -> None:
        """An open file can be read to its end even after the run has deleted it."""
        self._read_on()
        later = [first for first in segments if first > self._segment]
        if later and self._segment not in segments:
            # A whole segment may have come and gone meanwhile.
            self.rows, self._begins, self._has_overflowed = self.rows[:0], later[0], False
        for first in later:
            with suppress(FileNotFoundError):
                file = open_deletable(segment_file(self._journal, self._name, first))
                if self._file:
                    self._file.close()
                self._file, self._segment, self._passed = file, first, 0
                self._read_on()

    def _read_on(self) -> None:
        if self._file is None:
            return
        width = self.rows.shape[1]
        written = max(os.fstat(self._file.fileno()).st_size // 8 - self._header, 0) // width
        fresh = written - self._passed
        if fresh <= 0:
            return
        count = min(fresh, self._most)
        self._file.seek(8 * (self._header + (written - count) * width))
        rows = np.frombuffer(self._file.read(8 * count * width), self.rows.dtype)
        self._has_overflowed |= len(self.rows) + fresh > self._most
        self.rows = np.vstack([self.rows, rows.reshape(-1, width)])[-self._most :]
        self._passed = written


class SetpointTail:
    """The set points that have come in. A device may send one in every step, for months."""

    def __init__(self, journal: Path) -> None:
        self._path = journal / SETPOINTS
        self._passed = 0
        self._changes: list[Change] = []

    def bearing_on(self, shown: range) -> list[Change]:
        """Those within the steps, after each entry's last one before them."""
        with suppress(FileNotFoundError), open_deletable(self._path) as file:
            file.seek(self._passed)
            whole_lines, newline, _ = file.read().rpartition(b"\n")
            self._passed += len(whole_lines + newline)
            self._changes += read_changes(whole_lines.splitlines())
        earlier = {change.entry: change for change in self._changes if change.step < shown.start}
        later = [change for change in self._changes if change.step >= shown.start]
        self._changes = [*earlier.values(), *later]
        return self._changes

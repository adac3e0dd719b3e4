"""An agent's durable state, saved before anything that depends on it is sent."""

import os
import struct
import zlib
from collections.abc import Sequence
from io import FileIO
from pathlib import Path
from string import ascii_lowercase
from typing import NamedTuple

import msgpack

from ..planner.support.ownership import is_ours, require_ours

# A state takes the oldest format that holds it. This is the number of fields in each.
STATE_FORMATS = {1: 5, 2: 7, 3: 8}


class State(NamedTuple):
    """Where an agent stands before `step`, and the last packets of each outgoing link.

    The physical `process` had run for `elapsed` steps before the session's step 0. Under a rate
    limit, `last_input` is the last one that was sent.
    """

    session: str
    step: int
    memory: bytes
    sent: Sequence[Sequence[bytes]]
    held: Sequence[tuple[int, bytes | None]]
    process: str = ""
    elapsed: int = 0
    last_input: bytes = b""


class MemoryStore:
    """Outlives a simulated crash."""

    damage = ""
    """What was found damaged at the start, if anything."""
    _state: State | None = None

    def save(self, state: State) -> None:
        self._state = state

    def load(self) -> State | None:
        return self._state


class FileStore:
    """Two files written in turn, so that a kill in the middle of one leaves the other.

    Nothing is forced to disk: the state outlives the process, but may not outlive the host.
    """

    _HEADER = struct.Struct("<IIIQ")  # format, length, checksum, serial number

    def __init__(self, stem: Path) -> None:
        stem.parent.mkdir(parents=True, exist_ok=True)
        # A file that is damaged past telling it from another's is left as it is.
        paths = []
        damaged = []
        for slot in ascii_lowercase:
            path = stem.with_name(f"{stem.name}.{slot}")
            is_free = not os.path.lexists(path) or is_ours(path, self._is_state)
            (paths if is_free else damaged).append(path)
            if len(paths) == 2:
                break
        else:
            require_ours(damaged[0], self._is_state)
        for path in paths:
            path.touch(mode=0o600)
        self._files = [path.open("r+b", buffering=0) for path in paths]
        self._serial = 0
        self._pack = msgpack.Packer(buf_size=1024).pack
        damaged += (
            p
            for p, f in zip(paths, self._files, strict=True)
            if p.stat().st_size and not self._read(f)
        )
        self.damage = ", ".join(map(str, damaged))

    @staticmethod
    def _is_state(path: Path) -> bool:
        """Whole or not: a kill or a power cut leaves the start of one, or zeros."""
        data = path.read_bytes()
        starts = (version.to_bytes(4, "little") for version in STATE_FORMATS)
        return any(start.startswith(data[:4]) for start in starts) or not any(data)

    def save(self, state: State) -> None:
        self._serial += 1
        version = 2 if state.process or state.elapsed else 1
        if state.last_input:
            version = 3
        body = self._pack(state[: STATE_FORMATS[version]])
        data = self._HEADER.pack(version, len(body), zlib.crc32(body), self._serial) + body
        file = self._files[self._serial % 2]
        file.seek(0)
        # A disk that fills up takes a part, and refuses only the next write.
        while data:
            data = data[file.write(data) :]

    def _read(self, file: FileIO) -> tuple[int, bytes] | None:
        """The serial number and the body, if they are intact."""
        file.seek(0)
        data = file.readall().ljust(self._HEADER.size, b"\0")
        version, length, checksum, serial = self._HEADER.unpack_from(data)
        body = data[self._HEADER.size :][:length]
        return (
            (serial, body)
            if version in STATE_FORMATS and length and zlib.crc32(body) == checksum
            else None
        )

    def load(self) -> State | None:
        intact = filter(None, map(self._read, self._files))
        self._serial, body = max(intact, default=(self._serial, b""))
        return State(*msgpack.unpackb(body)) if body else None

    def close(self) -> None:
        for file in self._files:
            file.close()


Store = MemoryStore | FileStore

"""The trace as the run goes: three files that only grow, so a kill costs at most one chunk.

steps      float64  x₀, u₀, w₀, x₁, u₁, w₁, ...; with sensors, each x₁ is followed by y₀
misses     int64    rows of step read, link, age
latencies  int64    rows of step sent, link, nanoseconds
"""

import io
import time
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ...planner.arrays import Floats

FILES = ("steps", "misses", "latencies")
CHUNK_STEPS = 256
CHUNK_SECONDS = 0.25


class Journal:
    """Writes into `folder`, or into memory without one."""

    def __init__(self, folder: Path | None = None) -> None:
        self.files: dict[str, BinaryIO] = {
            name: (folder / name).open("wb") if folder else io.BytesIO() for name in FILES
        }
        self.misses: list[int] = []
        self.latencies: list[int] = []
        self._vectors: list[Floats] = []
        self._flush_at = 0.0

    def write(self, *vectors: Floats) -> None:
        self._vectors += vectors
        if len(self._vectors) >= 3 * CHUNK_STEPS or time.monotonic() >= self._flush_at:
            self.flush()

    def flush(self) -> None:
        chunks = (
            np.concatenate([np.empty(0), *self._vectors]).astype("<f8"),
            np.array(self.misses, "<i8"),
            np.array(self.latencies, "<i8"),
        )
        self._vectors, self.misses, self.latencies = [], [], []
        for file, chunk in zip(self.files.values(), chunks, strict=True):
            file.write(chunk.tobytes())
            file.flush()
        self._flush_at = time.monotonic() + CHUNK_SECONDS

    def close(self) -> None:
        self.flush()
        for file in self.files.values():
            file.close()

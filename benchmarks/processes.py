"""Runs `zetanet` and watches the memory of every process that it starts."""

import json
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

ZETANET = [sys.executable, "-P", "-m", "zetanet"]


def peak_megabytes(process: psutil.Process) -> float:
    """The kernel's own high-water mark where there is one, else the present size."""
    status = Path(f"/proc/{process.pid}/status")
    lines = status.read_text().splitlines() if status.exists() else []
    marks = [1024 * int(line.split()[1]) for line in lines if line.startswith("VmHWM")]
    return (marks[0] if marks else process.memory_info().rss) / 1e6


def role(process: psutil.Process) -> str | None:
    words = process.cmdline()
    if "zetanet.agents.process" in words:
        return " ".join(words[words.index("zetanet.agents.process") + 1 :])
    return "broker" if "broker.conf" in words else None


def watch(*arguments: object) -> tuple[dict[str, Any], dict[str, float]]:
    """The command's JSON, and the peak memory in MB of each process by its role."""
    peaks: dict[str, float] = {}
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile() as output:
        command = psutil.Popen(
            [*ZETANET, *map(str, arguments), "--json"], cwd=folder, stdout=output
        )
        while command.poll() is None:
            with suppress(psutil.Error, OSError):
                children = command.children()
                for name, process in [("command", command), *((role(c), c) for c in children)]:
                    if name:
                        peaks[name] = max(peaks.get(name, 0), peak_megabytes(process))
                time.sleep(0.5 if len(children) > 10 else 0.02)
        if command.returncode:
            raise subprocess.CalledProcessError(command.returncode, command.args)
        output.seek(0)
        return json.load(output), peaks

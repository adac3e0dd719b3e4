"""The command line as a process, and waiting for what it does."""

import json
import os
import re
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import psutil

# Whether a command prints such a line depends on the machine's speed.
PROGRESS = re.compile(r"^[a-z]+ing\b.*: [\d,]+( of [\d,]+)?(, about \d+ \w+ left)?\n", re.MULTILINE)


def wait_until(condition, what, timeout=60):
    give_up_at = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < give_up_at, f"waited {timeout} s for {what}"
        time.sleep(0.01)
    return result


def wait_for_steps(folder, grown_by=1000):
    """Until the journal of a run in progress has grown by so many bytes."""
    journal = Path(folder) / "journal" / "steps"

    def size():
        return journal.stat().st_size if journal.exists() else 0

    before = size()
    wait_until(lambda: size() > before + grown_by, "the run to make progress")


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Commands:
    def __init__(self, folder):
        self.folder, self.env, self._started = folder, dict(os.environ), []

    def start(self, *arguments, **options):
        process = psutil.Popen(
            [sys.executable, "-P", "-m", "zetanet", *map(str, arguments)],
            cwd=self.folder,
            env=self.env,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            encoding="utf-8",
            **options,
        )
        self._started.append(process)
        return process

    def finish(self, process, status=0):
        """Standard output if the status is 0, else standard error without its progress."""
        out, err = process.communicate(timeout=300)
        assert process.returncode == status, out + err
        assert "Traceback" not in err, err
        self.out, self.err = out, PROGRESS.sub("", err)
        return self.err if status else out

    def __call__(self, *arguments, status=0):
        return self.finish(self.start(*arguments), status)

    def json(self, *arguments, status=0):
        self(*arguments, "--json", status=status)
        return json.loads(self.out)

    def save(self, data, name="scenario.json"):
        (self.folder / name).write_text(json.dumps(data))
        return name

    def kill_all(self):
        for process in self._started:
            with suppress(psutil.NoSuchProcess):
                process.kill()
            process.communicate(timeout=10)


def child(parent, *label):
    """The process of `zetanet run` whose command line ends with the label."""

    def find():
        for process in parent.children():
            with suppress(psutil.Error):
                if tuple(process.cmdline()[-len(label) :]) == label:
                    return process

    return wait_until(find, f"the process {label}")

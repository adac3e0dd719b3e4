"""Processes that Ctrl-C misses, so that their parent can end them in good order."""

import subprocess
from typing import Any


def start_apart(command: list[str], **options: Any) -> subprocess.Popen[Any]:
    # Windows has no sessions, and only Windows has this flag.
    own_group = getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    return subprocess.Popen(command, start_new_session=True, creationflags=own_group, **options)

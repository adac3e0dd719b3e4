"""The checkout and this machine's programs. It needs only the standard library."""

import os
import shutil
from pathlib import Path
from unittest import SkipTest

ROOT = Path(__file__).resolve().parents[2]


def find_program(name, alternative=""):
    """Its path. Where it is missing, the test is skipped."""
    found = shutil.which(name, path=os.pathsep.join([*os.get_exec_path(), "/usr/sbin"]))
    if not found:
        raise SkipTest(f"{name} is not installed{alternative}")
    return found

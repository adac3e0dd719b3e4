"""The one way that zetanet replaces or deletes a file.

A file in the way must show by its content that zetanet wrote it. Everything is first written under
a new name, and takes its place only once all of it is written. So a refusal or a failed write
leaves the earlier result whole.
"""

import hashlib
import json
import os
import secrets
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, BinaryIO

from .errors import InputError
from .listing import some_of

Recognizer = Callable[[Path], bool]
"""Tells from a file's content whether zetanet wrote it. It may raise anything for a foreign one."""

_SEAL = "# It is replaced only while it is unedited, as this checksum shows: "


def is_ours(path: Path, recognize: Recognizer) -> bool:
    try:
        return path.is_file() and recognize(path)
    except Exception:  # the readers raise all kinds for a file of another format
        return False


def require_ours(path: Path, recognize: Recognizer) -> None:
    """Refuse to go on if something else has this name. zetanet makes no symbolic links."""
    if os.path.lexists(path) and (path.is_symlink() or not is_ours(path, recognize)):
        raise InputError(
            f"{path} is in the way, and is not a file as zetanet writes it. Nothing was changed. "
            "Move it, or choose another folder."
        )


def require_empty(folder: Path, kind: str) -> None:
    """Refuse to mix a new result of this kind with whatever else a folder holds."""
    if folder.is_dir() and (names := sorted(path.name for path in folder.iterdir())):
        raise InputError(
            f"{folder} holds {some_of(names, 5)}, and is not a {kind}. "
            "Choose a new or empty folder."
        )


def never_ours(path: Path) -> bool:
    """For a file that is written once, and never replaced."""
    return False


def begins_with(start: bytes) -> Recognizer:
    def recognize(path: Path) -> bool:
        with path.open("rb") as file:
            return file.read(len(start)) == start

    return recognize


def json_with(*keys: str) -> Recognizer:
    """A JSON object with a format version and these keys."""

    def recognize(path: Path) -> bool:
        data = json.loads(path.read_bytes())
        return type(data["format"]) is int and data.keys() >= set(keys)

    return recognize


class Changes:
    """Changes to files that take effect together, at the end of `changing`."""

    def __init__(self) -> None:
        self._drafts: dict[Path, Path] = {}
        self._stale: list[Path] = []
        self._new_folders: list[Path] = []

    @contextmanager
    def open(self, path: Path, recognize: Recognizer, mode: int = 0o666) -> Iterator[BinaryIO]:
        require_ours(path, recognize)
        self.make_folder(path.parent)
        draft = path.with_name(f".zetanet-{secrets.token_hex(8)}.part")
        try:
            with open(draft, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                self._drafts[path] = draft
                yield file
        except OSError as error:
            raise OSError(error.errno, error.strerror, str(path)) from None

    def write(self, path: Path, recognize: Recognizer, data: bytes, mode: int = 0o666) -> None:
        with self.open(path, recognize, mode) as file:
            file.write(data)

    def write_json(self, path: Path, recognize: Recognizer, data: Any) -> None:
        self.write(path, recognize, f"{json.dumps(data, indent=1, allow_nan=False)}\n".encode())

    def delete_if_ours(self, path: Path, recognize: Recognizer) -> None:
        if path not in self._drafts and not path.is_symlink() and is_ours(path, recognize):
            self._stale.append(path)

    def make_folder(self, folder: Path) -> None:
        if folder.is_dir():
            return
        require_ours(folder, never_ours)
        self.make_folder(folder.parent)
        folder.mkdir(exist_ok=True)
        self._new_folders.append(folder)

    def let_others_read(self) -> None:
        """Whatever the umask, for all that is written so far."""
        for path in (*self._new_folders, *self._drafts.values()):
            path.chmod(0o755 if path.is_dir() else 0o644)

    def _commit(self) -> None:
        for path, draft in self._drafts.items():
            draft.replace(path)
        for path in self._stale:
            path.unlink()

    def _abandon(self) -> None:
        for draft in self._drafts.values():
            draft.unlink(missing_ok=True)
        for folder in reversed(self._new_folders):
            with suppress(OSError):
                folder.rmdir()


@contextmanager
def changing() -> Iterator[Changes]:
    changes = Changes()
    try:
        yield changes
        changes._commit()
    except BaseException:
        changes._abandon()
        raise


def sealed(header: str, body: str) -> str:
    """For a text that people may edit. `header` is one line."""
    return f"{header}{_SEAL}{hashlib.sha256(body.encode()).hexdigest()[:16]}\n{body}"


def is_sealed(header: str, path: Path) -> bool:
    text = path.read_text(encoding="utf-8")
    return text == sealed(header, text.split("\n", 2)[-1])

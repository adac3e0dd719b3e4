"""Reads a text file as people save it, up to a size limit."""

import codecs
import json
from collections.abc import Callable
from pathlib import Path

from ...planner.support.errors import InputError

MAX_TEXT_BYTES = 32 * 2**20


def read_text(path: Path, remark: Callable[[str], object] = lambda text: None) -> str:
    """The text with Unix line ends and no byte-order mark. `remark` is told of a guess."""
    if not path.is_file():
        raise InputError(f"{path} is not a file. Check the path.")
    try:
        with path.open("rb") as file:
            data = file.read(MAX_TEXT_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    if len(data) > MAX_TEXT_BYTES:
        raise InputError(
            f"{path} is larger than {MAX_TEXT_BYTES // 2**20} MiB, the limit for a text file. "
            "Put large matrices in .npy or .npz files."
        )
    # By the byte-order mark, or else by the zero bytes of a first ASCII character.
    encoding = json.detect_encoding(data).removesuffix("-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        found = f"{path}:{line}: byte 0x{data[error.start]:02X} is not {encoding.upper()} text"
        text = data.decode("cp1252", "replace")
        if (
            encoding != "utf-8"
            or data.startswith(codecs.BOM_UTF8)
            or "\ufffd" in text
            or "\0" in text
        ):
            raise InputError(f"{found}, and the code page is unknown. Save it as UTF-8.") from None
        remark(
            f"{found}, so the file is read as Windows-1252. If names look wrong, save it as UTF-8."
        )
    return text.lstrip("\ufeff").replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")

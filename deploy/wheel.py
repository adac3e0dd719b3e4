"""Packs the installed zetanet into a wheel again, so that an image needs no checkout."""

import base64
import hashlib
import zipfile
from importlib import import_module, metadata
from pathlib import Path

from ..planner.support.ownership import Changes, require_ours

FOLDERS = (
    "agents",
    "api",
    "broker",
    "cli",
    "deploy",
    "experiments",
    "identification",
    "planner",
    "scenarios",
)
WHEEL = "Wheel-Version: 1.0\nGenerator: zetanet\nRoot-Is-Purelib: true\nTag: py3-none-any\n"


def write_wheel(changes: Changes, folder: Path) -> None:
    files: dict[str, bytes] = {}
    # Folder by folder, because an editable install leaves each in a place of its own.
    for package in ("zetanet", *(f"zetanet.{name}" for name in FOLDERS)):
        root = Path(import_module(package).__file__ or "").parent
        for path in sorted(root.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                inside = Path(*package.split("."), path.relative_to(root))
                files[inside.as_posix()] = path.read_bytes()

    installed = metadata.distribution("zetanet")
    info = f"zetanet-{installed.version}.dist-info"
    header = [
        f"{key}: {value}\n"
        for key in ("Metadata-Version", "Name", "Version", "Requires-Python", "Provides-Extra")
        for value in installed.metadata.get_all(key) or ()
    ]
    header += (f"Requires-Dist: {requirement}\n" for requirement in installed.requires or ())
    files[f"{info}/METADATA"] = "".join(header).encode()
    files[f"{info}/entry_points.txt"] = (installed.read_text("entry_points.txt") or "").encode()
    files[f"{info}/WHEEL"] = WHEEL.encode()
    record = "".join(f"{name},sha256={_digest(data)},{len(data)}\n" for name, data in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    path = folder / f"zetanet-{installed.version}-py3-none-any.whl"
    with changes.open(path, _is_repacked) as file, zipfile.ZipFile(file, "w") as wheel:
        for name, data in files.items():
            # No date, so that the same code gives the same wheel and Docker's cache holds.
            wheel.writestr(zipfile.ZipInfo(name), data, zipfile.ZIP_DEFLATED)
    # The image installs every wheel that it finds.
    for other in folder.glob("zetanet-*.whl"):
        require_ours(other, _is_repacked)
        changes.delete_if_ours(other, _is_repacked)


def _is_repacked(path: Path) -> bool:
    with zipfile.ZipFile(path) as wheel:
        return [wheel.read(n) for n in wheel.namelist() if n.endswith("/WHEEL")] == [WHEEL.encode()]


def _digest(data: bytes) -> str:
    return base64.urlsafe_b64encode(hashlib.sha256(data).digest()).decode().rstrip("=")

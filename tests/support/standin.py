"""A stand-in for the slim Python image, for an engine that cannot pull one.

It is this machine's Debian release with Python and pip. Its apt and pip read from folders inside
it, so the shipped Dockerfile builds on it unchanged and without a network. It needs only the
standard library, so that it can be made while the project is being installed.
"""

import hashlib
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest import SkipTest

from support.host import ROOT, find_program

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
DEPENDENCIES = PYPROJECT["project"]["dependencies"]
BUILD_TOOLS = PYPROJECT["build-system"]["requires"]


def output(*command, timeout=600):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=timeout)
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr[-2000:]
    return done.stdout


def base_image():
    if chosen := os.environ.get("ZETANET_BASE_IMAGE"):
        return chosen
    recipe = Path(__file__).read_bytes() + (ROOT / "constraints.txt").read_bytes()
    recipe += repr(DEPENDENCIES + BUILD_TOOLS).encode()
    tag = f"zetanet-standin:{hashlib.sha256(recipe).hexdigest()[:12]}"
    if not output("docker", "images", "--quiet", tag):
        alternative = "; or set ZETANET_BASE_IMAGE=python:3.12-slim"
        debootstrap = find_program("debootstrap", alternative)
        if os.geteuid():
            raise SkipTest(f"debootstrap needs root{alternative}")
        with tempfile.TemporaryDirectory() as scratch:
            root, archive = Path(scratch, "root"), Path(scratch, "root.tar")
            bootstrap(debootstrap, root)
            supply_debian_packages(root)
            supply_wheels(root)
            output("tar", "-C", root, "-cf", archive, ".")
            output("docker", "import", archive, tag)
    return tag


def bootstrap(debootstrap, root):
    release = platform.freedesktop_os_release()["VERSION_CODENAME"]
    mirrors = output(
        "apt-get", "indextargets", "--format", "$(REPO_URI)", f"Release: {release}", "Label: Debian"
    )
    packages = "--include=python3-pip,python-is-python3"
    output(debootstrap, "--variant=minbase", packages, release, root, mirrors.split()[0])
    for marker in root.glob("usr/lib/python3*/EXTERNALLY-MANAGED"):
        marker.unlink()


def supply_debian_packages(root):
    apt, repository = ("chroot", root, "apt-get", "--yes"), root / "supply" / "debs"
    output(*apt, "clean")
    output(*apt, "update")
    output(
        *apt, "install", "--download-only", "--no-install-recommends", "mosquitto", "libcap2-bin"
    )
    repository.mkdir(parents=True)
    index = ""
    for number, package in enumerate(root.glob("var/cache/apt/archives/*.deb")):
        data = package.read_bytes()
        index += output("dpkg-deb", "--field", package)
        index += f"Filename: ./{number}.deb\nSize: {len(data)}\n"
        index += f"SHA256: {hashlib.sha256(data).hexdigest()}\n\n"
        package.rename(repository / f"{number}.deb")
    (repository / "Packages").write_text(index)
    (root / "etc/apt/sources.list").write_text("deb [trusted=yes] file:/supply/debs ./\n")
    shutil.rmtree(root / "var/lib/apt/lists")


def supply_wheels(root):
    version = output("chroot", root, "python3", "--version").split()[1]
    output(
        *(sys.executable, "-m", "pip", "download", "--dest", root / "supply" / "wheels"),
        *("--only-binary=:all:", "--python-version", version),
        *("--constraint", ROOT / "constraints.txt", *DEPENDENCIES, *BUILD_TOOLS),
    )
    (root / "etc/pip.conf").write_text("[global]\nno-index = true\nfind-links = /supply/wheels\n")
    # Once here, and not again in each image that the tests build.
    pip = "python3", "-m", "pip", "install", "--isolated", "--no-index", "-f", "/supply/wheels"
    output("chroot", root, *pip, *DEPENDENCIES)


if __name__ == "__main__":
    print(base_image())

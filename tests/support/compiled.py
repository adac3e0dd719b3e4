"""Exported nodes, compiled with gcc and wired by nothing but their headers."""

import ctypes
import re
import subprocess

import numpy as np

from support.host import find_program

STRICT = "-std=c99 -Wall -Wextra -Werror -pedantic -Wdouble-promotion -Wshadow -Wconversion"


def gcc(folder, *arguments):
    command = [find_program("gcc"), *STRICT.split(), *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr


def compile_nodes(export, *flags):
    """By name. No library is linked, so a call to one fails here."""
    files = [f"node{node['index']}.c" for node in export.nodes]
    linking = "-shared", "-fPIC", "-nostdlib", "-fno-stack-protector", "-Wl,--no-undefined"
    gcc(export.folder, *linking, *flags, *files, "-o", "nodes.so")
    library = ctypes.CDLL(str(export.folder / "nodes.so"))
    return {node["name"]: CompiledNode(export, node, library) for node in export.nodes}


class CompiledNode:
    def __init__(self, export, node, library):
        self.index, self.library = node["index"], library
        self.dtype = np.dtype({"double": np.float64, "float": np.float32}[export.precision])
        header = (export.folder / f"node{self.index}.h").read_text()
        defines = re.findall(r"^#define NODE\d+_(\w+) (\d+)$", header, re.MULTILINE)
        self.sizes = {name: int(value) for name, value in defines}
        # The reset must leave none of this where it is read.
        self.state = np.full(node["state_bytes"] // self.dtype.itemsize, np.nan, self.dtype)
        self._call("reset", self.state)

    def _call(self, name, *arrays):
        self.library[f"node{self.index}_{name}"](*(ctypes.c_void_p(a.ctypes.data) for a in arrays))

    def peers(self, way):
        """`way` is FROM or TO."""
        return [int(key.split("_")[1]) for key in self.sizes if re.fullmatch(rf"{way}_\d+_AT", key)]

    def part(self, way, peer):
        start = self.sizes[f"{way}_{peer}_AT"]
        return slice(start, start + self.sizes[f"{way}_{peer}_SIZE"])

    def step(self, incoming, arrived):
        assert (len(incoming), len(arrived)) == (self.sizes["INCOMING"], self.sizes["ARRIVED"])
        outgoing = np.full(self.sizes["OUTGOING"], np.nan, self.dtype)
        with np.errstate(over="ignore"):
            incoming = np.array(incoming, self.dtype)
        self._call("step", self.state, incoming, np.array(arrived, np.uint8), outgoing)
        return outgoing

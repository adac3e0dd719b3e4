"""Exported nodes, compiled with gcc and wired by nothing but their headers."""

import ctypes
import re
import subprocess

import numpy as np

from support.host import find_program

STRICT = "-std=c99 -Wall -Wextra -Werror -pedantic -Wdouble-promotion -Wshadow -Wconversion"


def gcc(folder, *arguments, program="gcc"):
    command = [find_program(program), *STRICT.split(), *arguments]
    result = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=120)
    assert result.returncode == 0, result.stderr


def compile_nodes(export, *flags):
    """By name. No library is linked, so a call to one fails here."""
    files = [f"node{node['index']}.c" for node in export.nodes]
    linking = "-shared", "-fPIC", "-nostdlib", "-fno-stack-protector", "-Wl,--no-undefined"
    gcc(export.folder, *linking, *flags, *files, "-o", "nodes.so")
    library = ctypes.CDLL(str(export.folder / "nodes.so"))
    return {node["name"]: CompiledNode(export, node, library) for node in export.nodes}


# It prints the bits of each outgoing number on the serial port. A sleep ends the simulator.
AVR_MAIN = """
#include <avr/io.h>
#include <avr/pgmspace.h>
#include <string.h>
#include "node@.h"

static const float incoming[][NODE@_INCOMING] PROGMEM = {%s};
static const unsigned char arrived[][NODE@_ARRIVED] PROGMEM = {%s};
static node@_state state;

static void put(char letter)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = (unsigned char)letter;
}

int main(void)
{
    UCSR0B = _BV(TXEN0);
    node@_reset(&state);
    for (unsigned t = 0; t < sizeof arrived / sizeof arrived[0]; t++) {
        float in[NODE@_INCOMING], out[NODE@_OUTGOING];
        unsigned char flags[NODE@_ARRIVED];
        memcpy_P(in, incoming[t], sizeof in);
        memcpy_P(flags, arrived[t], sizeof flags);
        node@_step(&state, in, flags, out);
        for (int i = 0; i < NODE@_OUTGOING; i++) {
            unsigned long bits;
            memcpy(&bits, out + i, sizeof bits);
            put('=');
            for (int k = 28; k >= 0; k -= 4) put("0123456789abcdef"[bits >> k & 15]);
            put('\\n');
        }
    }
    loop_until_bit_is_set(UCSR0A, TXC0);
    __asm__ volatile("cli\\n sleep");
    return 0;
}
"""


def run_on_avr(folder, index, incoming, arrived):
    """The outgoing numbers on a simulated ATmega328P, for a row of each argument a step."""
    tables = (
        ", ".join("{" + ", ".join(map(str, row)) + "}" for row in rows.tolist())
        for rows in (incoming, arrived)
    )
    (folder / "main.c").write_text(AVR_MAIN.replace("@", str(index)) % tuple(tables))
    chip = "-mmcu=atmega328p", "-Os"
    gcc(folder, *chip, "main.c", f"node{index}.c", "-o", "main.elf", program="avr-gcc")
    command = [find_program("simavr"), "-m", "atmega328p", "-f", "16000000", "main.elf"]
    said = subprocess.check_output(command, cwd=folder, stderr=subprocess.STDOUT, timeout=60)
    bits = b"".join(re.findall(rb"=([0-9a-f]{8})", said)).decode()
    return np.frombuffer(bytes.fromhex(bits), ">f4").reshape(len(incoming), -1)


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

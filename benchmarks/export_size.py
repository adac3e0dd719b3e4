"""One node of `wood-berry` as C in single precision: its bytes, and the time of its step.

It needs gcc, avr-gcc and simavr. On the ATmega328P, the chip's own timer counts the cycles.
"""

import re
import subprocess
import tempfile
from pathlib import Path

import zetanet

CHIP, HERTZ, HOST_STEPS = "atmega328p", 16_000_000, 200_000

# The inputs are never zero, since software floats skip such products.
STEPS = """
#include "node0.h"

static node0_state state;
static float in[NODE0_INCOMING], out[NODE0_OUTGOING];
static unsigned char arrived[NODE0_ARRIVED];

static void steps(long count)
{
    for (long t = 0; t < count; t++) {
        for (int i = 0; i < NODE0_INCOMING; i++) in[i] = (t + i) & 1 ? 0.013f : -0.013f;
        for (int i = 0; i < NODE0_ARRIVED; i++) arrived[i] = 1;
        node0_step(&state, in, arrived, out);
    }
}
"""
# The first steps fill the memory. The timer then ticks once in 64 cycles.
ON_AVR = """
#include <avr/io.h>

static void put(char letter)
{
    loop_until_bit_is_set(UCSR0A, UDRE0);
    UDR0 = letter;
}

int main(void)
{
    UCSR0B = _BV(TXEN0);
    node0_reset(&state);
    steps(200);
    TCCR1B = _BV(CS11) | _BV(CS10);
    steps(4);
    unsigned ticks = TCNT1;
    put('=');
    for (int k = 12; k >= 0; k -= 4) put("0123456789abcdef"[ticks >> k & 15]);
    put('\\n');
    loop_until_bit_is_set(UCSR0A, TXC0);
    __asm__ volatile("cli\\n sleep");
}
"""
ON_HOST = """
#include <stdio.h>
#include <time.h>

int main(void)
{
    node0_reset(&state);
    clock_t began = clock();
    steps(STEPS);
    printf("%g", (double)(clock() - began) / CLOCKS_PER_SEC / STEPS);
}
"""


def output(folder: Path, command: str) -> str:
    return subprocess.check_output(
        command.split(), cwd=folder, stderr=subprocess.STDOUT, text=True, timeout=120
    )


def measure(plan: zetanet.Plan, folder: Path) -> str:
    node = plan.export(folder, float=True, steps=10).nodes[0]
    (folder / "avr.c").write_text(STEPS + ON_AVR)
    (folder / "host.c").write_text(STEPS + ON_HOST)
    output(folder, f"avr-gcc -mmcu={CHIP} -Os avr.c node0.c -o avr.elf")
    output(folder, f"gcc -O2 -DSTEPS={HOST_STEPS} host.c node0.c -o host")
    text, data, bss = map(int, output(folder, "avr-size avr.elf").splitlines()[1].split()[:3])
    (ticks,) = re.findall("=([0-9a-f]{4})", output(folder, f"simavr -m {CHIP} -f {HERTZ} avr.elf"))
    cycles, seconds = int(ticks, 16) * 64 // 4, float(output(folder, "./host"))
    return (
        f"flash {text + data:,} B, RAM {data + bss + node['stack_bytes']:,} B, "
        f"{node['multiplications']:,} multiplications, {cycles:,} cycles "
        f"({1e3 * cycles / HERTZ:.1f} ms), host {1e6 * seconds:.2f} µs"
    )


if __name__ == "__main__":
    for realization in ("compact", "reduced"):
        with tempfile.TemporaryDirectory() as folder:
            planned = zetanet.plan("wood-berry", realization=realization)
            print(f"{realization}: {measure(planned, Path(folder))}")

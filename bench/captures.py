"""Measures `aatled check --json` on large captures: CPU seconds and peak memory, reading included.

Usage: python bench/captures.py [--sizes 0.1,1,10] [CASE ...]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from random import Random

Steps = Iterator[tuple[int, int, int]]
"""Without end: the ns to wait, a wire, and the level that it then takes."""


def bursts(random: Random, most: int, low: int = 1000, high: int = 1000, rest: int = 600_000) -> Steps:
    while True:
        for edge in range(random.randint(1, most)):
            yield high if edge else rest, 0, 0
            yield low, 0, 1


def i2c(random: Random, half: int) -> Steps:
    while True:
        yield from ((4 * half, 1, 0), (half, 0, 0))
        for byte in 0xC0, random.choice((2, 2, 2, 3, 4, 5)), random.randrange(256):
            for bit in f"{byte:08b}0":
                yield from ((half // 2, 1, int(bit)), (half // 2, 0, 1), (half, 0, 0))
        yield from ((half, 0, 1), (half, 1, 1))


def spi(random: Random, half: int, registers: tuple[int, ...], size: int) -> Steps:
    data: tuple[int, ...] = 0xC0, 0xFF, 0xFF  # every sink on, so that each later byte changes a current
    while True:
        yield 4 * half, 2, 0
        for byte in 0xA0, *data:
            for bit in f"{byte:08b}":
                yield from ((0, 1, int(bit)), (half, 0, 1), (half, 0, 0))
        yield half, 2, 1
        data = random.choice(registers), *random.randbytes(size)


def toggles(wire: int) -> Steps:
    while True:
        yield from ((5000, wire, 0), (5000, wire, 1))


WIRE, I2C, SPI = {"en_set": 0}, {"scl": 1, "sda": 1}, {"sclk": 0, "sdi": 0, "csb": 1}
CASES: dict[str, tuple[str, dict[str, int], Callable[[Random], Steps]]] = {
    "wire-random": ("aat2803", WIRE, lambda random: bursts(random, 21)),
    "wire-every-edge-changes": ("aat3131", WIRE, lambda random: bursts(random, 1)),
    "wire-every-pulse-shuts-down": ("aat3131", WIRE, lambda random: bursts(random, 1, 600_000)),
    "wire-every-edge-breaks": ("aat3104-2", WIRE, lambda random: bursts(random, 9, 100, 20, 100_000)),
    "i2c-random": ("aat2860-2", I2C, lambda random: i2c(random, 2000)),
    "i2c-every-edge-breaks": ("aat2860-2", I2C, lambda random: i2c(random, 200)),
    "i2c-no-bytes": ("aat2860-2", I2C, lambda random: toggles(1)),
    "spi-frames": ("aat2400", SPI, lambda random: spi(random, 100, (0x40,), 32)),
    "spi-every-edge-breaks": ("aat2400", SPI, lambda random: spi(random, 10, (0xC0, 0xC2), 1)),
    "spi-no-bytes": ("aat2400", SPI, lambda random: toggles(2)),
}


def write_vcd(path: Path, wires: dict[str, int], steps: Steps, edges: int) -> None:
    levels, codes = list(wires.values()), "abc"

    def lines() -> Iterator[str]:
        now = 1_000_000
        for wait, wire, level in steps:
            now += wait
            if level != levels[wire]:
                levels[wire] = level
                yield f"#{now}\n{level}{codes[wire]}\n"

    with path.open("w") as file:
        file.write("$timescale 1 ns $end\n")
        file.writelines(f"$var wire 1 {codes[n]} {name} $end\n" for n, name in enumerate(wires))
        file.write("$enddefinitions $end\n#0\n")
        file.writelines(f"{level}{codes[n]}\n" for n, level in enumerate(levels))
        file.write(f"#1\n{levels[0]}a\n")
        file.writelines(islice(lines(), edges))


def measure(path: Path, part: str) -> tuple[float, float]:
    """CPU seconds and peak MB."""
    command = [sys.executable, "-m", "aatbench", "check", str(path), "--part", part, "--from-reset", "--json"]
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    errors = child.stderr.read() if child.stderr else b""
    _, _, usage = os.wait4(child.pid, 0)
    if errors:
        sys.exit(errors.decode())
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sizes", default="0.1,1,10", help="millions of edges")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    arguments = parser.parse_args()
    sizes = [float(size) for size in arguments.sizes.split(",")]
    print("| Case |" + "".join(f" {size:g} million |" for size in sizes))
    print("|---" * (1 + len(sizes)) + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.vcd")
        for name in arguments.cases or CASES:
            part, wires, steps = CASES[name]
            cells = []
            for size in sizes:
                write_vcd(path, wires, steps(Random(1)), round(size * 1e6))
                cells.append("{:.1f} s, {:.0f} MB".format(*measure(path, part)))
            print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


if __name__ == "__main__":
    main()

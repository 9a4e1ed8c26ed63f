"""Measures `aatled check --json` on large captures: CPU seconds and peak memory, reading included.

The case `scopes` reads a scope's ten million samples, and `sigrok-cli` gives one I²C capture to both tools.

The figures depend on the host and its load, so they are only reported.

Usage: python bench/captures.py [--quick] [--sizes 0.1,1,10] [CASE ...]
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import zipfile
from array import array
from collections.abc import Callable, Iterator
from functools import cache, partial
from itertools import cycle, islice, repeat
from pathlib import Path
from random import Random
from typing import NamedTuple

Steps = Iterator[tuple[int, int, int]]
"""Without end: the ns to wait, a wire, and the level that it then takes."""


class Cost(NamedTuple):
    cpu_s: float
    peak_mb: float

    def __str__(self) -> str:
        return f"{self.cpu_s:.1f} s, {self.peak_mb:.0f} MB"


SAMPLES, CHUNK = 10_000_000, 1_000_000
READ = "import sys, aatbench.capture; aatbench.capture.read_capture(sys.argv[1])"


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


def samples(wires: dict[str, int], steps: Steps, sample_ns: int) -> Iterator[int]:
    """Without end, with a bit for each wire."""
    bits = sum(level << n for n, level in enumerate(wires.values()))
    yield from repeat(bits, 1_000_000 // sample_ns)
    for wait, wire, level in steps:
        yield from repeat(bits, wait // sample_ns)
        bits = bits & ~(1 << wire) | level << wire


def write_session(path: Path, device: str, member: str, data: Iterator[bytes]) -> None:
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("version", "2")
        archive.writestr("metadata", f"[device 1]\n{device}\n")
        for n, chunk in enumerate(data, 1):
            archive.writestr(f"{member}-{n}", chunk)


def probed(channels: int) -> Iterator[tuple[float, ...]]:
    """An AAT2803's wire at 10 MS/s, beside idle inputs. All have the noise of an 8-bit scope."""
    random = Random(1)
    noise = cycle([tuple(0.04 * random.randint(-2, 2) for _ in range(channels)) for _ in range(10_007)])
    for bit, (first, *others) in zip(samples(WIRE, bursts(random, 16), 100), noise, strict=False):
        yield 3.32 * bit + first, *others


def write_scope(header: str, time: Callable[[int], str], volts: str, path: Path, channels: int) -> None:
    cells = cache(lambda row: "".join(f",{each:{volts}}" for each in row))
    with path.open("w") as file:
        file.write(header)
        file.writelines(f"{time(n)}{cells(row)}\n" for n, row in enumerate(islice(probed(channels), SAMPLES)))


def write_analog_session(path: Path, channels: int) -> None:
    volts = (row[0] for row in probed(channels))
    chunks = (array("f", islice(volts, CHUNK)).tobytes() for _ in range(SAMPLES // CHUNK))
    write_session(path, "samplerate=10 MHz\ntotal analog=1\nanalog1=CH1", "analog-1-1", chunks)


RIGOL = "X,CH1,Start,Increment,\nSequence,Volt,-5.000000e-01,1.000000e-07\n"
SIGLENT = "Source,CH1\nSecond,Volt\n"
TEKTRONIX = "Sample Interval,1e-07\nTIME,CH1,CH2,CH3,CH4\n"
SCOPES: dict[str, tuple[int, Callable[[Path, int], None]]] = {
    "`.sr`": (1, write_analog_session),
    "Rigol CSV": (1, partial(write_scope, RIGOL, str, ".2e")),
    "Siglent CSV": (1, partial(write_scope, SIGLENT, lambda n: f"{n / 1e7 - 0.5: .11f}", ".5f")),
    "Tektronix CSV": (4, partial(write_scope, TEKTRONIX, lambda n: f"{n / 1e7 - 0.5:.6e}", ".3g")),
}
"""How many channels each file has, and what writes it."""


def measure(*command: str | Path) -> Cost:
    child = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    errors = child.stderr.read() if child.stderr else b""
    _, _, usage = os.wait4(child.pid, 0)
    if errors:
        sys.exit(errors.decode())
    peak_mb = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
    return Cost(usage.ru_utime + usage.ru_stime, peak_mb)


def check(path: Path, part: str) -> Cost:
    return measure(sys.executable, "-m", "aatbench", "check", path, "--part", part, "--from-reset", "--json")


def by_edges(path: Path, names: list[str], sizes: list[float]) -> None:
    print("| Case |" + "".join(f" {size:g} million |" for size in sizes))
    print("|---" * (1 + len(sizes)) + "|")
    for name in names:
        part, wires, steps = CASES[name]
        cells = []
        for size in sizes:
            write_vcd(path, wires, steps(Random(1)), round(size * 1e6))
            cells.append(str(check(path, part)))
        print(f"| `{name}` | {' | '.join(cells)} |", flush=True)


def scopes(path: Path) -> None:
    print("\n| File | Samples | `read_capture` | `aatled check` |\n|---|---|---|---|")
    for name, (channels, write) in SCOPES.items():
        write(path, channels)
        read = measure(sys.executable, "-c", READ, path)
        cells = name, f"{channels} × 10 million", read, check(path, "aat2803")
        print(f"| {' | '.join(map(str, cells))} |", flush=True)


def beside_sigrok(path: Path) -> None:
    """`check` also judges the timing and plays the chip, which `sigrok-cli` does not."""
    if not shutil.which("sigrok-cli"):
        print("\nsigrok-cli is not installed, so there is nothing to set `check` beside.")
        return
    bits = samples(I2C, i2c(Random(1), 2000), 250)
    device = "capturefile=logic-1\nsamplerate=4 MHz\ntotal probes=2\nprobe1=scl\nprobe2=sda\nunitsize=1"
    write_session(path, device, "logic-1", (bytes(islice(bits, CHUNK)) for _ in range(SAMPLES // CHUNK)))
    ours = check(path, "aat2860-2")
    theirs = measure("sigrok-cli", "-i", path, "-P", "i2c:scl=scl:sda=sda", "-A", "i2c=addr-data")
    print("\n| I²C, ten million samples | `aatled check` | `sigrok-cli` | Ratio |\n|---|---|---|---|")
    print(f"| 250 kHz at 4 MS/s | {ours} | {theirs} | {ours.cpu_s / theirs.cpu_s:.2f} |")


def main() -> None:
    others = {"scopes": scopes, "sigrok-cli": beside_sigrok}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="only the cases of edges, at 0.1 million")
    parser.add_argument("--sizes", default="0.1,1,10", help="millions of edges")
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join([*CASES, *others]))
    arguments = parser.parse_args()
    names = arguments.cases or [*CASES, *([] if arguments.quick else others)]
    sizes = [0.1] if arguments.quick else [float(size) for size in arguments.sizes.split(",")]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture")
        if cases := [name for name in names if name not in others]:
            by_edges(path, cases, sizes)
        for name in names:
            if name in others:
                others[name](path)


if __name__ == "__main__":
    main()

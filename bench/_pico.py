"""What the emulated measurements share: the Pico, a stopwatch, and the form of a table."""

import sys
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from aatbench.board import BoardFile
from aatbench.circuit import Circuit
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import root_files
from aatbench.image import find_image

ROOT = Path(__file__).parents[1]
MARKER = 28
"""The GPIO that is high during a timed call."""

_RELEASE = "1.25.0"
# No collection may fall within a call, since it would add to the time and take from the bytes.
STOPWATCH = f"""
import gc
from machine import SPI, Pin
marker = Pin({MARKER}, Pin.OUT, value=0)
def stopwatch(before, call, runs):
    up, down = marker.on, marker.off
    gc.collect()
    gc.disable()
    for _ in range(runs):
        before()
        allocated = gc.mem_alloc()
        up()
        call()
        down()
        allocated = gc.mem_alloc() - allocated
    gc.enable()
    print(allocated)
"""

Rows = Iterator[tuple[str, ...]]


class Table(NamedTuple):
    """The table with this `header` on a `page`. No figure in its `guarded` columns may grow."""

    page: str
    header: tuple[str, ...]
    guarded: tuple[str, ...]
    measure: Callable[[], Rows]


def boot(circuit: Circuit | None = None, files: Mapping[str, str | bytes] | None = None) -> EmulatedPico:
    image = find_image(release=_RELEASE) or sys.exit(f'run `make image ARGS="--release {_RELEASE}"` first')
    return EmulatedPico(circuit, files=files, image=image)


def installed(board: BoardFile) -> dict[str, str | bytes]:
    """The files of a Pico that has started once with this board file, and so has its plan. No main.py."""
    return dict(FakePico(files={"boot.py": root_files()["boot.py"], "board.json": board.data}).files)


def time_call(
    pico: EmulatedPico, call: str, before: str = "", runs: int = 1, until: int | None = None
) -> tuple[list[float], int]:
    """The µs of each run of `call`, and the bytes that the last one allocated.

    `before` runs ahead of each. With `until`, a time ends when that GPIO rises.
    """
    names = "effect, keypad"  # which `before` may bind for the call
    code = f"def before():\n global {names}\n {before}\nstopwatch(before, lambda: {call}, {runs})"
    allocated = int(pico.exec(code))
    edges = [t_ns for t_ns, _ in pico.circuit.edges[MARKER][-2 * runs :]]
    starts, ends = edges[::2], edges[1::2]
    if until is not None:
        pico.advance(1)
        ends = [next(t for t, level in pico.circuit.edges[until] if level and t > start) for start in starts]
    return [(end - start) / 1000 for start, end in zip(starts, ends, strict=True)], allocated


def check_rules(pico: EmulatedPico) -> None:
    pico.advance(2)
    if pico.circuit.violations:
        sys.exit(f"a datasheet rule was broken: {pico.circuit.violations[0]}")

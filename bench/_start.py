"""The heap and the time that a board takes to start, and how soon after a reset its LEDs are dark."""

import json
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from _pico import ROOT, Rows, Table, boot, installed

from aatbench.board import BoardFile, read_board
from aatbench.emulated import EmulatedPico
from aatbench.firmware import root_files

_PICO_W_HEAP = 205_568  # measured with its 1.26.1 image on the emulated Pico
_SPARE_GPIO = 28  # stands in for a flash pin in mid-pulse
_GUARDED = f"""
from aatled._rp2 import guard
guard.note({_SPARE_GPIO}, True)
Pin({_SPARE_GPIO}, Pin.OUT, value=1)
"""


def example() -> dict[str, Any]:
    """examples/board.json, which has one chip of each family."""
    return dict(json.loads((ROOT / "examples" / "board.json").read_text("utf-8")))


def as_board(spec: dict[str, Any]) -> BoardFile:
    with TemporaryDirectory() as folder:
        (path := Path(folder, "board.json")).write_text(json.dumps(spec))
        return read_board(path)


def _heap(pico: EmulatedPico) -> tuple[str, ...]:
    used, free = map(int, pico.exec("import gc; gc.collect(); print(gc.mem_alloc(), gc.mem_free())").split())
    return tuple(f"{size / 1024:.1f} KB" for size in (used, free, _PICO_W_HEAP - used))


def _flash(pico: EmulatedPico) -> str:
    """All that the file system holds, in whole blocks: the package, boot.py, the board file and its plan."""
    block, _, blocks, free = pico.eval("__import__('uos').statvfs('/')[:4]")
    return f"{block * (blocks - free) // 1024} KB"


def _footprints() -> Rows:
    five, boards = example(), {}
    for name, chip in five["chips"].items():
        buses = {bus: spec for bus, spec in five["buses"].items() if bus == chip.get("bus")}
        boards[f"one {chip['part'].partition('-')[0]}"] = five | {"buses": buses, "chips": {name: chip}}
    for name, spec in (boards | {"all five": five}).items():
        board = as_board(spec)
        pico = boot(board.circuit(), installed(board))
        start_ns = pico.now_ns
        pico.exec(root_files()["main.py"].decode() + "assert not board.errors", limit_ms=5000)
        start_up = f"{(pico.now_ns - start_ns) / 1e6:,.0f} ms"
        yield name, *_heap(pico), start_up, _flash(pico)
        if name == "one AAT3104":
            pico.exec("__import__('aatled._board.selftest')._board.selftest.remote()")
            yield f"{name}, after a self-test", *_heap(pico), "", ""


def _last_write_ms(pico: EmulatedPico, board: BoardFile, since_ns: int, first_round: bool = False) -> float:
    """When the SPI chips were last written, which comes after all else. A soft reset writes them twice."""
    rises = [
        t_ns for t_ns, level in pico.circuit.edges[board.buses["spi"]["csb"]] if level and t_ns > since_ns
    ]
    return (rises[len(rises) // 2 - 1 if first_round else -1] - since_ns) / 1e6


def _reset_ms(board: BoardFile) -> dict[str, float]:
    planned, times = installed(board), {}
    for case, files in {
        "no plan yet": {name: planned[name] for name in ("boot.py", "board.json")},
        "a broken file": planned | {"board.json": "{"},
        "a plan": planned,
    }.items():
        pico = boot(board.circuit(), files)
        times[f"Power-on with {case}: all dark"] = _last_write_ms(pico, board, 0)
    pico.exec(_GUARDED)
    start_ns = pico.now_ns
    pico.write(b"\x04")
    pico.advance(150)
    return times | {
        "Ctrl-D: flash pins low": (pico.circuit.edges[_SPARE_GPIO][-1][0] - start_ns) / 1e6,
        "Ctrl-D: AAT2400s dark": _last_write_ms(pico, board, start_ns, first_round=True),
        "Ctrl-D: all dark": _last_write_ms(pico, board, start_ns),
    }


def _resets() -> Rows:
    boards = [_reset_ms(read_board(ROOT / name)) for name in _EXAMPLES]
    for case in boards[0]:
        yield case, *(f"{times[case]:.0f} ms" for times in boards)


_EXAMPLES = "examples/board.json", "examples/panel.json"
HEAP = Table(
    "docs/performance.md",
    ("Board", "Heap", "Left on a Pico", "Left on a Pico W", "Start-up", "Flash"),
    ("Heap", "Start-up", "Flash"),
    _footprints,
)
RESET = Table("docs/performance.md", ("Reset", *_EXAMPLES), _EXAMPLES, _resets)

"""How much of the host's time the fake Pico takes, with every datasheet rule checked.

The times depend on the host and its load, so they are only reported.
"""

import sys
import time
from collections.abc import Callable
from pathlib import Path

from aatbench.bench import Bench

_EXAMPLES = Path(__file__).parents[1] / "examples"
_FRAMES, _FRAME_MS = 300, 1000 / 60
_SPAN_MS = 300_000


def _frames(bench: Bench) -> None:
    (panel,) = bench.board.panels.values()
    start_ms = bench.now_ms
    for frame in range(1, _FRAMES + 1):
        for zone in range(256):
            panel.gray[zone] = 100 + (37 * frame + zone) % 512
        panel.show()
        bench.advance(max(0, start_ms + frame * _FRAME_MS - bench.now_ms))
    changes = sum(len(model.changes) for model in bench.pico.circuit.models.values())
    assert changes >= 256 * _FRAMES, "the chips missed frames"


def _idle(bench: Bench) -> None:
    bench.advance(_SPAN_MS)


def _pulsing(bench: Bench) -> None:
    bench.board["keypad.main"].pulse(2000)
    bench.advance(_SPAN_MS)
    assert bench.peak_ma("keypad.main", bench.now_ms - 2000) > 0, "the pulse stopped"


def _measure(job: str, board: str, run: Callable[[Bench], None]) -> None:
    with Bench(_EXAMPLES / board) as bench:
        bench.board.off()
        start_s, start_ms = time.process_time(), bench.now_ms
        run(bench)
        host_s, virtual_s = time.process_time() - start_s, (bench.now_ms - start_ms) / 1000
        if broken := bench.broken_rules():
            sys.exit(f"a datasheet rule was broken: {broken[0]}")
    print(f"| {job} | {virtual_s:,.0f} s | {host_s:.1f} s | {host_s / virtual_s:.2g} |", flush=True)


def main() -> None:
    print("| On the fake Pico | Virtual time | Host's CPU | Ratio |\n| --- | ---: | ---: | ---: |")
    _measure("256 changed zones, 60 times a second", "panel.json", _frames)
    _measure("examples/board.json, idle", "board.json", _idle)
    _measure("the same, with one light pulsing", "board.json", _pulsing)


if __name__ == "__main__":
    main()

"""How soon after a reset the LEDs are dark, on the emulated Pico. Times are in ms, at 125 MHz."""

from pathlib import Path

from _image import image

from aatbench.board import BoardFile, read_board
from aatbench.emulated import EmulatedPico
from aatbench.fake import FakePico
from aatbench.firmware import root_files

_EXAMPLES = Path(__file__).parents[1] / "examples"
_SPARE_GPIO = 28  # stands in for a flash pin in mid-pulse
_GUARDED = f"""
from aatled._rp2040 import guard
guard.note({_SPARE_GPIO}, True)
Pin({_SPARE_GPIO}, Pin.OUT, value=1)
"""


def _last_write_ms(pico: EmulatedPico, board: BoardFile, since_ns: int, first_round: bool = False) -> float:
    """When the SPI chips were last written, which comes after all else. A soft reset writes them twice."""
    rises = [
        t_ns for t_ns, level in pico.circuit.edges[board.buses["spi"]["csb"]] if level and t_ns > since_ns
    ]
    return (rises[len(rises) // 2 - 1 if first_round else -1] - since_ns) / 1e6


def _times(board: BoardFile) -> dict[str, float]:
    bare: dict[str, str | bytes] = {"boot.py": root_files()["boot.py"], "board.json": board.data}
    planned = FakePico(files=dict(bare)).files
    times = {}
    for case, files in {
        "no plan yet": bare,
        "a broken file": planned | {"board.json": "{"},
        "a plan": planned,
    }.items():
        pico = EmulatedPico(board.circuit(), files=files, image=image())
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


def main() -> None:
    board, panel = (_times(read_board(_EXAMPLES / name)) for name in ("board.json", "panel.json"))
    print("| Emulated, in ms | examples/board.json | examples/panel.json |\n| --- | ---: | ---: |")
    for case in board:
        print(f"| {case} | {board[case]:.0f} | {panel[case]:.0f} |")


if __name__ == "__main__":
    main()

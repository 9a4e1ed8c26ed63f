"""What main.py does: it leaves the board in the REPL, and says what is there."""

import uos as os

from . import _unload
from ._board import Board
from ._core.chip import paths


def start(names: "dict[str, object]") -> None:
    """Put the board into main.py's `names`. This code runs once, so it then leaves the heap."""
    names.pop("_start", None)  # main.py's name for this function
    _unload("_board_repl")
    try:
        os.stat("board.json")
    except OSError:
        print("aatled: no board.json, so make your own drivers: from aatled import AAT3104")
        return
    try:
        board = Board()
    except ValueError as error:
        print(error)
        return
    except MemoryError:
        print("aatled: the Pico is short of memory, so there is no board")
        return
    names["board"] = board
    for made in (board.chips, board.panels):
        names.update(made)
        for name in sorted(made):
            print(made[name])
    for name in sorted(board.errors):
        print(board.errors[name])
    if board.chips:
        name = min(board.chips)
        path = paths(board.chips[name])[0][1]
        light = f"{name}.{path}" if isinstance(path, str) else f"{name}[{path}]"
        print(f"Try {light}.set(0.2), {light}.fade(0, 1000), board.status() or board.off(). Tab completes.")

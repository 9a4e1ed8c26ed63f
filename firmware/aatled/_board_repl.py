"""What main.py does: it leaves the board in the REPL, and says what is there."""

import os


def start(names: "dict[str, object]") -> None:
    if "board.json" not in os.listdir():
        print("aatled: no board.json, so make your own drivers: from aatled import AAT3104")
        return
    from ._board import Board

    try:
        board = Board()
    except ValueError as error:
        print(error)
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
        chip = board.chips[name]
        light = f"{name}[{chip._strings.leaders()[0]}]" if chip._part == "AAT2400" else name + ".main"
        print(f"Try {light}.set(0.2), {light}.fade(0, 1000), board.status() or board.off(). Tab completes.")

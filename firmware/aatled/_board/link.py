"""The Pico's side of the host's link. A request is JSON, and is answered by a Python literal."""

from micropython import schedule

import __main__  # type: ignore[import-not-found]

from .. import _load
from .._core import check
from .._core.chip import paths
from .._core.device import each, inner, kind_of, owners
from .._features import agent
from . import Board, live


def answer(request: bytes) -> None:
    """Run a request. Print its result as the host's `printing` would, without 5 ms to compile that code."""
    module, function, arguments = agent.decode(request)
    try:
        check.warning_mark = "\x1f"
        result = [getattr(_load(module), function)(*arguments)]
    finally:
        check.warning_mark = ""
    schedule(lambda _: print("\x1e", _, sep=""), result)
    for _ in range(8):  # Each turn lets one of MicroPython's eight queued callbacks run.
        pass


def board() -> Board:
    """The oldest board that is in use, wherever it is kept. Else one is made, and left in the REPL."""
    if live:
        return live[0]
    made = Board()
    for names in ({"board": made}, made.chips, made.panels):
        for name in names:
            if not hasattr(__main__, name):
                setattr(__main__, name, names[name])
    return made


def regulators() -> "dict[str, dict[int, int]]":
    """What the drivers of board.json know of their regulators, which cannot be read back after a reset."""
    known: dict[str, dict[int, int]] = {}
    for name, chip in live[0].chips.items() if live else ():
        parts = [getattr(chip, path) for _, path in paths(chip) if isinstance(path, str)]
        slots = [part._slot for part in parts if kind_of(part) == "regulator"]
        known[name] = {slot: inner(chip).state[slot] for slot in slots if inner(chip).state[slot] >= 0}
    return known


def hold_dark() -> "list[str]":
    """As `host.off`, before a reset. Until then, no callback reaches a chip."""
    try:
        return _load("_board.host").off()
    finally:
        for owner in owners.values():
            owner.gate.busy = True
        each(set(owners.values()), lambda owner: owner.shut_down())  # A callback may have lit one again.


def remake(known: "dict[str, dict[int, int]]") -> None:
    """After a reset, make the board, and tell it what `regulators` returned. No voltage changes."""
    for name, chip in board().chips.items():
        if known.get(name):
            inner(chip).gate.run(inner(chip).change, known[name])


def serve_scpi() -> None:
    """Go back to serving SCPI after a command. The mark tells the host that the REPL's echo is over."""
    serve, found = _load("scpi").serve, board()
    print("\x1e")
    serve(found)


def begin() -> int:
    """Forget the objects of an earlier connection, and return the handle of the board."""
    agent.held.clear()
    found = board()
    agent.held[id(found)] = found
    return id(found)

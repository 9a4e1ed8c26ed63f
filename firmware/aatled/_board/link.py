"""The Pico's side of the host's link. A request is JSON, and is answered by a Python literal."""

import __main__  # type: ignore[import-not-found]

from .. import _load
from .._core import agent, check
from . import Board, live


def answer(request: bytes) -> object:
    module, function, arguments = agent.decode(request)
    try:
        check.warning_mark = "\x1f"
        return getattr(_load(module), function)(*arguments)
    finally:
        check.warning_mark = ""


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

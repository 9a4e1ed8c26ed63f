"""The options that commands share, and the link that they choose.

def command(port: Port = None, sim: Sim = False, board: BoardFile = None, as_json: Json = False) -> None:
    with one_line_errors(), open_link(port, sim, board) as link:
        ...
"""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from .._pico.link import Link

DEFAULT_BOARD = Path("board.json")
NEGATIVES = {"ignore_unknown_options": True}
"""With these `context_settings`, -5 is not taken for an option, so its error can state the valid range."""

Port = Annotated[
    str | None,
    typer.Option(
        "--port",
        metavar="PORT",
        help="Anything that `mpremote connect` takes. Default: AATLED_PORT, or the one Pico found.",
    ),
]
Sim = Annotated[bool, typer.Option("--sim", help="Use a fake Pico, wired from the board file.")]
BoardFile = Annotated[
    Path | None, typer.Option("--board", metavar="FILE", help="The board file. Default: board.json.")
]
Json = Annotated[bool, typer.Option("--json", help="Report as JSON.")]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Also replace the data files that were changed on the Pico.")
]
Count = Annotated[
    int | None,
    typer.Option(
        "--count", "-n", metavar="N", min=1, max=10**9, help="How often. Default: until `aatled off`."
    ),
]


def needed_board(board: Path | None) -> Path:
    """The board file that was named, or else the one here, for a command that cannot do without one."""
    if board is None and not DEFAULT_BOARD.exists():
        raise ValueError(
            f"there is no {DEFAULT_BOARD} here: `aatled init` writes one, or name yours with --board"
        )
    return board or DEFAULT_BOARD


def open_link(port: str | None, sim: bool, board: Path | None) -> "Link":
    """Opens a link to the fake Pico if `sim`, and otherwise to a real one."""
    if sim and port is not None:
        raise ValueError("give --port or --sim, not both")
    if sim:
        from ..bench import Bench

        return Bench(needed_board(board)).link()
    if board is not None:
        raise ValueError("--board needs --sim: a Pico uses the board file that `aatled flash` gave it")
    from .._pico.serial import open_port

    link = open_port(port)
    link.on_interrupt = tell_interrupted
    return link


def tell_interrupted(what: str) -> None:
    typer.echo(
        f"Interrupted the Pico's {what}. `aatled run`, or Ctrl-D in `aatled repl`, restarts it.", err=True
    )


def until(count: int | None) -> str:
    return "until `aatled off`" if count is None else "once" if count == 1 else f"{count} times"


def report(as_json: bool, data: object, text: str) -> None:
    typer.echo(json.dumps(data, indent=2) if as_json else text)

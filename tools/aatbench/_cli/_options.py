import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._command import DEFAULT_BOARD as DEFAULT_BOARD
from ._command import BoardFile as BoardFile
from ._command import PicoChoice
from ._command import Port as Port
from ._command import needed_board as needed_board
from ._command import tell_interrupted as tell_interrupted

if TYPE_CHECKING:
    from .._pico.link import Link

NEGATIVES = {"ignore_unknown_options": True}
"""With these `context_settings`, -5 is not taken for an option, so its error can state the valid range."""

Sim = Annotated[bool, typer.Option("--sim", help="Use a fake Pico, wired from the board file.")]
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


def open_link(port: str | None, sim: bool, board: Path | None) -> "Link":
    return PicoChoice(port, sim, board).open()


def until(count: int | None) -> str:
    return "until `aatled off`" if count is None else "once" if count == 1 else f"{count} times"


def report(as_json: bool, data: object, text: str) -> None:
    typer.echo(json.dumps(data, indent=2) if as_json else text)

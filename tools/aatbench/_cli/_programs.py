"""What `flash --app`, `run` and `logs` share: reading a program's folder, and showing its output."""

import functools
import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._console import progress
from ._options import DEFAULT_BOARD
from ._quantities import SECONDS

if TYPE_CHECKING:
    from .._pico.install import Installed
    from .._pico.output import Output

CRASHED = "the program raised an exception"
RUNS_ON = "The program runs on. `aatled logs` shows it, and `aatled off` stops it."
_LOOK_S = 0.05

Seconds = Annotated[
    float | None, SECONDS.option(metavar="TIME", help="Stop showing the output after so long.")
]
copying = functools.partial(progress, doing="Copying")
comparing = functools.partial(progress, doing="Comparing", every=20)
note = functools.partial(typer.echo, err=True)


def time_limit(seconds: float | None) -> float:
    if seconds is not None and not seconds >= 0:
        raise ValueError(f"--seconds must be 0 or more, not {seconds:g}")
    return math.inf if seconds is None else seconds


def board_path(board: Path | None, folder: Path | None) -> Path | None:
    """The board file that was named, or else the program's, or else the one here."""
    beside = [folder / DEFAULT_BOARD, DEFAULT_BOARD] if folder else [DEFAULT_BOARD]
    return board or next(filter(Path.exists, beside), None)


def checked_program(folder: Path) -> dict[str, bytes]:
    """The program's files, if they compile. What is left out is named."""
    from .._pico.program import read_program
    from ..firmware import check_compiles

    if folder.is_file():
        raise ValueError(f"{folder} is a file: name the folder that holds the program's main.py")
    if not (folder / "main.py").is_file():
        raise ValueError(f"{folder.absolute() if folder == Path() else folder} has no main.py")
    files, left_out = read_program(folder)
    check_compiles(files)
    if "boot.py" in left_out:
        left_out.remove("boot.py")
        note(f"Left out {folder / 'boot.py'}: put its lines below aatled's on the Pico")
    if left_out:
        note(f"Left out {', '.join(left_out)}")
    return files


def kept_lines(done: "Installed") -> list[str]:
    lines = [f"Kept the Pico's {name} as {backup}" for name, backup in done.kept.items()]
    return lines + [
        f"Left {name} as it was changed on the Pico: --overwrite replaces it" for name in done.not_replaced
    ]


def show(
    output: "Output", seconds: float, *, quiet: bool = False, stop: Callable[[], bool] | None = None
) -> None:
    """Prints the output for `seconds`, or until `stop` is true, which by default is at the program's end.

    With `quiet` it goes to stderr, which keeps stdout free for JSON.
    """
    end, last = output.link.now() + seconds, "\n"
    try:
        while (left := end - output.link.now()) > 1e-6:
            if text := output.read(min(left, _LOOK_S)):
                typer.echo(text, nl=False, err=quiet, color=True)
                last = text
            if stop() if stop else output.ended:
                break
    finally:
        if not last.endswith("\n"):
            typer.echo(err=quiet)

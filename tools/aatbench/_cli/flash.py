"""`flash`."""

import functools
import itertools
import os
import sys
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import BoardFile, Json, Overwrite, Port, report, tell_interrupted
from ._programs import CRASHED, RUNS_ON, board_path, checked_program, comparing, copying, kept_lines, show

if TYPE_CHECKING:
    from .._pico.link import Link

_FIRST_MOMENTS_S = 2  # A program is shown this long, after the time that it takes to make the board.
_SCPI_MAIN = b"from aatled import Board, scpi\n\nboard = Board()\nscpi.serve(board)\n"
_SPEAKS_SCPI = "The Pico now speaks SCPI. Any other aatled command ends that until the next reset."


class _PicoModel(StrEnum):
    PICO = "pico"
    PICO_W = "pico-w"
    PICO2 = "pico2"
    PICO2_W = "pico2-w"
    OTHER = "other"


@app.command()
def flash(
    board: BoardFile = None,
    port: Port = None,
    drive: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="The drive of a Pico in BOOTSEL mode, if it is not found."),
    ] = None,
    as_json: Json = False,
    pico: Annotated[
        _PicoModel | None,
        typer.Option(
            case_sensitive=False, help="The board that gets MicroPython. Default: the board file's."
        ),
    ] = None,
    folder: Annotated[
        Path | None,
        typer.Option("--app", metavar="FOLDER", help="Your own program: its main.py, modules and data."),
    ] = None,
    overwrite: Overwrite = False,
    scpi: Annotated[
        bool | None,
        typer.Option("--scpi/--no-scpi", help="Speak SCPI from power-on, or go back to the REPL."),
    ] = None,
) -> None:
    """Install the firmware, a board file and your program.

    Hold BOOTSEL while you plug in a new Pico, and MicroPython is installed first. A boot.py, main.py or
    board.json of your own is kept as a .bak file. After an interruption, run it again. With no board file
    here, only the firmware is installed.

    \b
    Examples:
      aatled flash --board board.json
      aatled flash --board examples/panel.json --port /dev/ttyACM0
      aatled flash --app examples/nightlight --pico pico-w
    """
    from .._pico.client import Client
    from .._pico.install import UnfitMicroPython, install
    from .._pico.link import chosen_port
    from .._pico.output import Output
    from ..board import read_board
    from ..firmware import root_files

    with one_line_errors():
        if folder and scpi is not None:
            raise ValueError("--scpi and --no-scpi replace main.py, so they cannot go with --app")
        program = None if folder is None else checked_program(folder)
        if scpi is not None:
            program = {"main.py": _SCPI_MAIN if scpi else root_files()["main.py"]}
        file = read_board(path) if (path := board_path(board, folder)) else None
        named = file.pico if file else None
        if pico and named and pico != named:
            raise ValueError(f'--pico is {pico}, but {path} says "{named}"')
        with _connect(chosen_port(port), drive, pico or named) as link:
            if not program:
                link.on_interrupt = tell_interrupted
            try:
                data = file.data if file else None
                done = install(link, data, copying, program, comparing=comparing, overwrite=overwrite)
            except UnfitMicroPython as error:
                raise OSError(f"{error}{_rescue(link)}") from None
            names: list[str] = []
            errors: dict[str, str] = {}
            if link.eval("'board.json' in __import__('os').listdir('/')"):
                live = Client(link).board
                names, errors = sorted(live.chips | live.panels), live.errors
            lines = kept_lines(done)
            lines.append(
                f"MicroPython {done.micropython}: {len(done.copied)} files copied and verified, "
                f"{len(done.unchanged)} already right"
            )
            if not as_json:
                typer.echo("\n".join(lines))
            output = Output(link)
            if program and not errors:
                output.restart()
                show(output, done.start_s + _FIRST_MOMENTS_S * link.patience, quiet=as_json)
                if not output.ended:
                    typer.echo(_SPEAKS_SCPI if scpi else RUNS_ON, err=True)
        if as_json or not output.crashed:
            facts = asdict(done) | {"ready": names, "errors": errors, "crashed": output.crashed}
            del facts["start_s"]
            report(as_json, facts, f"Ready: {', '.join(names) or 'no chips'}")
        if errors or output.crashed:
            raise OSError(f"the firmware is installed, but {'; '.join(errors.values()) or CRASHED}")


def _connect(port: str | None, drive: Path | None, pico: str | None) -> "Link":
    """Open the link to the Pico. A Pico in BOOTSEL mode is given MicroPython first."""
    from .._pico import bootsel
    from .._pico.serial import open_port

    if not (drive or port):
        drive = bootsel.find_drive()
    if not drive:
        return open_port(port or "auto")
    plain, name = ("pico2", "Pico 2") if bootsel.check_drive(drive) == "RP2350" else ("pico", "Pico")
    if not (pico or os.environ.get("MICROPYTHON_UF2")) and sys.stdin.isatty():
        question = f"Is it a {name} W, with Wi-Fi? The wrong answer costs it its files"
        pico = f"{plain}-w" if typer.confirm(question, default=None, err=True) else plain
    return bootsel.install_micropython(drive, port, functools.partial(typer.echo, err=True), pico)


def _rescue(link: "Link") -> str:
    """Save the Pico's files in a new folder here, and say where."""
    from .._pico.install import save_files

    folders = (Path(f"pico-files-{number}") for number in itertools.count(1))
    folder = next(folder for folder in folders if not folder.exists())
    return f". Its files are saved in {folder}" if save_files(link, folder) else ""

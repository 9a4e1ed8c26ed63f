"""`flash`."""

import functools
import itertools
import os
import re
import sys
from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._app import app
from ._console import progress
from ._errors import one_line_errors
from ._options import DEFAULT_BOARD, BoardFile, Json, Port, report

if TYPE_CHECKING:
    from .._link import Link

_copying = functools.partial(progress, doing="Copying")
_TESTS = re.compile(r"(^|/)(tests?/|test_[^/]*$|[^/]*_test\.py$|conftest\.py$)")


class _PicoModel(StrEnum):
    PICO = "pico"
    PICO_W = "pico-w"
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
        typer.Option("--app", metavar="FOLDER", help="Your own program: its main.py and modules."),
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
    from .._client import Client
    from .._link.install import UnfitMicroPython, install
    from ..board import read_board

    port = None if port == "auto" else port
    with one_line_errors():
        program = None if folder is None else _program(folder)
        beside = filter(Path.exists, [folder / DEFAULT_BOARD, DEFAULT_BOARD] if folder else [DEFAULT_BOARD])
        file = read_board(path) if (path := board or next(beside, None)) else None
        named = file.pico if file else None
        if pico and named and pico != named:
            raise ValueError(f'--pico is {pico}, but {path} says "{named}"')
        with _connect(port, drive, pico or named) as link:
            try:
                done = install(link, file.data if file else None, _copying, program)
            except UnfitMicroPython as error:
                raise OSError(f"{error}{_rescue(link)}") from None
            names: list[str] = []
            errors: dict[str, str] = {}
            if link.eval("'board.json' in __import__('os').listdir('/')"):
                live = Client(link).board
                names, errors = sorted(live.chips | live.panels), live.errors
            if program and not errors:
                link.restart()
        lines = [f"Kept the Pico's {name} as {backup}" for name, backup in done.kept.items()]
        lines.append(
            f"MicroPython {done.micropython}: {len(done.copied)} files copied and verified, "
            f"{len(done.unchanged)} already right"
        )
        lines.append(f"Ready: {', '.join(names) or 'no chips'}")
        report(as_json, asdict(done) | {"ready": names, "errors": errors}, "\n".join(lines))
        if errors:
            raise OSError(f"the firmware is installed, but {'; '.join(errors.values())}")


def _program(folder: Path) -> dict[str, bytes]:
    """The program's files: those that the pytest bench puts on its Pico, without the tests."""
    from ..firmware import check_compiles, program_files

    files = {path: data for path, data in program_files(folder).items() if not _TESTS.search(path)}
    if "main.py" not in files:
        raise ValueError(f"{folder} has no main.py")
    check_compiles(files)
    if (folder / "boot.py").exists():
        typer.echo(f"Left out {folder / 'boot.py'}: put its lines below aatled's on the Pico", err=True)
    return files


def _connect(port: str | None, drive: Path | None, pico: str | None) -> "Link":
    """Open the link to the Pico. A Pico in BOOTSEL mode is given MicroPython first."""
    from .._link import bootsel
    from .._link.serial import SerialLink

    if not (drive or port) and not (drive := bootsel.find_drive()):
        bootsel.refuse_rp2350()
    if not drive:
        return SerialLink(port)
    bootsel.check_drive(drive)
    if not (pico or os.environ.get("MICROPYTHON_UF2")) and sys.stdin.isatty():
        question = "Is it a Pico W, with Wi-Fi? The wrong answer costs it its files"
        pico = "pico-w" if typer.confirm(question, default=None, err=True) else "pico"
    return bootsel.install_micropython(drive, port, functools.partial(typer.echo, err=True), pico)


def _rescue(link: "Link") -> str:
    """Save the Pico's files in a new folder here, and say where."""
    from .._link.install import save_files

    folders = (Path(f"pico-files-{number}") for number in itertools.count(1))
    folder = next(folder for folder in folders if not folder.exists())
    return f". Its files are saved in {folder}" if save_files(link, folder) else ""

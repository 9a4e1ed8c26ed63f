"""`flash`."""

import functools
import sys
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from ._errors import one_line_errors
from ._options import DEFAULT_BOARD, BoardFile, Json, Port, report


def register(app: typer.Typer) -> None:
    app.command()(flash)


def flash(
    board: BoardFile = None,
    port: Port = None,
    drive: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="The drive of a Pico in BOOTSEL mode, if it is not found."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Install the firmware and a board file on a Pico.

    Hold BOOTSEL while you plug in a new Pico, and MicroPython is installed first. A boot.py, main.py or
    board.json of your own is kept as a .bak file. After an interruption, run it again. With no board file
    here, only the firmware is installed.

    \b
    Examples:
      aatled flash --board board.json
      aatled flash --board examples/panel.json --port /dev/ttyACM0
    """
    from .._link.bootsel import find_drive, install_micropython
    from .._link.install import install
    from .._link.remote import remote_board
    from .._link.serial import SerialLink
    from ..board import read_board

    say = functools.partial(typer.echo, err=True)
    port = None if port == "auto" else port
    with one_line_errors():
        data = read_board(board or DEFAULT_BOARD).data if board or DEFAULT_BOARD.exists() else None
        drive = drive or (None if port else find_drive())
        with install_micropython(drive, port, say) if drive else SerialLink(port) as link:
            done = install(link, data, _progress)
            names: list[str] = []
            errors: dict[str, str] = {}
            if link.eval("'board.json' in __import__('os').listdir('/')"):
                live = remote_board(link)
                names, errors = sorted(live.chips | live.panels), live.errors
        lines = [f"Kept the Pico's {name} as {backup}" for name, backup in done.kept.items()]
        lines.append(
            f"MicroPython {done.micropython}: {len(done.copied)} files copied and verified, "
            f"{len(done.unchanged)} already right"
        )
        lines.append(f"Ready: {', '.join(names) or 'no chips'}")
        report(as_json, asdict(done) | {"ready": names, "errors": errors}, "\n".join(lines))
        if errors:
            raise OSError(f"the firmware is installed, but {'; '.join(errors.values())}")


def _progress(paths: list[str]) -> Iterator[str]:
    """A bar on a terminal, and otherwise a line for each file."""
    if paths and sys.stderr.isatty():
        with typer.progressbar(paths, label="Copying", show_pos=True, file=sys.stderr) as bar:
            yield from bar
        return
    for number, path in enumerate(paths, 1):
        typer.echo(f"Copying {number}/{len(paths)} {path}", err=True)
        yield path

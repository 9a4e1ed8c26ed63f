"""`aatled emulate`: serves an emulated Pico as a serial port."""

import time
from contextlib import suppress
from typing import Annotated

import typer

from ..firmware import STAMP, root_files, stamp
from ._command import BoardFile, command, needed_board
from ._watch import Watch

_LOOK_S = 0.1
_START_MS = 10_000


@command()
def emulate(
    board: BoardFile = None,
    listen: Annotated[
        int,
        typer.Option(metavar="N", min=0, max=65535, help="The TCP port on 127.0.0.1. Default: a free one."),
    ] = 0,
    quiet: Annotated[bool, typer.Option("--quiet", help="Do not print the currents as they change.")] = False,
) -> None:
    """Serve an emulated Pico to the other commands and mpremote.

    Real MicroPython runs on an emulated RP2040 or RP2350, wired to models of the board file's chips. It is
    tens of times slower than a Pico. The first line on stdout is the --port to give. Ctrl-C ends it, and
    its files are lost.

    \b
    Examples:
      aatled emulate --board board.json --listen 5000
      aatled set keypad.main 12mA --port socket://127.0.0.1:5000
    """
    from ..board import read_board

    file = read_board(needed_board(board))
    typer.echo("Starting an emulated Pico. That takes several seconds.", err=True)
    from ..emulated import EmulatedPico

    files = root_files() | {"board.json": file.data, STAMP: stamp()}
    with suppress(KeyboardInterrupt), EmulatedPico(file.circuit(), files=files, pico=file.pico) as pico:
        pico.await_repl(_START_MS)  # Otherwise the first command's Ctrl-C would cut main.py short.
        watch = Watch(pico)
        with pico.serve(listen) as address:
            typer.echo(f"--port {address}")
            typer.echo(f"An emulated Pico. Try `aatled status --port {address}`. Ctrl-C ends it.", err=True)
            while True:
                time.sleep(_LOOK_S)
                for line in () if quiet else watch.news():
                    typer.echo(line)

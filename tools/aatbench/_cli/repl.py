"""`repl`."""

import sys

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import BoardFile, Port, Sim, open_link


@app.command()
def repl(port: Port = None, sim: Sim = False, board: BoardFile = None) -> None:
    """Open the Pico's REPL, with each chip under its name.

    Nothing is reset. With --sim, the chip models print their currents as they change.

    \b
    Examples:
      aatled repl
      aatled repl --sim --board board.json
    """
    from .._pico.serial import SerialLink

    with one_line_errors():
        if not (sim or sys.stdin.isatty()):
            raise ValueError("the REPL needs a terminal; a script can use aatbench.connect()")
        with open_link(port, sim, board) as link:
            if isinstance(link, SerialLink):
                typer.echo(f"Connected to {link.device}. Ctrl-] leaves, and Ctrl-D resets the Pico.")
                link.terminal()
            elif link.bench:
                from ..firmware import root_files
                from ._sim_repl import SimRepl

                greeting = link.exec(root_files()["main.py"].decode())
                SimRepl(link.bench.pico).run(f"{greeting}This is a fake Pico. Ctrl-D leaves.")

"""`aatled repl`: joins the user's terminal to a Pico's REPL."""

import sys
from collections.abc import Callable
from contextlib import suppress
from itertools import chain

import typer

from .._pico.link import TRACE_MARK, Link
from .._pico.output import Output
from ..firmware import root_files
from ._command import PicoChoice, command, needed_board
from ._console import on_terminal
from ._watch import Watch

_LEAVE = b"\x1d"  # Ctrl-]
_LOOK_S = 0.01
_SETTLE_S = 0.02
_START_S = 1  # for main.py to make the board
_AFTERMATH_S = 60


@command()
def repl(pico: PicoChoice) -> None:
    """Open the Pico's REPL, with each chip under its name.

    Nothing is reset. With --sim, the chip models print their currents as they change.

    \b
    Examples:
      aatled repl
      aatled repl --sim --board board.json
    """
    from ..bench import Bench

    if not pico.sim:
        if not on_terminal():
            raise ValueError("the REPL needs a terminal; a script can use aatbench.connect()")
        with pico.open() as link:
            if pico.trace:  # This interrupts a script. On a terminal the lines need no mark.
                link.start_trace("")
            link.write(b"\x02")  # Ctrl-B: a friendly prompt. A running script runs on.
            return _terminal(link, list)
    with Bench(needed_board(pico.board)) as bench, bench.link(real_time=on_terminal()) as link:
        bench.pico.files["main.py"] = root_files()["main.py"]
        link.restart()
        if pico.trace:
            link.sleep(_START_S)
            link.start_trace("" if on_terminal() else TRACE_MARK)
            link.write(b"\x02")
        watch = Watch(bench.pico)
        return _terminal(link, watch.news) if on_terminal() else _piped(link, watch)


def _terminal(link: Link, news: Callable[[], list[str]]) -> None:
    """Joins the user's terminal to the REPL. `news` is written above the line that is being typed."""
    from mpremote.console import Console

    typer.echo(f"Connected to {link.port.name}. Ctrl-] leaves, and Ctrl-D resets the Pico.")
    console, output, line = Console(), Output(link), ""
    console.enter()
    try:
        while (key := console.readchar()) != _LEAVE:
            if key:
                with suppress(ConnectionError):  # The port is gone for a while after a hard reset.
                    link.write(key)
            text = output.read(0 if key else _LOOK_S)
            line = (line + text).rpartition("\n")[2]
            if lines := news():
                text += "\r\x1b[K" + "\n".join([*lines, line])
            console.write(text.replace("\n", "\r\n").encode())
    finally:
        console.exit()


def _piped(link: Link, watch: Watch) -> None:
    """Types each line once the one before has ended. Effects and flashes then get time to finish."""
    output = Output(link)
    watch.show(output, _SETTLE_S)
    for line in chain(sys.stdin, [""]):  # The empty line ends an open block.
        link.write(line.rstrip("\r\n").encode() + b"\r")
        watch.show(output, _SETTLE_S)
        while link.bench.pico.running or output.lost:
            watch.show(output, _SETTLE_S)
    watch.show_to_the_end(output, _AFTERMATH_S)
    typer.echo()

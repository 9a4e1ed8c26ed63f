"""`ui`: a control panel in the browser."""

import threading
import time
from contextlib import suppress
from typing import Annotated

import typer

from .._pico.link import chosen_port
from ._command import PicoChoice, command, needed_board
from ._console import note
from ._quantities import option


@command()
def ui(
    pico: PicoChoice,
    browser: Annotated[bool, typer.Option(help="Open the page.")] = True,
    listen: Annotated[
        int | None, option("NUMBER", "The page's TCP port. Default: a free one.", min=1024, max=65535)
    ] = None,
) -> None:
    """Drive the board from a page in the browser, until Ctrl-C.

    The first line is the page's link. It works on this machine only, and anyone here who has it can drive
    the board. At the end flashes are disarmed, and patterns and pictures go dark. Other lights stay lit.

    \b
    Examples:
      aatled ui
      aatled ui --sim --board examples/panel.json
    """
    import webbrowser

    from .._ui import server
    from .._ui.sim import Sim
    from .._ui.worker import Worker
    from ..bench import Bench

    with server.listen(listen or 0) as listener:
        if pico.sim:
            bench = Bench(needed_board(pico.board))
            worker = Worker(lambda: pico.traced(bench.link()), "fake Pico", Sim(bench))
        else:
            worker = Worker(pico.open, chosen_port(pico.port) or "USB")
        # `worker` is listed twice, to close it before the server, which a picture can hold up for seconds.
        with worker, server.serving(worker, listener) as address, worker, suppress(KeyboardInterrupt):
            typer.echo(address)
            note("Ctrl-C ends it.")
            if browser:  # `webbrowser.open` can block until the browser is closed.
                threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()
            while True:
                time.sleep(0.1)

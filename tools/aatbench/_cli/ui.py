"""`ui`: a control panel in the browser."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import BoardFile, Port, Sim, open_link

if TYPE_CHECKING:
    import socket

    from .._ui.worker import Worker


@app.command()
def ui(
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
    browser: Annotated[bool, typer.Option(help="Open the page.")] = True,
    listen: Annotated[
        int | None,
        typer.Option(metavar="NUMBER", min=1024, max=65535, help="The page's TCP port. Default: a free one."),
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
    import asyncio

    from .._ui import server

    with one_line_errors(), server.listen(listen or 0) as listener, _worker(port, sim, board) as worker:
        asyncio.run(_serve(worker, listener, browser))


def _worker(port: str | None, sim: bool, board: Path | None) -> "Worker":
    from .._pico.link import chosen_port
    from .._ui.sim import Sim
    from .._ui.worker import Worker

    if not sim:
        return Worker(partial(open_link, port, sim, board), chosen_port(port) or "USB")
    link = open_link(port, sim, board)
    assert link.bench
    return Worker(link.bench.link, "fake Pico", Sim(link.bench))


async def _serve(worker: "Worker", listener: "socket.socket", browser: bool) -> None:
    import asyncio
    import signal
    import threading
    import webbrowser

    from .._ui.server import serving

    loop, ended = asyncio.get_running_loop(), asyncio.Event()

    def end(*_: object) -> None:
        """This handler is never removed, so a second Ctrl-C cannot interrupt the disarming of flashes."""
        if not loop.is_closed():
            loop.call_soon_threadsafe(ended.set)

    for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), end)
    async with serving(worker, listener) as link:
        typer.echo(link)
        typer.echo("Ctrl-C ends it.", err=True)
        if browser:  # `webbrowser.open` can block until the browser is closed.
            threading.Thread(target=webbrowser.open, args=(link,), daemon=True).start()
        await ended.wait()

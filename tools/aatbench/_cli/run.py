"""`run`."""

import math
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ._app import app
from ._errors import one_line_errors
from ._options import BoardFile, Overwrite, Port, Sim, needed_board
from ._programs import (
    CRASHED,
    RUNS_ON,
    Seconds,
    board_path,
    checked_program,
    comparing,
    copying,
    kept_lines,
    note,
    show,
    time_limit,
)

if TYPE_CHECKING:
    from .._pico.link import Link
    from .._pico.output import Output

_LOOK_S = 0.2
_WAITING = "Waiting for a save. Ctrl-C ends it."


@app.command()
def run(
    folder: Annotated[
        Path | None, typer.Argument(help="The program: main.py, its modules and its data. Default: here.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Do it again at each save.")] = False,
    seconds: Seconds = None,
    overwrite: Overwrite = False,
    port: Port = None,
    sim: Sim = False,
    board: BoardFile = None,
) -> None:
    """Copy your program, restart it and show its output.

    Only what has changed is copied. The output is shown until the program ends, or until Ctrl-C or
    --seconds, which leave it running. After a traceback the exit status is 1.

    \b
    Examples:
      aatled run
      aatled run --watch
      aatled run examples/nightlight --sim --seconds 10
    """
    top = folder or Path()

    def prepare() -> "Link":
        program, path = checked_program(top), board_path(board, top)
        if sim:
            return _on_a_fake_pico(program, needed_board(path), real_time=watch or seconds is None)
        return _on_a_pico(port, program, path, overwrite)

    with one_line_errors():
        if sim and port is not None:
            raise ValueError("give --port or --sim, not both")
        limit = time_limit(seconds)
        if watch and (top / "main.py").is_file():
            raise typer.Exit(_watch(prepare, lambda: _saved(top, board), limit))
        with prepare() as link:
            output = _started(link)
            with suppress(KeyboardInterrupt):
                _show(output, limit, lambda: output.ended)
        if not (sim or output.ended):
            note(RUNS_ON)
        if output.crashed:
            raise OSError(CRASHED)


def _on_a_pico(port: str | None, program: dict[str, bytes], board: Path | None, overwrite: bool) -> "Link":
    from .._pico.install import update
    from .._pico.serial import open_port
    from ..board import read_board

    data = read_board(board).data if board else None
    with ExitStack() as on_error:
        link = on_error.enter_context(open_port(port))
        for line in kept_lines(
            update(link, data, copying, program, comparing=comparing, overwrite=overwrite)
        ):
            note(line)
        on_error.pop_all()
    return link


def _on_a_fake_pico(program: dict[str, bytes], board: Path, real_time: bool) -> "Link":
    from .._pico.install import update
    from ..bench import Bench
    from ..firmware import STAMP, stamp

    bench = Bench(board)
    bench.pico.files[STAMP] = stamp()  # The fake Pico has the package built in.
    update(bench.link(), None, app=program)
    return bench.link(real_time=real_time)


def _started(link: "Link") -> "Output":
    from .._pico.output import Output

    output = Output(link, note)
    output.restart()
    return output


def _show(output: "Output", seconds: float, stop: Callable[[], bool]) -> None:
    """On a fake Pico, what the chip models saw is shown along with the output."""
    from ._watch import Watch

    models = Watch(output.link.bench.pico) if output.link.bench else None

    def look() -> bool:
        for line in models.news() if models else ():
            typer.echo(line)
        return stop()

    show(output, seconds, stop=look)


def _watch(prepare: Callable[[], "Link"], saved: Callable[[], object], seconds: float) -> int:
    """Runs the program at each save, for `seconds` after its first start. Returns the last run's status."""
    output: Output | None = None
    end, look_at, told = math.inf, 0.0, False

    def over() -> bool:
        nonlocal look_at, told
        if not told and (output is None or output.ended):
            told = True
            note(_WAITING)
        if (now := time.monotonic()) < look_at:
            return False
        look_at = now + _LOOK_S
        return now >= end or saved() != running

    with suppress(KeyboardInterrupt):
        while time.monotonic() < end:
            output, running, told = None, saved(), False
            with suppress(typer.Exit), one_line_errors(), prepare() as link:
                output, end = _started(link), min(end, time.monotonic() + seconds)
                _show(output, math.inf, over)
            end = min(end, time.monotonic() + seconds)
            while output is None and not over():
                time.sleep(_LOOK_S)
            time.sleep(_LOOK_S)  # An editor may save in steps, or several files at once.
    return int(output is None or output.crashed)


def _saved(folder: Path, board: Path | None) -> object:
    """A value that changes whenever one of the program's files or the board file is saved."""
    from .._pico.program import program_paths

    try:
        files = [*(folder / path for path in program_paths(folder)[0]), board_path(board, folder)]
        return [(file, file.stat().st_mtime_ns, file.stat().st_size) for file in files if file]
    except OSError:  # A file is being replaced.
        return None

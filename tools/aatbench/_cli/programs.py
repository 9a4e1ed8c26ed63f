"""`flash`, `run` and `logs`: putting a program on a Pico, and showing what it prints."""

import math
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, suppress
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from .._pico.client import Client
from .._pico.link import SCPI_MAIN, Link, chosen_port
from .._pico.output import Output
from .._pico.program import program_paths, read_program
from ..firmware import STAMP, check_compiles, root_files, stamp
from ._command import (
    DEFAULT_BOARD,
    BoardFile,
    PicoChoice,
    Port,
    command,
    needed_board,
    one_line_errors,
    tell_interrupted,
)
from ._console import Console, note, on_terminal, progress
from ._quantities import SECONDS
from ._watch import Watch

if TYPE_CHECKING:
    from .._pico.install import Installed

_CRASHED = "the program raised an exception"
_RUNS_ON = "The program runs on. `aatled logs` shows it, and `aatled off` stops it."
_FIRST_MOMENTS_S = 2  # How long `flash` watches a program once the board is made, on the Pico's clock.
_AFTERMATH_S = 10  # This outlasts the longest watchdog and the longest flash.
_LISTEN_S = 0.05
_LOOK_S = 0.2  # How often `run --watch` looks for a saved file.

Seconds = Annotated[
    float | None, SECONDS.option(metavar="TIME", help="Stop showing the output after so long.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Also replace the data files that were changed on the Pico.")
]


@command()
def flash(
    console: Console,
    board: BoardFile = None,
    port: Port = None,
    drive: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="The drive of a Pico in BOOTSEL mode, if it is not found."),
    ] = None,
    pico: Annotated[
        Literal["pico", "pico-w", "pico2", "pico2-w", "other"] | None,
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
    from .._pico.install import UnfitMicroPython, save_files, start_board
    from ..board import read_board

    if folder and scpi is not None:
        raise ValueError("--scpi and --no-scpi replace main.py, so they cannot go with --app")
    program = None if folder is None else _checked_program(folder)
    if scpi is not None:
        program = {"main.py": SCPI_MAIN if scpi else root_files()["main.py"]}
    file = read_board(path) if (path := _board_path(board, folder)) else None
    named = file.pico if file else None
    if pico and named and pico != named:
        raise ValueError(f'--pico is {pico}, but {path} says "{named}"')
    with _connect(chosen_port(port), drive, pico or named) as link:
        if not program:
            link.on_interrupt = tell_interrupted
        try:
            done = _install(link, file.data if file else None, program, console.say, overwrite=overwrite)
        except UnfitMicroPython as error:
            saved = save_files(link)
            raise OSError(f"{error}. Its files are saved in {saved}" if saved else error) from None
        counts = f"{len(done.copied)} files copied and verified, {len(done.unchanged)} already right"
        console.say(f"MicroPython {done.micropython}: {counts}")
        start_s, slowness = start_board(link)
        names: list[str] = []
        errors: dict[str, str] = {}
        if link.eval("'board.json' in __import__('os').listdir('/')"):
            live = Client(link).board
            names, errors = sorted(live.chips | live.panels), live.errors
        output = Output(link)
        if program and not errors:
            output.restart()
            _show(output, start_s + _FIRST_MOMENTS_S * slowness, lambda: output.ended, quiet=console.as_json)
            if not output.ended:
                note("The Pico now speaks SCPI." if scpi else _RUNS_ON)
            _tell_what_a_crash_left_lit(output)
    if console.as_json or not output.crashed:
        facts = asdict(done) | {"ready": names, "errors": errors, "crashed": output.crashed}
        console.report(facts, f"Ready: {', '.join(names) or 'no chips'}")
    if errors or output.crashed:
        raise OSError(f"the firmware is installed, but {'; '.join(errors.values()) or _CRASHED}")


@command()
def run(
    pico: PicoChoice,
    folder: Annotated[
        Path | None, typer.Argument(help="The program: main.py, its modules and its data. Default: here.")
    ] = None,
    watch: Annotated[bool, typer.Option("--watch", help="Do it again at each save.")] = False,
    seconds: Seconds = None,
    overwrite: Overwrite = False,
) -> None:
    """Copy your program, restart it and show its output.

    Only what has changed is copied. The output is shown until the program ends, or until Ctrl-C or
    --seconds, which leave it running. After a traceback the exit status is 1, and with --sim also after
    a broken datasheet rule or a watchdog's reset.

    \b
    Examples:
      aatled run
      aatled run --watch
      aatled run examples/nightlight --sim --seconds 10
    """
    from .._pico.serial import open_port
    from ..board import read_board

    top, limit = folder or Path(), _time_limit(seconds)

    def start(links: ExitStack) -> Output:
        program, board = _checked_program(top), _board_path(pico.board, top)
        if pico.sim:
            link = links.enter_context(_fake_pico(needed_board(board), program, watch or seconds is None))
        else:
            data = read_board(board).data if board else None
            link = links.enter_context(open_port(pico.port))
            _install(link, data, program, note, overwrite=overwrite, trust_stamp=True)
        output = Output(pico.traced(link), note)
        output.restart()
        if not pico.sim:
            links.callback(output.end_trace)
        return output

    if watch and (top / "main.py").is_file():
        raise typer.Exit(_watch(start, lambda: _saved(top, pico.board), limit))
    with ExitStack() as links:
        output = start(links)
        with suppress(KeyboardInterrupt):
            _show(output, limit, lambda: output.ended, currents=True, to_the_end=True)
        _tell_what_a_crash_left_lit(output)
    if not output.ended:
        note("The program has not ended. What follows is not checked." if pico.sim else _RUNS_ON)
    if failure := _failure(output):
        raise OSError(failure)


@command()
def logs(port: Port = None, seconds: Seconds = None) -> None:
    """Show what the Pico prints, without interrupting it.

    Nothing is sent to the Pico. After a reset or a replug it goes on listening. Ctrl-C ends it.

    \b
    Examples:
      aatled logs
      aatled logs --seconds 60 > minute.log
    """
    limit = _time_limit(seconds)
    with suppress(KeyboardInterrupt), PicoChoice(port).open() as link:
        note("Listening. Ctrl-C ends it.")
        _show(Output(link, note), limit, lambda: False)


def _failure(output: Output) -> str:
    """Why a run has failed, or nothing. Only the fake Pico tells of broken rules and of its watchdog."""
    reasons = [_CRASHED] if output.crashed else []
    if bench := output.link.bench:
        reasons += [what for _, what in bench.pico.watchdog_expiries[:1]]
        reasons += [f"a datasheet rule was broken: {line}" for line in bench.broken_rules()[:1]]
    return "; ".join(reasons)


def _time_limit(seconds: float | None) -> float:
    if seconds is not None and not seconds >= 0:
        raise ValueError(f"--seconds must be 0 or more, not {seconds:g}")
    return math.inf if seconds is None else seconds


def _board_path(board: Path | None, folder: Path | None) -> Path | None:
    """The board file that was named, or else the program's, or else the one here."""
    beside = [folder / DEFAULT_BOARD, DEFAULT_BOARD] if folder else [DEFAULT_BOARD]
    return board or next(filter(Path.exists, beside), None)


def _checked_program(folder: Path) -> dict[str, bytes]:
    """The program's files, if they compile. What is left out is named."""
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


def _connect(port: str | None, drive: Path | None, pico: str | None) -> Link:
    """Open the link to the Pico. A Pico in BOOTSEL mode is given MicroPython first."""
    from .._pico import bootsel
    from .._pico.serial import open_port

    if not (drive or port):
        drive = bootsel.find_drive()
    if not drive:
        return open_port(port or "auto")
    plain, name = ("pico2", "Pico 2") if bootsel.check_drive(drive) == "RP2350" else ("pico", "Pico")
    if not pico and on_terminal():
        question = f"Is it a {name} W, with Wi-Fi? The wrong answer costs it its files"
        pico = f"{plain}-w" if Console(as_json=True).yes(question, None, insist=True) else plain
    return bootsel.install_micropython(drive, port, note, pico)


def _install(
    link: Link,
    board: bytes | None,
    program: dict[str, bytes] | None,
    say: Callable[[str], object],
    **options: bool,
) -> "Installed":
    from .._pico.install import install

    def shown(paths: list[str], doing: str) -> Iterable[str]:
        return progress(paths, doing, every=20 if doing == "Comparing" else 1)

    done = install(link, board, shown, program, **options)
    for name, backup in done.kept.items():
        say(f"Kept the Pico's {name} as {backup}")
    for name in done.not_replaced:
        say(f"Left {name} as it was changed on the Pico: --overwrite replaces it")
    return done


def _fake_pico(board: Path, program: dict[str, bytes], real_time: bool) -> Link:
    from .._pico.install import install
    from ..bench import Bench

    bench = Bench(board)
    bench.pico.files[STAMP] = stamp()  # The fake Pico has the package built in.
    install(bench.link(), None, app=program, trust_stamp=True)
    return bench.link(real_time=real_time)


def _show(
    output: Output,
    seconds: float,
    stop: Callable[[], bool],
    *,
    quiet: bool = False,
    currents: bool = False,
    to_the_end: bool = False,
) -> None:
    """Prints the output for `seconds`, or until `stop` is true. With `quiet` it goes to stderr.

    With `currents`, what a fake Pico's chip models saw is printed along with it. With `to_the_end`, so is
    what the program leaves going.
    """
    link = output.link
    models = Watch(link.bench.pico) if currents and link.bench else None
    end, last = link.now() + seconds, "\n"
    try:
        while (left := end - link.now()) > 1e-6:
            if text := output.read(min(left, _LISTEN_S)):
                typer.echo(text, nl=False, err=quiet, color=True)
                last = text
            if models and output.ended:
                link.sleep(_LISTEN_S)  # The program's last requests are still on their way to the chips.
            for line in models.news() if models else ():
                typer.echo(line)
            if stop():
                break
        if models and to_the_end and output.at_prompt and not output.crashed:
            models.show_to_the_end(output, min(end - link.now(), _AFTERMATH_S))
    finally:
        if not last.endswith("\n"):
            typer.echo(err=quiet)


def _tell_what_a_crash_left_lit(output: Output) -> None:
    if output.crashed and output.at_prompt:
        try:
            if lit := output.still_lit():
                note(f"Still lit: {', '.join(lit)}. `aatled off` darkens every LED.")
        except (OSError, MemoryError):
            note("LEDs may still be lit. `aatled off` darkens them.")


def _watch(start: Callable[[ExitStack], Output], saved: Callable[[], object], seconds: float) -> int:
    """Runs the program at each save, for `seconds` after its first start. Returns the last run's status."""
    output: Output | None = None
    end, look_at, told = math.inf, 0.0, False

    def over() -> bool:
        nonlocal look_at, told
        if not told and (output is None or output.ended):
            told = True
            if output:
                _tell_what_a_crash_left_lit(output)
            note("Waiting for a save. Ctrl-C ends it.")
        if (now := time.monotonic()) < look_at:
            return False
        look_at = now + _LOOK_S
        return now >= end or saved() != running

    with suppress(KeyboardInterrupt):
        while time.monotonic() < end:
            output, running, told = None, saved(), False
            with suppress(typer.Exit), one_line_errors(), ExitStack() as links:
                output, end = start(links), min(end, time.monotonic() + seconds)
                _show(output, math.inf, over, currents=True)
            end = min(end, time.monotonic() + seconds)
            while output is None and not over():
                time.sleep(_LOOK_S)
            time.sleep(_LOOK_S)  # An editor may save in steps, or several files at once.
    return int(output is None or bool(_failure(output)))


def _saved(folder: Path, board: Path | None) -> object:
    """A value that changes whenever one of the program's files or the board file is saved."""
    try:
        files = [*(folder / path for path in program_paths(folder)[0]), _board_path(board, folder)]
        return [(file, file.stat().st_mtime_ns, file.stat().st_size) for file in files if file]
    except OSError:  # A file is being replaced.
        return None

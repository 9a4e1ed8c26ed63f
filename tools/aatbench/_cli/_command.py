"""What every command shares: its options, its errors and its signals.

@command()
def blink(pico: PicoChoice, console: Console, name: str) -> None:
    with pico.open() as link:
        console.report(data, text)

A `PicoChoice` parameter gives a command --port, --sim, --board and --trace, and a `Console` gives it --json.
"""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, is_dataclass
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

from .._lab.ending import one_interrupt
from .._pico.link import Link
from ._console import note
from ._quantities import option

# typer does not export this class, and its releases keep it in different modules.
UsageError: Any = typer.BadParameter.__base__

DEFAULT_BOARD = Path("board.json")
INTERRUPTED = 130
"""The exit status after Ctrl-C."""

_ERROR_STATUS = {"check": 2, "sweep": 2}  # For these, status 1 means that the board failed, not the command.
_JOBS = {
    "First day": "demo init wiring flash bringup selftest",
    "Every day": "set fade blink pulse fire off sync status ui repl run logs",
    "Panels": "calibrate dim play",
    "Design and measure": "design sweep check install-decoder emulate",
}
_EXAMPLES = """\b
Examples:
  aatled demo
  aatled init AAT3104-2
  aatled flash
  aatled bringup
  aatled set aat3104.main 12mA
  aatled set --help
"""

Port = Annotated[
    str | None,
    option(
        "PORT",
        "Anything that `mpremote connect` takes. Default: AATLED_PORT, or the one Pico found.",
        "--port",
    ),
]
BoardFile = Annotated[Path | None, option("FILE", "The board file. Default: board.json.", "--board")]


@dataclass(frozen=True)
class PicoChoice:
    """The options that choose the Pico that a command drives."""

    port: Port = None
    sim: Annotated[bool, typer.Option("--sim", help="Use a fake Pico, wired from the board file.")] = False
    board: BoardFile = None
    trace: Annotated[bool, typer.Option("--trace", help="Show what is sent to the chips, on stderr.")] = False

    def __post_init__(self) -> None:
        if self.sim and self.port is not None:
            raise ValueError("give --port or --sim, not both")

    def open(self) -> Link:
        """Opens the link. Its use interrupts the Pico's program, so a command checks its input first."""
        if self.sim:
            from ..bench import Bench

            return self.traced(Bench(needed_board(self.board)).link())
        if self.board is not None:
            raise ValueError("--board needs --sim: a Pico uses the board file that `aatled flash` gave it")
        from .._pico.serial import open_port

        link = open_port(self.port)
        link.on_interrupt = tell_interrupted
        return self.traced(link)

    def traced(self, link: Link) -> Link:
        link.traces = self.trace
        return link


def tell_interrupted(what: str) -> None:
    note(f"Interrupted the Pico's {what}. `aatled run`, or Ctrl-D in `aatled repl`, restarts it.")


def needed_board(board: Path | None) -> Path:
    """The board file that was named, or else the one here, for a command that cannot do without one."""
    if board is None and not DEFAULT_BOARD.exists():
        raise ValueError(
            f"there is no {DEFAULT_BOARD} here: `aatled init` writes one, or name yours with --board"
        )
    return board or DEFAULT_BOARD


@contextmanager
def one_line_errors(root: Any = None) -> Iterator[None]:
    """Bad input and trouble with files or hardware end the command with one line on stderr.

    A command line that cannot be parsed gives status 2.
    Any other exception is a fault of aatled's, and keeps its traceback.
    """
    try:
        yield
    except UsageError as error:
        if type(error).__name__ == "NoArgsIsHelpError":
            raise
        text = " ".join(error.format_message().split())
        stop = "" if text.endswith((".", "?")) else "."
        note(f"aatled: {text}{stop} See `{(error.ctx or root).command_path} --help`.")
        raise typer.Exit(2) from None
    except BrokenPipeError:
        raise  # typer ends quietly on this
    except (ValueError, OSError, MemoryError) as error:
        named_file = isinstance(error, OSError) and error.filename and error.strerror
        text = f"{error.filename}: {error.strerror}" if named_file else str(error)  # type: ignore[union-attr]
        note(f"aatled: {' '.join(text.split()) or type(error).__name__}")
        raise typer.Exit(_ERROR_STATUS.get(root and root.invoked_subcommand, 1)) from None


class _Commands(TyperGroup):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with one_line_errors(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with one_interrupt(), one_line_errors(ctx):
            return super().invoke(ctx)

    def format_commands(self, ctx: Any, formatter: Any) -> None:
        """Lists the commands by job."""
        width = max(map(len, self.commands))
        with formatter.section("Commands"):
            for job, names in _JOBS.items():
                formatter.write_heading(job)
                with formatter.indentation():
                    room = formatter.width - formatter.current_indent - width - 2
                    formatter.write_dl(
                        [(n.ljust(width), self.commands[n].get_short_help_str(room)) for n in names.split()]
                    )


app = typer.Typer(
    cls=_Commands,
    help="Drive AnalogicTech/Skyworks LED chips from a Raspberry Pi Pico.",
    epilog=_EXAMPLES,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def command(name: str | None = None, group: typer.Typer = app, **settings: Any) -> Callable[[Any], Any]:
    """Adds a command. Each field of a parameter that is a dataclass becomes one of its options."""

    def add(function: Callable[..., None]) -> Any:
        own = inspect.signature(function).parameters
        shared: dict[str, Any] = {k: p.annotation for k, p in own.items() if is_dataclass(p.annotation)}
        fields = {key: inspect.signature(kind).parameters for key, kind in shared.items()}

        @functools.wraps(function)
        def run(**given: Any) -> None:
            for key, kind in shared.items():
                given[key] = kind(**{field: given.pop(field) for field in fields[key]})
            function(**given)

        options = [each for key, each in own.items() if key not in shared]
        options += [each for key in shared for each in fields[key].values()]
        run.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in options}
        return group.command(name, **settings)(run)

    return add

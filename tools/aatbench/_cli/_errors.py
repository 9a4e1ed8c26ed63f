"""Errors as the user of a command sees them."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer
from typer.core import TyperGroup

# typer does not export this class, and its releases keep it in different modules.
UsageError: Any = typer.BadParameter.__base__


@contextmanager
def one_line_errors(status: int = 1) -> Iterator[None]:
    """Bad input and trouble with files or hardware end the command with one line on stderr."""
    try:
        yield
    except BrokenPipeError:
        raise  # typer ends quietly on this
    except (ValueError, TypeError, AttributeError, OSError, MemoryError) as error:
        named_file = isinstance(error, OSError) and error.filename and error.strerror
        text = f"{error.filename}: {error.strerror}" if named_file else str(error)  # type: ignore[union-attr]
        typer.echo(f"aatled: {' '.join(text.split()) or type(error).__name__}", err=True)
        raise typer.Exit(status) from None


class OneLineGroup(TyperGroup):
    """A command line that cannot be parsed ends with one line on stderr, and status 2."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _one_line_usage(ctx):
            return super().parse_args(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with _one_line_usage(ctx):
            return super().invoke(ctx)


@contextmanager
def _one_line_usage(root: Any) -> Iterator[None]:
    try:
        yield
    except UsageError as error:
        if type(error).__name__ == "NoArgsIsHelpError":
            raise
        text = " ".join(error.format_message().split())
        stop = "" if text.endswith((".", "?")) else "."
        typer.echo(f"aatled: {text}{stop} See `{(error.ctx or root).command_path} --help`.", err=True)
        raise typer.Exit(2) from None

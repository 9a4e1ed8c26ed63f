"""Errors as the user of a command sees them."""

from collections.abc import Iterator
from contextlib import contextmanager

import typer


@contextmanager
def one_line_errors(status: int = 1) -> Iterator[None]:
    """Bad input and trouble with files or hardware end the command with one line on stderr."""
    try:
        yield
    except BrokenPipeError:
        raise  # typer ends quietly on this
    except (ValueError, TypeError, AttributeError, OSError) as error:
        named_file = isinstance(error, OSError) and error.filename and error.strerror
        text = f"{error.filename}: {error.strerror}" if named_file else str(error)  # type: ignore[union-attr]
        typer.echo(f"aatled: {' '.join(text.split())}", err=True)
        raise typer.Exit(status) from None

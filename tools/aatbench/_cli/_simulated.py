"""With --sim, a command ends by telling what the chip models saw."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from ._options import open_link

if TYPE_CHECKING:
    from .._pico.client import Client
    from .._pico.link import Link

_SETTLE_MS = 20
_LONGEST_MS = 10_000
_MOST_LINES = 24


@contextmanager
def open_client(
    port: str | None, sim: bool, board: Path | None, quiet: bool, ms: float = 0
) -> Iterator["Client"]:
    from .._pico.client import Client

    with told(open_link(port, sim, board), sim, quiet, ms) as link:
        yield Client(link)


@contextmanager
def told(link: "Link", sim: bool, quiet: bool, ms: float = 0) -> Iterator["Link"]:
    """Closes the link after the block. A fake Pico first runs `ms` longer, and its changes are printed.

    With `quiet` they go to stderr, which keeps stdout free for JSON.
    """

    with link:
        if not (sim and link.bench):
            yield link
            return
        from ._watch import Watch

        link.bench.board  # noqa: B018  (The drivers are made now, so their start-up is not printed.)
        watch = Watch(link.bench.pico)
        yield link
        link.bench.pico.advance(min(ms, _LONGEST_MS) + _SETTLE_MS)
        for line in _shortened(watch.news()):
            typer.echo(line, err=quiet)


def _shortened(lines: list[str]) -> list[str]:
    """Cuts the middle out of a long list of changes, but keeps every broken rule."""
    half = _MOST_LINES // 2
    if len(lines) <= _MOST_LINES + 1:
        return lines
    middle = lines[half:-half]
    broken = [line for line in middle if "BROKEN RULE" in line]
    return [*lines[:half], f"... {len(middle) - len(broken)} more changes", *broken, *lines[-half:]]

"""Helpers for long commands: showing progress, asking questions and handling Ctrl-C."""

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import typer

from ._quantities import MA, VOLTS

_T = TypeVar("_T")

INTERRUPTED = 130
"""The exit status after Ctrl-C."""

_QUANTITIES = {"mA": MA, "V": VOLTS}
_WORDS = {"y": True, "yes": True, "n": False, "no": False}
_TRIES = 3


def progress(names: Sequence[str], doing: str, every: int = 1) -> Iterator[str]:
    """Yields each name, and shows a progress bar on a terminal, or otherwise a line for `every` so many."""
    if names and sys.stderr.isatty():
        with typer.progressbar(names, label=doing, show_pos=True, file=sys.stderr) as bar:
            yield from bar
        return
    for number, name in enumerate(names, 1):
        if (number - 1) % every == 0:
            typer.echo(f"{doing} {number}/{len(names)} {name}", err=True)
        yield name


def check_writable(path: Path, *others: Path | None) -> None:
    """Raises if `path` cannot be written, or is the same file as one of `others`. The file is unchanged."""
    if any(other and other.resolve() == path.resolve() for other in others):
        raise ValueError(f"{path} cannot serve for two things: choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    existed = path.exists()
    path.open("a").close()
    if not existed:
        path.unlink()


@contextmanager
def one_interrupt() -> Iterator[None]:
    """Turns Ctrl-C, a kill or a closed terminal into `KeyboardInterrupt`.

    Later signals are ignored, since they could interrupt the code that darkens the LEDs.
    """
    names = ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    before = {number: signal.signal(number, stop) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


class Console:
    """Asks questions on stdout, or on stderr if `quiet`. The answer `q` raises `KeyboardInterrupt`.

    The end of the input raises it too, unless `unattended`: then each question takes its default.
    """

    def __init__(self, quiet: bool, unattended: bool = False) -> None:
        self._quiet, self._unattended = quiet, unattended

    def say(self, text: str) -> None:
        typer.echo(text, err=self._quiet)

    def yes(self, question: str, default: bool | None) -> bool | None:
        hint = {True: "Y/n", False: "y/N", None: "y/n, or Enter to skip"}[default]
        return self._ask(f"{question} [{hint}]", _WORDS.get, "Type y or n.", default)

    def number(self, question: str, unit: str, default: float | None = None) -> float | None:
        def read(text: str) -> float | None:
            value = _QUANTITIES[unit].read(text.replace(",", "."))
            return value and abs(value)  # The meter's leads may be either way round.

        hint = f"{unit}, or Enter to skip" if default is None else f"{default:g} {unit}"
        return self._ask(f"{question} [{hint}]", read, f"Type a number, such as 2.1 or 2.1{unit}.", default)

    def _ask(self, prompt: str, read: Callable[[str], _T | None], advice: str, default: Any) -> _T | Any:
        for _ in range(_TRIES):
            typer.echo(f"{prompt} ", nl=False, err=self._quiet)
            line = sys.stdin.readline()
            text = line.strip().lower()
            if not (line and sys.stdin.isatty()):
                self.say(line.strip())
            if text in ("q", "quit") or not (line or self._unattended):
                raise KeyboardInterrupt
            if not text:
                return default
            if (answer := read(text)) is not None:
                return answer
            self.say(f"{advice} q stops.")
        return None

"""How a command talks to the user: its report, its progress and its questions."""

import functools
import itertools
import json
import sys
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any

import typer

from .._parts import one_of
from ._quantities import MA, VOLTS

_QUANTITIES = {"mA": MA, "V": VOLTS}
_WORDS = {"y": True, "yes": True, "n": False, "no": False}
_TRIES = 3

note = functools.partial(typer.echo, err=True)


def on_terminal() -> bool:
    return sys.stdin.isatty()


def progress(names: Sequence[str], doing: str, every: int = 1) -> Iterator[str]:
    """Yields each name, and shows a progress bar on a terminal, or else a line after each `every` names."""
    if names and sys.stderr.isatty():
        with typer.progressbar(names, label=doing, show_pos=True, file=sys.stderr) as bar:
            yield from bar
        return
    for number, name in enumerate(names, 1):
        if (number - 1) % every == 0:
            note(f"{doing} {number}/{len(names)} {name}")
        yield name


def check_output(option: str, path: Path | None, suffixes: Sequence[str], *others: Path | None) -> None:
    """Raises if `path` cannot be written or is one of `others`. Empty `suffixes` allow any suffix."""
    if path is None:
        return
    if suffixes and path.suffix.lower() not in suffixes:
        raise ValueError(f"{option} takes a {one_of(suffixes)} file, not {path}")
    for other in filter(None, others):
        if path.samefile(other) if path.exists() and other.exists() else path.resolve() == other.resolve():
            raise ValueError(f"{option} would overwrite {other}: choose another name")
    path.parent.mkdir(parents=True, exist_ok=True)
    existed = path.exists()
    path.open("a").close()
    if not existed:
        path.resolve().unlink()


@dataclass
class Console:
    """With --json only the report goes to stdout, and all else to stderr.

    The answer `q` raises `KeyboardInterrupt`. So does the end of the input, unless `unattended` is set:
    each question then takes its default.
    """

    as_json: Annotated[bool, typer.Option("--json", help="Report as JSON.")] = False
    unattended: bool = field(default=False, init=False)

    def report(self, data: object, text: str) -> None:
        typer.echo(json.dumps(data, indent=2) if self.as_json else text)

    def say(self, text: str) -> None:
        typer.echo(text, err=self.as_json)

    def yes(self, question: str, default: bool | None, *, insist: bool = False) -> bool | None:
        """With `insist`, which is for a question with no default, the answer is never None."""

        def read(text: str) -> bool:
            if text.lower() not in _WORDS:
                raise ValueError("Type y or n")
            return _WORDS[text.lower()]

        hint = {True: "Y/n", False: "y/N", None: "y/n" if insist else "y/n, or Enter to skip"}[default]
        answer: bool | None = self.ask(f"{question} [{hint}]", read, default, insist=insist)
        return answer

    def number(self, question: str, unit: str, default: float | None = None) -> float | None:
        def read(text: str) -> float:
            if (value := _QUANTITIES[unit].read(text.replace(",", "."))) is None:
                raise ValueError(f"Type a number, such as 2.1 or 2.1{unit}")
            return abs(value)  # The meter's leads may be either way round.

        hint = f"{unit}, or Enter to skip" if default is None else f"{default:g} {unit}"
        answer: float | None = self.ask(f"{question} [{hint}]", read, default)
        return answer

    def ask(self, prompt: str, read: Callable[[str], Any], default: Any, *, insist: bool = False) -> Any:
        """Returns what `read` makes of the answer, or `default` for Enter. A ValueError asks again.

        The question is skipped, with None, after three bad answers. With `insist` it cannot be skipped,
        and the default is text for `read`.
        """
        for _ in itertools.count() if insist else range(_TRIES):
            typer.echo(f"{prompt} ", nl=False, err=self.as_json)
            line = sys.stdin.readline()
            text = line.strip()
            if not (line and sys.stdin.isatty()):
                self.say(text)
            if text.lower() in ("q", "quit") or not (line or self.unattended):
                raise KeyboardInterrupt
            if not text and not insist:
                return default
            try:
                return read(text or default or "")
            except ValueError as error:
                self.say(f"{error}. q stops.")
        return None

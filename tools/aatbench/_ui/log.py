"""The Python that does what was done on the page, line by line and as a script for the Pico."""

import builtins
import time
from dataclasses import dataclass, field
from textwrap import indent

from .._pico.client import Data

_SHOWN = 200
_LONGEST_PAUSE_MS = 2000
_SCRIPT_NAMES = {*dir(builtins), "Board", "array", "sleep_ms", "step", "zone"}

_HEAD = '''\
"""Recorded by `aatled ui`. Run it with `mpremote run`, on a Pico that has the same board file."""

from array import array
from time import sleep_ms

from aatled import Board

board = globals().get("board") or Board()
'''


def variable(name: str) -> str:
    """The log refers to a chip or panel by its bare name, unless the script already uses that name."""
    return f'board["{name}"]' if name in _SCRIPT_NAMES else name


def part_code(owner: Data, part: Data | None = None) -> str:
    """The expression for a chip or a panel of the layout, or for one of that chip's parts."""
    if part is None:
        return variable(owner["name"])
    return part_code(owner) + (f"[{part['channels'][0]}]" if "channels" in part else f".{part['label']}")


def call(target: str, verb: str, *arguments: object, **keywords: object) -> str:
    listed = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items())]
    return f"{target}.{verb}({', '.join(listed)})"


@dataclass
class _Entry:
    code: str  # what the page shows, if anything
    lines: list[str]  # what the script runs
    gesture: object = None
    keeps_pause: bool = False
    at: float = field(default_factory=lambda: time.monotonic())


class Log:
    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._names: dict[str, None] = {}

    def declare(self, name: str) -> None:
        """Have the script fetch a chip or panel from the board."""
        if variable(name) == name:
            self._names[name] = None

    def add(self, code: str, *, before: str = "", gesture: object = None) -> None:
        """Adds a line. Only the script has `before`. A call replaces the last of its `gesture`, or drag."""
        lines = [before, code] if before else [code]
        if gesture is not None and self._entries and self._entries[-1].gesture == gesture:
            last = self._entries.pop()
            if last.lines != [last.code]:
                lines = [line for line in last.lines if line != last.code] + lines
        self._entries.append(_Entry(code, lines, gesture))

    def add_unseen(self, lines: list[str]) -> None:
        """Adds lines to the script, and nothing to what the page shows."""
        self._entries.append(_Entry("", lines))

    def replace_last(self, lines: list[str]) -> None:
        """Has the script run `lines` in place of the last call, which stays as a comment."""
        last = next(entry for entry in reversed(self._entries) if entry.code)
        last.lines = [indent(last.code, "# "), *lines]

    def keep_pause(self) -> None:
        """Has the script wait the whole time after the last call, so that a fade is not cut short."""
        self._entries[-1].keeps_pause = True

    def mentions(self, code: str) -> bool:
        return any(code in line for entry in self._entries for line in entry.lines)

    def clear(self) -> None:
        self._entries.clear()
        self._names.clear()

    def recent(self) -> list[str]:
        return [entry.code for entry in self._entries if entry.code][-_SHOWN:]

    def script(self) -> str:
        """Returns a script that replays the log, with the user's pauses cut to 2 s outside a fade."""
        entries = list(self._entries)  # The worker's thread may be adding one.
        lines = [f'{name} = board["{name}"]' for name in list(self._names)] + [""]
        for index, entry in enumerate(entries):
            if index:
                last = entries[index - 1]
                pause_ms = round(1000 * (entry.at - last.at))
                lines.append(
                    f"sleep_ms({pause_ms if last.keeps_pause else min(pause_ms, _LONGEST_PAUSE_MS)})"
                )
            lines += entry.lines
        return _HEAD + "\n".join(lines) + "\n"

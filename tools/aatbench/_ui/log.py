"""The Python that does what was done on the page, line by line and as a script for the Pico."""

import builtins
import time
from dataclasses import dataclass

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


def call(target: str, verb: str, *arguments: object, **keywords: object) -> str:
    listed = [*map(repr, arguments), *(f"{key}={value!r}" for key, value in keywords.items())]
    return f"{target}.{verb}({', '.join(listed)})"


@dataclass(frozen=True)
class _Entry:
    code: str
    before: list[str]  # lines that only a replay needs
    gesture: object
    at: float


class Log:
    def __init__(self) -> None:
        self._entries: list[_Entry] = []
        self._names: dict[str, None] = {}

    def declare(self, name: str) -> None:
        """Have the script fetch a chip or panel from the board."""
        if variable(name) == name:
            self._names[name] = None

    def add(self, code: str, *, before: str = "", gesture: object = None, path_matters: bool = False) -> None:
        """Adds a line. Of the calls in one `gesture`, such as a drag, the page shows only the last.

        The script keeps them all if `path_matters`, since some chips choose a scale from earlier levels.
        """
        earlier = [before] if before else []
        if gesture is not None and self._entries and self._entries[-1].gesture == gesture:
            last = self._entries.pop()
            if path_matters or last.before:
                earlier = [*last.before, last.code]
        self._entries.append(_Entry(code, earlier, gesture, time.monotonic()))

    def clear(self) -> None:
        self._entries.clear()
        self._names.clear()

    def recent(self) -> list[str]:
        return [entry.code for entry in self._entries[-_SHOWN:]]

    def script(self) -> str:
        """Returns a script that replays the log, with the user's pauses cut to 2 s at most."""
        entries = list(self._entries)  # The worker's thread may be adding one.
        lines = [f'{name} = board["{name}"]' for name in list(self._names)] + [""]
        for index, entry in enumerate(entries):
            if index:
                pause_ms = round(1000 * (entry.at - entries[index - 1].at))
                lines.append(f"sleep_ms({min(pause_ms, _LONGEST_PAUSE_MS)})")
            lines += [*entry.before, entry.code]
        return _HEAD + "\n".join(lines) + "\n"

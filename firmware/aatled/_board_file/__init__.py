"""Reads a board file, for the Pico and the host alike. It touches no hardware."""

import ujson as json
from micropython import const
from ubinascii import crc32

from .._chips import BUSES, FAMILIES, PINS
from .rules import Checker, Refusal, decode
from .syntax import flaw

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_MOST_GUESSES = const(6)  # the variants of one part


def read(path: str) -> "tuple[int, dict[str, Any]]":
    """The file's CRC, and what `parse` gives. Its bytes are dropped before the text is checked."""
    try:
        with open(path, "rb") as file:
            data = [file.read()]
    except (OSError, MemoryError) as error:
        raise ValueError(f"{path}: cannot read it: {error}")
    return crc32(data[0]), parse(data.pop(), path)


def parse(data: bytes, source: str) -> "dict[str, Any]":
    """What `Checker.check` gives, with each refusal as a ValueError of one line."""
    try:
        text = decode(data)
        del data
        problem = flaw(text)
        if not problem:
            return _numbers(Checker(FAMILIES, BUSES, PINS).check(text))
    except Refusal as refusal:
        problem = explain(*refusal.args)
    raise ValueError(f"{source}: {problem}")


def _numbers(value: "Any") -> "Any":
    """Takes "12.5" and 16.0 as the numbers that they spell, throughout."""
    if isinstance(value, dict):
        return {key: _numbers(value[key]) for key in value}
    if isinstance(value, list):
        return [_numbers(item) for item in value]
    if isinstance(value, str) and value and value[0].isdigit() and value.strip("0123456789") in ("", "."):
        value = float(value)
    return int(value) if isinstance(value, float) and value % 1 == 0 else value


def explain(problem: str, word: object = None, choices: "Sequence[str] | None" = None) -> str:
    """The problem with a word, and the nearest of the choices to it."""
    if choices is None:
        return problem
    problem += " " + json.dumps(word)
    if not choices:
        return problem
    typed = str(word).lower()[:40]
    distances = [_distance(typed, choice.lower()) for choice in choices]
    least = min(distances)
    nearest = [choice for choice, distance in zip(choices, distances) if distance == least]
    if least > max(2, len(typed) // 2) or len(nearest) > _MOST_GUESSES:
        return f"{problem}; use one of {', '.join(choices)}"
    return f"{problem}; did you mean {' or '.join(nearest)}?"


def _distance(first: str, second: str) -> int:
    """Levenshtein's."""
    row = list(range(len(second) + 1))
    for letter in first:
        above, row = row, [row[0] + 1]
        for at, other in enumerate(second):
            row.append(min(row[at] + 1, above[at + 1] + 1, above[at] + (letter != other)))
    return row[-1]

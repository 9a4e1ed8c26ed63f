"""Reads a board file, for the Pico and the host alike. It touches no hardware."""

from micropython import const
from ubinascii import crc32

from .rules import Checker, Refusal, decode
from .syntax import flaw

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any


def read(path: str) -> "tuple[int, dict[str, Any]]":
    """Return the file's CRC and its parsed board. The bytes are freed before the text is checked."""
    try:
        with open(path, "rb") as file:
            data = [file.read()]
    except (OSError, MemoryError) as error:
        raise ValueError(f"{path}: cannot read it: {error}")
    return crc32(data[0]), parse(data.pop(), path)


def parse(data: bytes, source: str) -> "dict[str, Any]":
    """Check the file's bytes and return the board. A refusal is raised as a ValueError of one line."""
    try:
        text = decode(data)
        del data
        problem = flaw(text)
        if not problem:
            return _numbers(Checker().check(text))
    except Refusal as refusal:
        problem = str(refusal)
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

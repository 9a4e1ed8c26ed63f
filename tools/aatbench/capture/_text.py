"""A capture's text: its lines, a block at a time, and the units, rates and names in them."""

import io
import json
import re
from collections import Counter
from collections.abc import Generator, Iterable
from typing import BinaryIO

from ._capture import CaptureError, Progress

MAX_LINE = 65_536
_BLOCK = 1 << 19
MICRO = "µμ\ufffd"  # The µ of Windows-1252 is not UTF-8, so it is read as the replacement character.
_UNITS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3, "fs": 1e-6, "min": 6e10}
_UNITS |= {"с": 1e9, "мс": 1e6, "мкс": 1e3, "нс": 1.0}  # noqa: RUF001
_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f"} | dict.fromkeys(MICRO, "u")
_RATE = re.compile(r"(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?) *([kmg]?)(?:hz|sa?/s)?", re.I)

Block = tuple[int, str]
"""The number of the first line, and whole lines with no newline after the last."""


def blocks(file: BinaryIO, size: int, progress: Progress) -> Generator[Block, None, None]:
    encoding = json.detect_encoding(file.read(4))
    file.seek(0)
    number = 1
    with io.TextIOWrapper(file, encoding, errors="replace") as stream:
        while text := stream.read(_BLOCK):
            text = (text + stream.readline(MAX_LINE + 1)).removesuffix("\n")
            if "\0" in text:
                line = number + text.count("\n", 0, text.index("\0"))
                raise CaptureError(f"line {line}: binary data, so this is not an intact .sr, VCD or CSV file")
            at = 0
            while len(text) - at > MAX_LINE:
                end = text.rfind("\n", at, at + MAX_LINE + 1)
                if end < 0:
                    line = number + text.count("\n", 0, at)
                    raise CaptureError(f"line {line}: longer than the limit of {MAX_LINE:,} characters")
                at = end + 1
            yield number, text
            number += text.count("\n") + 1
            progress(min(file.tell() / size, 1.0))


def unit_ns(name: str) -> float | None:
    """The length of a unit such as "µs", "msec" or "nanoseconds"."""
    name = re.sub(r"sec(ond)?s?$", "s", name.strip().lower())
    for prefix, letter in _PREFIXES.items():
        name = name.replace(prefix, letter)
    return _UNITS.get(name)


def rate_hz(text: str) -> float | None:
    """A rate as sigrok writes it, such as "1.5 MHz". It writes 0 for one that it does not know."""
    match = _RATE.fullmatch(text.strip())
    if not match:
        return None
    hz = float(match[1].replace(",", ".")) * 1000.0 ** " kmg".index(match[2].lower() or " ")
    return hz if 1e-3 <= hz <= 1e13 else None


def period_ns(hz: float | None) -> float:
    if hz is None:
        raise CaptureError("the file has neither times nor a sample rate: give one with --sample-rate")
    return 1e9 / hz


def unique(names: Iterable[str]) -> list[str]:
    """The names, with a number added to each repeat, as in "D0 (2)"."""
    taken: dict[str, None] = {}
    uses: Counter[str] = Counter()
    for name in names:
        numbered = name
        while numbered in taken:
            uses[name] += 1
            numbered = f"{name} ({uses[name] + 1})"
        taken[numbered] = None
    return list(taken)


def shown(value: str) -> str:
    """A piece of the file, quoted and shortened for an error message."""
    return repr(value if len(value) <= 40 else value[:40] + "…")

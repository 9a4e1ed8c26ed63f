"""A text file in any usual encoding, a block of lines at a time."""

import codecs
import io
from collections.abc import Generator
from typing import BinaryIO

from ._capture import MAX_LINE, CaptureError, Progress

_BLOCK = 1 << 19

Block = tuple[int, str]
"""The number of the first line, and whole lines with no newline after the last."""


def _encoding(head: bytes) -> str:
    if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    for name, high, low in (("utf-16-le", head[1::2], head[::2]), ("utf-16-be", head[::2], head[1::2])):
        if high.count(0) > 0.9 * len(high) and 0 not in low:
            return name
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8-sig"


def blocks(file: BinaryIO, size: int, progress: Progress) -> Generator[Block, None, None]:
    encoding = _encoding(file.read(4096))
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

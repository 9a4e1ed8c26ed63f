"""Splits a CSV file's first lines into comments, the rows above the samples, and the samples."""

import re
from itertools import pairwise
from operator import itemgetter
from statistics import mode
from unicodedata import normalize

from ._capture import CaptureError
from ._csv_header import (
    POD,
    cells,
    implied_header,
    is_comment,
    is_setting,
    is_time,
    is_units,
    is_value,
    lift_settings,
    unhexed,
)
from ._text import shown

_LINES = 500
_DELIMITERS = ",;\t|"
_SPLIT_WRONGLY = re.compile(r"\d[;\t|]")
_DECODER_HEADER = re.compile(
    r"""
      \W* time .* \W (packet\ id | analyzer\ name | parity\ error | ack/nak) \b  # Saleae, one analyser
    | .* \b type \W+ start_time \W+ duration \b                                  # Saleae Logic 2, its table
    | \W* id \W+ time \W+ ns \W+ (\d+:)? [^:]+ :                                 # DSView
    """,
    re.I | re.X,
)
_ANNOTATION = re.compile(r"(\d+-\d+ [^:,;]+|[a-z]\w*-\d+): ")  # PulseView, sigrok-cli
_BYTE = re.compile(r"\b0x[\da-f]{2}\b", re.I)


class Head:
    """A file's `comments`, the rows `above` its samples, and its first `samples` by their line from 0."""

    def __init__(self, text: str) -> None:
        lines = text.split("\n", _LINES)[:_LINES]
        if any(map(POD.search, lines)):
            lines = list(map(unhexed, lines))
        self.comments = [normalize("NFKC", line).replace('"', "") for line in lines if is_comment(line)]
        self.listed = [name.strip() for name in re.split(r"[,;\t]", self.comment(r"Channels \(\d+/\d+\)"))]
        """The channels that sigrok's comment names."""
        content = [line for line in lines if line.strip() and not is_comment(line)]
        refuse_decoded(content)
        splits = []
        for delimiter in _DELIMITERS:
            rows = {n: cells(line, delimiter) for n, line in enumerate(lines) if not is_comment(line)}
            rows = {n: row for n, row in rows.items() if any(row)}
            beside = lift_settings(rows)
            if found := _first_samples(rows, self.listed):
                # The delimiter that finds samples soonest wins. Ties go to the most values, then cells.
                rank = found[0], -found[1], -sum(map(len, rows.values()))
                splits.append((rank, delimiter, rows, beside))
        if not splits:
            refuse_decoded(content, has_channels=False)
            begins = shown(content[0] if content else lines[0])
            raise CaptureError(
                f"no samples: not a .sr or VCD file, nor CSV rows of levels. It begins {begins}"
            )
        (first, _, _), self.delimiter, rows, beside = min(splits, key=itemgetter(0))
        self.samples = {n: row for n, row in rows.items() if n >= first}
        self.width = mode(max(n + 1 for n, cell in enumerate(row) if cell) for row in self.samples.values())
        self.above = [row for n, row in rows.items() if n < first] + beside
        self.above += implied_header(lines[:first], self.above, self.width)

    def column(self, index: int) -> dict[int, str]:
        return {line: "".join(row[index:][:1]) for line, row in self.samples.items()}

    def values(self, index: int) -> list[str]:
        """The cells of a column that are not empty."""
        return [row[index] for row in self.samples.values() if index < len(row) and row[index]]

    def comment(self, key: str) -> str:
        found = (re.search(rf"{key}:\s*(.*)", comment, re.I) for comment in self.comments)
        return next((match[1].strip("\t,; ") for match in found if match), "")


def _first_samples(rows: dict[int, list[str]], listed: list[str]) -> tuple[int, int] | None:
    """The line on which the run of samples starts, and how many values that line has."""
    headers = {
        n
        for (n, row), over in zip(rows.items(), [[], *rows.values()], strict=False)
        if any(map(is_time, row)) or is_units(row, over)
    }
    last_header = max(headers, default=-1)
    lines = list(rows)
    # A first sample whose time is damaged is an error, and must not pass for a title.
    under_header = {
        line
        for over, line in pairwise(lines)
        if over in headers
        and not is_setting(rows[over])
        and line not in headers
        and [is_time(label) for label in rows[over]] == [not is_value(cell) for cell in rows[line]]
    }

    def values(line: int) -> int:
        filled = [cell for cell in rows[line] if cell]
        named = line < last_header and not is_value(filled[0])  # as in "Vertical Scale,1,1"
        if line in headers or named or any(map(_SPLIT_WRONGLY.search, filled)):
            return 0
        count = sum(map(is_value, filled))
        return count if 2 * count + is_value(filled[0]) > len(filled) or line in under_header else 0

    if lines and rows[lines[0]] == listed:  # Channels may be called 0, 1, 2 and so on.
        del lines[0]
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        if (count := values(line)) and (following is None or values(following)):
            return line, count
    return None


def refuse_decoded(lines: list[str], has_channels: bool = True) -> None:
    """Raise if the lines have a decoder's header or, in a file with no channel, hexadecimal bytes."""
    first = lines[:5]
    annotations = bool(first) and all(map(_ANNOTATION.match, first))
    has_bytes = not has_channels and any(map(_BYTE.search, lines))
    if annotations or has_bytes or any(map(_DECODER_HEADER.match, first)):
        raise CaptureError(
            "this is a decoder's table of bytes, which has no edges to judge: export the wires instead, in"
            " Saleae Logic with Export Raw Data, and in PulseView or DSView as a session or a VCD"
        )

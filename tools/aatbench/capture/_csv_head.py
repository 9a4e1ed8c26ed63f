"""Splits a CSV file's first lines into comments, the rows above the samples, and the samples."""

import re
import unicodedata
from dataclasses import dataclass
from itertools import pairwise
from statistics import mode
from typing import NamedTuple

from . import _csv_scope
from ._capture import CaptureError, shown
from ._csv_cells import POD, cells, is_comment, is_time, is_value, unhexed
from ._decoded import refuse_decoded

_LINES = 500
_DELIMITERS = ",;\t|"
_SPLIT_WRONGLY = re.compile(r"\d[;\t|]")


@dataclass(frozen=True)
class Head:
    delimiter: str
    comments: list[str]
    above: list[list[str]]
    """The rows before the samples that are not empty."""
    samples: dict[int, list[str]]
    """The first rows of samples, by their line number from 0."""
    width: int

    def column(self, index: int) -> dict[int, str]:
        return {line: "".join(row[index:][:1]) for line, row in self.samples.items()}

    def values(self, index: int) -> list[str]:
        """The cells of a column that are not empty."""
        return [row[index] for row in self.samples.values() if index < len(row) and row[index]]

    def comment(self, key: str) -> str:
        return _comment(self.comments, key)

    def listed(self) -> list[str]:
        """The channels that sigrok's comment names."""
        return _listed(self.comments)


class _Split(NamedTuple):
    """The first lines, as one candidate delimiter splits them."""

    first_line: int
    values: int
    delimiter: str
    rows: dict[int, list[str]]
    beside: list[list[str]]


def read_head(text: str) -> Head:
    """Picks the delimiter that finds samples soonest. Ties go to the most values, then the most cells."""
    lines = text.split("\n", _LINES)[:_LINES]
    if any(map(POD.search, lines)):
        lines = list(map(unhexed, lines))
    comments = [unicodedata.normalize("NFKC", line).replace('"', "") for line in lines if is_comment(line)]
    content = [line for line in lines if line.strip() and not is_comment(line)]
    refuse_decoded(content)
    found: list[_Split] = []
    for delimiter in _DELIMITERS:
        rows = {n: cells(line, delimiter) for n, line in enumerate(lines) if not is_comment(line)}
        rows = {n: row for n, row in rows.items() if any(row)}
        beside = _csv_scope.lift_settings(rows)
        if first := _first_samples(rows, _listed(comments)):
            found.append(_Split(*first, delimiter, rows, beside))
    if not found:
        refuse_decoded(content, has_channels=False)
        begins = shown(content[0] if content else lines[0])
        raise CaptureError(f"no samples: not a .sr or VCD file, nor CSV rows of levels. It begins {begins}")
    line, _, delimiter, rows, beside = min(
        found, key=lambda each: (each.first_line, -each.values, -sum(map(len, each.rows.values())))
    )
    samples = {n: row for n, row in rows.items() if n >= line}
    width = mode(max(n + 1 for n, cell in enumerate(row) if cell) for row in samples.values())
    above = [row for n, row in rows.items() if n < line] + beside
    above += _csv_scope.implied_header(lines[:line], above, width)
    return Head(delimiter, comments, above, samples, width)


def _comment(comments: list[str], key: str) -> str:
    found = (re.search(rf"{key}:\s*(.*)", comment, re.I) for comment in comments)
    return next((match[1].strip("\t,; ") for match in found if match), "")


def _listed(comments: list[str]) -> list[str]:
    return [name.strip() for name in re.split(r"[,;\t]", _comment(comments, r"Channels \(\d+/\d+\)"))]


def _first_samples(rows: dict[int, list[str]], listed: list[str]) -> tuple[int, int] | None:
    """The line on which the run of samples starts, and how many values that line has."""
    headers = {
        n
        for (n, row), over in zip(rows.items(), [[], *rows.values()], strict=False)
        if any(map(is_time, row)) or _csv_scope.is_units(row, over)
    }
    last_header = max(headers, default=-1)
    lines = list(rows)
    # A first sample whose time is damaged is an error, and must not pass for a title.
    under_header = {
        line
        for over, line in pairwise(lines)
        if over in headers
        and not _csv_scope.is_setting(rows[over])
        and line not in headers
        and [is_time(label) for label in rows[over]] == [not is_value(cell) for cell in rows[line]]
    }

    def values(line: int) -> int:
        filled = [cell for cell in rows[line] if cell]
        is_setting = line < last_header and not is_value(filled[0])  # as in "Vertical Scale,1,1"
        if line in headers or is_setting or any(map(_SPLIT_WRONGLY.search, filled)):
            return 0
        count = sum(map(is_value, filled))
        return count if 2 * count + is_value(filled[0]) > len(filled) or line in under_header else 0

    if lines and rows[lines[0]] == listed:  # Channels may be called 0, 1, 2 and so on.
        del lines[0]
    for line, following in zip(lines, [*lines[1:], None], strict=False):
        if (count := values(line)) and (following is None or values(following)):
            return line, count
    return None

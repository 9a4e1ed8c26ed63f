"""Turns the lines of a CSV file into numbers, a block at a time."""

import re
import warnings
from collections.abc import Iterator, Sequence
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._capture import CaptureError, shown
from ._csv_cells import cells, is_comment, unhexed
from ._csv_columns import Column
from ._csv_layout import Layout

NO_LEVEL = -np.inf
"""Logic 2's X, for a channel whose samples have run out."""

_SPELLINGS = {"TRUE": "1", "FALSE": "0", "−": "-", "\xa0": "", "\u202f": ""}


class Parser:
    """Parses lines into rows with the fields `levels`, `volts` and, if the file has times, `time`."""

    def __init__(self, layout: Layout, logic: Sequence[Column], analog: Sequence[Column]) -> None:
        self._layout, self._timing = layout, layout.timing
        self._logic, self._analog = [each.at for each in logic], [each.at for each in analog]
        self._columns = self._logic + self._analog
        self._fields: list[Any] = [("levels", "f4", (len(logic),)), ("volts", "f4", (len(analog),))]
        if self._timing.column is not None:
            self._columns.append(self._timing.column)
            self._fields.append(("time", "f8" if self._timing.zone is None else "M8[ns]"))
        self._number, self._text = 0, ""
        self._lines: list[str] = []

    def parse(self, number: int, text: str) -> NDArray[Any]:
        self._number, self._text, self._lines = number, text, []
        for lines in self._readings(text):
            self._lines = lines
            if (rows := self._rows()) is not None:
                return rows
        row, column = self._unreadable([line for line in self._lines if line])
        kind = "0 or 1" if column in self._logic else "a voltage" if column in self._analog else "a time"
        self.refuse(row, column, f"is not {kind}")

    def _readings(self, text: str) -> Iterator[list[str]]:
        """The lines as they are, then after each further clean-up. Most files parse at the first try."""
        if not self._timing.thousands and self._timing.zone is None and '"' not in text:
            yield text.split("\n")
        yield (lines := self._plain(text).split("\n"))
        yield (lines := self._samples_only(lines))
        yield list(map(self._filled, lines))

    def refuse(self, row: int, column: int | None, cause: str) -> NoReturn:
        """Raise the error for a cell of the block that was parsed last."""
        index = [n for n, line in enumerate(self._lines) if line][row]
        value = cells(self._text.split("\n")[index], self._layout.delimiter)[column or 0 :][:1]
        what = f"{shown(value[0])} {cause}" if value else "the row is cut short"
        raise CaptureError(f"line {self._number + index}: {what}")

    def _plain(self, text: str) -> str:
        """The text with its numbers and levels respelled so that numpy can read them."""
        text = text.upper()
        if "0X" in text and any(column.bit is not None for column in self._layout.columns):
            text = unhexed(text)
        for spelling, plain in _SPELLINGS.items():
            text = text.replace(spelling, plain)
        text = text.replace(" " if self._timing.zone is None else self._timing.zone, "")
        thousands = self._timing.thousands
        if self._layout.delimiter != ",":
            return text.replace(thousands, "").replace(",", ".").replace('"', "")
        if '"' not in text:
            return text
        parts = text.split('"')
        parts[1::2] = "\0".join(parts[1::2]).replace(thousands, "").replace(",", ".").split("\0")
        return "".join(parts)

    def _samples_only(self, lines: list[str]) -> list[str]:
        """Blanks empty rows, comments and repeats of the header, which keeps the lines' numbers."""
        delimiter, header = self._layout.delimiter, self._layout.header
        if stacked := re.search(r"(?m)^#CHANNEL:", self._text):  # as Hantek's software writes them
            line = self._number + self._text.count("\n", 0, stacked.start())
            raise CaptureError(f"line {line}: a second channel starts under the first: export one at a time")
        wordy = re.compile(r"[A-DF-SU-Z#]").search
        return [
            ""
            if not line.strip(delimiter + " \t\x1a")
            or (wordy(line) and (is_comment(original) or cells(original, delimiter) == header))
            else line
            for line, original in zip(lines, self._text.split("\n"), strict=True)
        ]

    def _filled(self, line: str) -> str:
        """The line with a mark in place of each missing sample. Keysight leaves such a cell empty."""
        row = line.split(self._layout.delimiter) if line else []
        for columns, blank, mark in (self._logic, "X", NO_LEVEL), (self._analog, "", np.nan):
            for column in columns:
                if row[column : column + 1] == [blank]:
                    row[column] = str(mark)
        return self._layout.delimiter.join(row)

    def _rows(self) -> NDArray[Any] | None:
        """Levels are read as whole numbers where they can be, which is twice as fast."""
        whole = [("levels", "u1", (len(self._logic),)), *self._fields[1:]]
        rows = self._load(self._lines, self._columns, whole)
        return self._load(self._lines, self._columns, self._fields) if rows is None else rows

    def _load(self, lines: list[str], columns: list[int], fields: list[Any]) -> NDArray[Any] | None:
        if not any(lines):
            return np.empty(0, fields)
        try:
            with warnings.catch_warnings(action="ignore"):  # numpy warns of time zones, but applies them
                warnings.simplefilter("error", DeprecationWarning)  # Else an older numpy reads 0.5 as 0.
                return np.loadtxt(lines, fields, None, self._layout.delimiter, usecols=columns, ndmin=1)
        except (ValueError, OverflowError):
            return None

    def _unreadable(self, lines: list[str]) -> tuple[int, int]:
        """The row and column of the first cell that numpy refuses."""
        low, high = 0, len(lines)
        while high - low > 1:
            middle = (low + high) // 2
            bad = self._load(lines[low:middle], self._columns, self._fields) is None
            low, high = (low, middle) if bad else (middle, high)
        for column in sorted(self._columns):
            fields = self._fields[2:] if column == self._timing.column else [("value", "f4")]
            if self._load(lines[low:high], [column], fields) is None:
                break
        return low, column

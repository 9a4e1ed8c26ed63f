"""The rows of a CSV file from Saleae Logic, sigrok or a spreadsheet."""

import math
import re
import warnings
from collections.abc import Iterator
from itertools import chain
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._capture import MAX_NS, Capture, CaptureError, Wire, check_size, finish, shown
from ._csv_layout import Layout, cells, find_layout, is_comment
from ._text import Block
from ._time import Grid

_SPELLINGS = {"TRUE": "1", "FALSE": "0", "−": "-", "\xa0": "", "\u202f": ""}


def read_csv(blocks: Iterator[Block], hz: float | None, unit_ns: float | None) -> Capture:
    _, head = next(blocks)
    layout = find_layout(head, hz, unit_ns)
    table = _Table(layout)
    for block in chain([(layout.first_line + 1, head.split("\n", layout.first_line)[-1])], blocks):
        table.read(*block)
        check_size(table.wires)
    grid = table.grid
    period = max(1e9 / layout.hz if layout.hz else grid.period_ns(), table.blur_ns)
    end_ns = round(table.count * period) if layout.time_column is None else grid.end_ns
    return finish(
        layout.names,
        table.wires,
        grid.start_ns,
        end_ns,
        period,
        not layout.hz and period > table.blur_ns and layout.time_column is not None,
    )


class _Table:
    def __init__(self, layout: Layout) -> None:
        self.wires = [Wire() for _ in layout.columns]
        self.grid = Grid()
        self.count = 0
        self.blur_ns = 0.0
        """How coarsely the largest time is written, or held in a float."""
        self._layout = layout
        self._origin: np.datetime64 | None = None
        self._columns = layout.columns + ([] if layout.time_column is None else [layout.time_column])
        self._fields: list[Any] = [("levels", "f4", (len(layout.columns),))]
        if layout.time_column is not None:
            self._fields.append(("time", "f8" if layout.zone is None else "M8[ns]"))

    def read(self, number: int, text: str) -> None:
        lines = self._plain(text).split("\n")
        rows = self._rows(lines)
        if rows is None:
            lines = self._samples_only(text, lines)
            rows = self._rows(lines)

        def refuse(row: int, column: int | None, cause: str) -> NoReturn:
            index = [n for n, line in enumerate(lines) if line][row]
            value = cells(text.split("\n")[index], self._layout.delimiter)[column or 0 :][:1]
            what = f"{shown(value[0])} {cause}" if value else "the row is cut short"
            raise CaptureError(f"line {number + index}: {what}")

        if rows is None:
            row, column = self._unreadable([line for line in lines if line])
            refuse(row, column, "is not a time" if column == self._layout.time_column else "is not 0 or 1")
        if not len(rows):
            return
        levels, times_ns = rows["levels"], self._times_ns(rows)
        for row, column in np.argwhere((levels != 0) & (levels != 1))[:1]:
            refuse(row, self._columns[column], "is not 0 or 1")
        for row in np.flatnonzero(~(np.abs(times_ns) < MAX_NS))[:1]:
            refuse(row, self._layout.time_column, "is out of range for a time")
        times_ns = times_ns.astype(np.int64)
        steps = np.diff(times_ns, prepend=self.grid.end_ns if self.grid else times_ns[0])
        for row in np.flatnonzero(steps < 0)[:1]:
            refuse(row, self._layout.time_column, "goes back in time")
        if self._layout.time_column is not None and not steps.all():
            repeats = (rows["time"][1:] == rows["time"][:-1]) & (levels[1:] != levels[:-1]).any(axis=1)
            for row in np.flatnonzero(repeats)[:1]:
                cause = "is also the time of the row before, with other levels: save the times unrounded"
                refuse(row + 1, self._layout.time_column, cause)
        self.grid.add(times_ns)
        self.count += len(rows)
        for wire, column in zip(self.wires, levels.T, strict=True):
            wire.extend(times_ns, column)

    def _plain(self, text: str) -> str:
        """With numbers and levels as numpy reads them."""
        text = text.upper()
        for spelling, plain in _SPELLINGS.items():
            text = text.replace(spelling, plain)
        text = text.replace(" " if self._layout.zone is None else self._layout.zone, "")
        thousands = self._layout.thousands
        if self._layout.delimiter != ",":
            return text.replace(thousands, "").replace(",", ".").replace('"', "")
        if '"' not in text:
            return text
        parts = text.split('"')
        parts[1::2] = "\0".join(parts[1::2]).replace(thousands, "").replace(",", ".").split("\0")
        return "".join(parts)

    def _samples_only(self, text: str, lines: list[str]) -> list[str]:
        """Blanks empty rows, comments and repeats of the header, which keeps the lines' numbers."""
        delimiter, header = self._layout.delimiter, self._layout.header
        wordy = re.compile(r"[A-DF-SU-Z#]").search
        return [
            ""
            if not line.strip(delimiter + " \t\x1a")
            or (wordy(line) and (is_comment(original) or cells(original, delimiter) == header))
            else line
            for line, original in zip(lines, text.split("\n"), strict=True)
        ]

    def _rows(self, lines: list[str]) -> NDArray[Any] | None:
        """Levels are read as whole numbers where they can be, which is twice as fast."""
        whole = [("levels", "u1", (len(self.wires),)), *self._fields[1:]]
        rows = self._parse(lines, self._columns, whole)
        return self._parse(lines, self._columns, self._fields) if rows is None else rows

    def _parse(self, lines: list[str], columns: list[int], fields: list[Any]) -> NDArray[Any] | None:
        if not any(lines):
            return np.empty(0, fields)
        try:
            with warnings.catch_warnings(action="ignore"):  # about time zones, which numpy does apply
                warnings.simplefilter("error", DeprecationWarning)  # or an older numpy reads 0.5 as 0
                return np.loadtxt(lines, fields, None, self._layout.delimiter, usecols=columns, ndmin=1)
        except (ValueError, OverflowError):
            return None

    def _unreadable(self, lines: list[str]) -> tuple[int, int]:
        """The row and column of the first cell that numpy refuses."""
        low, high = 0, len(lines)
        while high - low > 1:
            middle = (low + high) // 2
            bad = self._parse(lines[low:middle], self._columns, self._fields) is None
            low, high = (low, middle) if bad else (middle, high)
        timed = self._layout.time_column
        for column in sorted(self._columns):
            fields = self._fields[1:] if column == timed else [("level", "f4")]
            if self._parse(lines[low:high], [column], fields) is None:
                break
        return low, column

    def _times_ns(self, rows: NDArray[Any]) -> NDArray[Any]:
        """Timestamps count from the first."""
        if self._layout.zone is not None:
            if self._origin is None:
                self._origin = rows["time"][0]
            return np.where(np.isnat(rows["time"]), MAX_NS, (rows["time"] - self._origin).astype(np.int64))
        times = np.arange(len(rows)) + self.count if self._layout.time_column is None else rows["time"]
        with np.errstate(all="ignore"):
            times_ns: NDArray[Any] = np.rint(times * self._layout.unit_ns)
            self.blur_ns = max(self.blur_ns, 2 * float(np.spacing(np.abs(times_ns).max())))
        if self._layout.digits is not None and 0 < (largest := np.abs(times).max()) < np.inf:
            place = 10 ** (math.floor(math.log10(largest)) - self._layout.digits)
            self.blur_ns = max(self.blur_ns, round(place * self._layout.unit_ns, 3))
        return times_ns

"""A CSV file from a logic analyser, an oscilloscope or a spreadsheet."""

import math
import re
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from ._analog import AnalogBuilder, check_volts
from ._capture import MAX_NS, Capture, CaptureError, Channel, ChannelBuilder, Request, check_edges
from ._csv_cells import GAP, cells, is_comment, unhexed
from ._csv_layout import Column, Layout
from ._grid import HANDFUL, PeriodFinder, RowTimes
from ._text import Block, shown

_NO_LEVEL = -np.inf
"""Logic 2's X, for a channel whose samples have run out."""

_SPELLINGS = {"TRUE": "1", "FALSE": "0", "−": "-", "\xa0": "", "\u202f": ""}


def read_csv(blocks: Iterator[Block], request: Request) -> Capture:
    _, text = next(blocks)
    layout = Layout(text, request)
    table = _CsvReader(layout, request)
    for block in chain([(layout.first_line + 1, text.split("\n", layout.first_line)[-1])], blocks):
        table.read(*block)
    capture = table.capture()
    if names := ", ".join(map(shown, layout.left_out)):
        note = f"Left out the columns that are neither 0s and 1s nor known to be volts: {names}."
        return replace(capture, notes=(*capture.notes, note))
    return capture


class _CsvReader:
    """Gathers a CSV file's rows. A scope's rounded times are corrected once all its rows are read."""

    def __init__(self, layout: Layout, request: Request) -> None:
        self._layout, self._timing, self._threshold_v = layout, layout.timing, request.threshold_v
        self._logic = [column for column in layout.columns if not column.volts]
        analog = [column for column in layout.columns if column.volts]
        chosen = request.chosen([each.name for each in self._logic], [each.name for each in analog])
        self._wires = {column: ChannelBuilder() for column in self._logic if column.name in chosen}
        self._traces = {column: AnalogBuilder() for column in analog if column.name in chosen}
        self._parser = _Parser(layout, self._logic, list(self._traces))
        self._grid, self._rows = PeriodFinder(), RowTimes(keep_uneven=layout.scope or bool(self._traces))
        self._origin: np.datetime64 | None = None
        self._last_levels: NDArray[Any] | None = None
        self._start_ns = self._end_ns = self._changes = 0
        self._changed_last = False
        self._blur_ns = 0.0
        """The rounding error of the largest time, from its digits in the file or from the float."""

    def read(self, number: int, text: str) -> None:
        rows = self._parser.parse(number, text)
        if not len(rows):
            return
        levels, exact_ns = self._levels(rows), self._times_ns(rows)
        times_ns = np.rint(exact_ns).astype(np.int64) if self._timing.zone is None else exact_ns
        if not self._rows.count:
            self._start_ns = self._end_ns = int(times_ns[0])
        for row in np.flatnonzero(np.diff(times_ns, prepend=self._end_ns) < 0)[:1]:
            self._parser.refuse(row, self._timing.column, "goes back in time")
        self._end_ns = int(times_ns[-1])
        places = np.arange(len(rows)) + self._rows.count if self._layout.scope else times_ns
        for column, values in zip(self._logic, levels.T, strict=True):
            if column in self._wires:
                known = values != _NO_LEVEL if levels.dtype.kind == "f" else slice(None)
                self._wires[column].extend(places[known], values[known])
        for (column, trace), values in zip(self._traces.items(), rows["volts"].T, strict=True):
            trace.extend(values * column.volts)
        if self._timing.column is None:
            self._rows.add_even(exact_ns)
        else:
            self._rows.add(exact_ns, self._blur_ns)
            self._watch_changes(levels, rows["time"], times_ns)
        check_edges(self._wires.values())
        check_volts(self._rows.count * len(self._traces))

    def _watch_changes(
        self, levels: NDArray[Any], written: NDArray[Any], times_ns: NDArray[np.int64]
    ) -> None:
        before = levels[:1] if self._last_levels is None else self._last_levels
        changed = (levels != np.concatenate([before, levels[:-1]])).any(axis=1)
        if not self._layout.scope:
            for row in np.flatnonzero(changed[1:] & (written[1:] == written[:-1]))[:1]:
                cause = "is also the time of the row before, with other levels: save the times unrounded"
                self._parser.refuse(row + 1, self._timing.column, cause)
        self._last_levels, self._changed_last = levels[-1:], bool(changed[-1])
        self._changes += int(np.count_nonzero(changed))
        self._grid.add(times_ns[changed])

    def _levels(self, rows: NDArray[Any]) -> NDArray[Any]:
        levels: NDArray[Any] = rows["levels"]
        for n, column in enumerate(self._logic):
            if column.bit is not None:
                with np.errstate(invalid="ignore"):
                    levels[:, n] = levels[:, n].astype(float) // 2**column.bit % 2
        for row, n in np.argwhere((levels != 0) & (levels != 1) & (levels != _NO_LEVEL))[:1]:
            self._parser.refuse(row, self._logic[n].at, "is not 0 or 1")
        return levels

    def _times_ns(self, rows: NDArray[Any]) -> NDArray[Any]:
        timing = self._timing
        if timing.zone is not None:  # Timestamps count from the first.
            if self._origin is None:
                self._origin = rows["time"][0]
            times_ns = np.where(
                np.isnat(rows["time"]), MAX_NS, (rows["time"] - self._origin).astype(np.int64)
            )
        else:
            times = np.arange(len(rows)) + self._rows.count if timing.column is None else rows["time"]
            with np.errstate(all="ignore"):
                times_ns = timing.start_ns + times * timing.unit_ns
                self._blur_ns = max(self._blur_ns, 2 * float(np.spacing(np.abs(times_ns).max())))
            if timing.digits is not None and 0 < (largest := np.abs(times).max()) < np.inf:
                place = 10 ** (math.floor(math.log10(largest)) - timing.digits)
                self._blur_ns = max(self._blur_ns, round(place * timing.unit_ns, 3))
        for row in np.flatnonzero(~(np.abs(times_ns) < MAX_NS))[:1]:
            self._parser.refuse(row, timing.column, "is out of range for a time")
        return times_ns

    def capture(self) -> Capture:
        layout, timing, count = self._layout, self._timing, self._rows.count
        knots, row_ns = self._rows.settle(layout.row_ns)
        channels = self._channels(knots)
        end_ns = round(knots[1, -1]) if layout.scope else self._end_ns
        if timing.column is None:
            row_ns, end_ns = timing.unit_ns, round(timing.start_ns + count * timing.unit_ns)
        elif count <= max(HANDFUL, self._changes) + 2:  # Every row is a change, but the first and last.
            row_ns = None
        elif not row_ns and any(channel.analog for channel in channels.values()):
            row_ns = float(np.median(np.diff(knots[1]) / np.maximum(np.diff(knots[0]), 1)))

        finest = 1.0 if layout.scope and row_ns else max(self._blur_ns, 1.0)
        capture = Capture(channels, self._start_ns, end_ns, finest)
        if row_ns:  # There is a row for each sample.
            return replace(capture, resolution_ns=max(1e9 / layout.hz if layout.hz else row_ns, finest))
        if layout.length_ns and end_ns <= (stated_ns := self._start_ns + round(layout.length_ns)) < MAX_NS:
            return self._grid.resolve(replace(capture, end_ns=stated_ns), layout.hz)
        return self._grid.resolve(replace(capture, open_end=self._changed_last), layout.hz)

    def _channels(self, knots: NDArray[np.float64]) -> dict[str, Channel]:
        """The channels in file order. Also adds the analog channels' edges to the count of changes."""
        channels = {}
        for column in self._layout.columns:
            if (wire := self._wires.get(column)) is not None:
                timed = _timed(wire, knots) if self._layout.scope else wire
                channels[column.name] = timed.channel(self._start_ns)
            elif (trace := self._traces.get(column)) is not None:
                channel = trace.channel((knots[0], knots[1]), self._threshold_v, may_be_logic=not column.unit)
                channels[column.name] = channel
                self._changes += len(channel.edges_ns)
                self._changed_last |= self._end_ns in channel.edges_ns[-1:]
                self._grid.add(channel.edges_ns[:100_000])
        return channels


def _timed(by_row: ChannelBuilder, knots: NDArray[np.float64]) -> ChannelBuilder:
    """Converts a channel's edges from row numbers to times."""
    counted, wire = by_row.channel(0), ChannelBuilder()
    rows = np.append(0, counted.edges_ns)
    times_ns = np.rint(np.interp(rows, knots[0], knots[1])).astype(np.int64)
    wire.extend(times_ns, (counted.first + np.arange(len(rows))) % 2)
    return wire


class _Parser:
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
        text = GAP.sub("", text).upper()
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
        for columns, blank, mark in (self._logic, "X", _NO_LEVEL), (self._analog, "", np.nan):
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

"""Works out from a CSV file's first lines how its rows are laid out, and what time each has."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from ._capture import CaptureError, Request
from ._csv_cells import AXIS, LEVEL, NUMBER, POD, PROBE, SAMPLE, STAMP, TIME, is_time, number, refuse_decoded
from ._csv_header import Head, volts_per
from ._text import period_ns, rate_hz, shown, unique, unit_ns

_DIGITAL = re.compile(r"(?<![A-Z])D\d")


class Column(NamedTuple):
    at: int
    name: str
    volts: float | None = None
    """The volts that a 1 in this column stands for, or None in a column of logic levels."""
    unit: str = ""
    bit: int | None = None
    """This channel's bit, where the column's numbers hold several channels."""


def _is_logic(values: list[str]) -> bool:
    """Whether a column is mostly 0s and 1s. A stray value in it is reported later, as an error."""
    levels = [value for value in values if LEVEL.fullmatch(value)]
    ones, strays = sum(value[0] in "1tT" for value in levels), _numbers(values) - _numbers(levels)
    return 2 * len(levels) > len(values) and strays <= max(ones, 1)


def _find_columns(head: Head, times: Collection[int]) -> tuple[list[Column], list[str]]:
    """The channels, and the names of the other columns of numbers."""
    values = {n: head.values(n) for n in range(len(head.names)) if n not in times}
    logic = {n for n in values if _is_logic(values[n])}
    # Volts need a row for each sample, so numbers beside a list of changes are only remarks.
    states = list(zip(*(values[n] for n in logic), strict=False))
    lists_changes = 2 * sum(one != other for one, other in pairwise(states)) > len(states)
    from_analyser = lists_changes or any("1" in values[n] for n in logic)
    columns: list[Column] = []
    left_out: list[str] = []
    for n, own in values.items():
        name, unit = head.names[n], head.units[n]
        volts = volts_per(unit or "V")
        if n not in logic and 2 * _numbers(own) <= len(own):
            continue
        stated = unit and not _DIGITAL.search(name)  # Tektronix labels its digital inputs as volts.
        if pod := POD.fullmatch(name):
            low, high = sorted(map(int, pod.groups()))
            columns += [Column(n, f"D{each}", bit=each - low) for each in range(low, high + 1)]
        elif n in logic and not (volts and (stated or (not from_analyser and _at_rest(name, own)))):
            columns.append(Column(n, "" if name.lower() == "logic" else name))
        elif not name and not unit and any(head.names):
            continue  # An unnamed column among named ones is a row counter.
        elif volts and "peak detect" not in name.lower() and (unit or n in logic or not lists_changes):
            columns.append(Column(n, name, volts, unit))
        else:
            left_out.append(name or f"column {n + 1}")
    return _named(columns, head.listed), left_out


def _numbers(values: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(value)) for value in values)


def _at_rest(name: str, levels: list[str]) -> bool:
    """Whether a column that starts with zeros may be a scope's input at 0 V, and not a logic low."""
    return not any(map(number, levels)) and bool(PROBE.fullmatch(name) or re.match(r"0[.,]", levels[0]))


def _named(columns: list[Column], listed: list[str]) -> list[Column]:
    names = [column.name for column in columns]
    if not any(names) and len(listed) >= len(names):
        names = listed[: len(names)]  # sigrok lists its analog channels last
    for n, column in enumerate(columns):
        names[n] = names[n] or (f"CH{n + 1}" if column.unit else f"D{n}")
    return [column._replace(name=name) for column, name in zip(columns, unique(names), strict=True)]


class RowTiming(NamedTuple):
    """How to tell the time of a row."""

    column: int | None
    unit_ns: float
    """The unit of the time column or, without that column, the time from row to row."""
    start_ns: float = 0
    zone: str | None = None
    """The time zone after each ISO timestamp, or None where times are numbers."""
    thousands: str = ""
    """The mark between groups of digits in a time, if there is one."""
    digits: int | None = None
    """The number of decimals, where every time is in scientific notation."""


class Layout:
    """The `columns` that are channels, those of numbers that are `left_out`, and the `timing` of the rows."""

    def __init__(self, text: str, request: Request) -> None:
        self._head = head = Head(text)
        self.delimiter, self.header, self.first_line = head.delimiter, head.row, min(head.samples)
        self.row_ns = head.period_ns
        """A scope's sample interval. It is only a hint, as a scope may save fewer rows than it sampled."""
        self._stated_hz = stated_hz = rate_hz(re.sub(r"(?<=Hz).*", "", head.comment("Sample ?rate")))
        self.hz = request.hz or stated_hz
        samples = rate_hz(re.sub(r"(?i)\s*samples.*", "", head.comment("Sample count")))  # "2.5 M Samples"
        self.length_ns = 1e9 * samples / stated_hz if samples and stated_hz else None
        times = _time_columns(head, stated_hz)
        self.columns, self.left_out = _find_columns(head, times)
        if not self.columns:
            refuse_decoded([" ".join(row) for row in head.samples.values()], has_channels=False)
            cause = "no column of 0s and 1s, or of volts: export a column for each channel"
            raise CaptureError(f"line {self.first_line + 1}: {cause}")
        plain = [column for column in self.columns if not column.volts and column.bit is None]
        self.scope = bool(head.period_ns or any(map(volts_per, head.units)) or not plain)
        """The rows are a scope's samples, so their times may be rounded until they repeat."""
        self.timing = self._timing(times[0] if times else None, request.unit_ns)

    def _timing(self, column: int | None, unit: float | None) -> RowTiming:
        head, label = self._head, "" if column is None else self._head.names[column]
        counted = column is None or bool(SAMPLE.fullmatch(label))
        if column is not None and not is_time(label) and _counts(head, column):
            # It is an index, unless the file states no interval and the user gives it a unit.
            counted = bool(head.period_ns or not unit)
        if counted and head.period_ns:
            self.hz = self.hz or 1e9 / head.period_ns
            return RowTiming(column, period_ns(self.hz), head.start_ns)
        if column is None:
            return RowTiming(None, period_ns(self.hz))
        if counted:
            unit = period_ns(self.hz)
        elif self.scope and AXIS.fullmatch(label):
            unit = unit or 1e9
        times = head.column(column)
        if stamp := STAMP.fullmatch(next(iter(times.values()))):
            return RowTiming(column, 1, zone=stamp[1] or "")
        thousands = _thousands(times, head.delimiter)
        sigrok_hz = self._stated_hz if any("libsigrok" in comment for comment in head.comments) else None
        unit = unit or _unit(label, self.hz, sigrok_hz, _floats(times, thousands))
        return RowTiming(column, unit, thousands=thousands, digits=_digits(list(times.values())))


def _time_columns(head: Head, stated_hz: float | None) -> list[int]:
    """The time column to read, if there is one, followed by any columns that repeat it."""
    names = head.names[: head.width]
    others = [n for n in range(head.width) if (values := head.values(n)) and not _is_logic(values)]
    axes = [n for n in others if AXIS.fullmatch(names[n]) and not head.units[n]]
    named = [n for n, name in enumerate(names) if is_time(name) or n in axes]
    named = [n for n in named if n in others or names[n].lower() != "index"]  # An encoder has such a wire.
    timed = [n for n in named if not SAMPLE.fullmatch(names[n])] or named
    timed = timed[:1] + [n for n in timed[1:] if n in others]  # A channel may be called "T1" or "S" too.
    if any(head.column(n) != head.column(timed[0]) for n in timed[1:]):
        raise CaptureError("each channel has its own time column: export them with one, or one at a time")
    if timed:
        return timed[:1] + [n for n in named if n in others]
    rising = [n for n in others if not head.units[n] and _rises(head, n)]
    if stated_hz and (rising[:1] != [0] or names[0] or len(head.listed) >= head.width):
        return []
    return rising[:1]


def _counts(head: Head, column: int) -> bool:
    values = head.values(column)
    return all(map(str.isdecimal, values)) and {int(b) - int(a) for a, b in pairwise(values)} == {1}


def _rises(head: Head, column: int) -> bool:
    texts = head.column(column)
    times = _floats(texts, _thousands(texts, head.delimiter))
    if not times:
        return bool(STAMP.fullmatch(next(iter(texts.values()))))
    return times == sorted(times) and times[0] < times[-1]


def _floats(times: dict[int, str], thousands: str) -> list[float]:
    """The times as numbers, or an empty list if any is not a number."""
    values = [value for time in times.values() if (value := number(time, thousands)) is not None]
    return values if len(values) == len(times) else []


def _thousands(times: dict[int, str], delimiter: str) -> str:
    for mark in ",.":
        marked = {line: time for line, time in times.items() if mark in time}
        grouped = re.compile(rf"[-−]?[1-9]\d{{0,2}}([{mark}]\d{{3}})+([^{mark}\d]\d+)?")
        if not marked or not all(map(grouped.fullmatch, marked.values())):
            continue
        decimals = _floats(times, "")
        if not decimals or (
            decimals != sorted(decimals) and (whole := _floats(times, mark)) == sorted(whole)
        ):
            return mark
        if len(marked) < len(times) and (mark, delimiter) != (".", ","):
            line, time = next(iter(marked.items()))
            raise CaptureError(
                f"line {line + 1}: {shown(time)} may have decimals or thousands:"
                " save the times with 4 or more decimals"
            )
    return ""


def _digits(times: list[str]) -> int | None:
    matches = [re.fullmatch(r"[-+−]?\d[.,](\d+)e[-+]?\d+", time, re.I) for time in times]
    counts = {len(match[1]) if match else None for match in matches}
    return counts.pop() if len(counts) == 1 else None


def _unit(label: str, hz: float | None, sigrok_hz: float | None, times: list[float]) -> float:
    named = TIME.fullmatch(label)
    unit = unit_ns(named[1] if named else label)
    if sigrok_hz and hz and times:
        # sigrok writes times in the largest unit that fits in a period, and truncates the period.
        own = next((each for each in (1e9, 1e6, 1e3, 1) if each * sigrok_hz <= 1e9), 1e-3)
        step = int(1e9 / own / sigrok_hz) or 1
        if unit in (None, own) and all(time % step == 0 for time in times):
            return 1e9 / hz / step
    if unit is None:
        which = f"the time column {shown(label)}" if label else "the time column"
        raise CaptureError(f"{which} does not say its unit: give it with --time-unit (s, ms, us, ns or ps)")
    return unit

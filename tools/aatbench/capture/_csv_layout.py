"""Works out from a CSV file's first lines how its rows are laid out, and what time each has."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ._capture import CaptureError, Request, shown
from ._csv_cells import SAMPLE, STAMP, TIME, is_time, number
from ._csv_columns import Column, find_columns, is_logic
from ._csv_head import Head
from ._csv_scope import AXIS, Header, read_header, volts_per
from ._decoded import refuse_decoded
from ._time import period_ns, rate_hz, unit_ns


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


@dataclass(frozen=True)
class Layout:
    first_line: int
    """The line of the first sample, counted from 0."""
    delimiter: str
    header: list[str]
    columns: list[Column]
    left_out: list[str]
    """The columns of numbers that are not read."""
    timing: RowTiming
    hz: float | None
    row_ns: float | None
    """A scope's sample interval. It is only a hint, as a scope may save fewer rows than it sampled."""
    length_ns: float | None
    """The capture's length, where the file states it."""
    scope: bool
    """The rows are a scope's samples, so their times may be rounded until they repeat."""


def find_layout(head: Head, request: Request) -> Layout:
    header, first = read_header(head.above, head.width), min(head.samples)
    stated_hz = rate_hz(re.sub(r"(?<=Hz).*", "", head.comment("Sample ?rate")))
    times = _time_columns(head, header, stated_hz)
    time_column = times[0] if times else None
    columns, left_out = find_columns(head, header, times)
    if not columns:
        refuse_decoded([" ".join(row) for row in head.samples.values()], has_channels=False)
        raise CaptureError(
            f"line {first + 1}: no column of 0s and 1s, or of volts: export a column for each channel"
        )
    plain = [column for column in columns if not column.volts and column.bit is None]
    scope = bool(header.period_ns or any(map(volts_per, header.units)) or not plain)
    hz = request.hz or stated_hz
    label = "" if time_column is None else header.names[time_column]
    counted = time_column is None or bool(SAMPLE.fullmatch(label))
    if time_column is not None and not is_time(label) and _counts(head, time_column):
        # It is an index, unless the file states no interval and the user gives it a unit.
        counted = bool(header.period_ns or not request.unit_ns)
    if counted and header.period_ns:
        hz = hz or 1e9 / header.period_ns
        timing = RowTiming(time_column, period_ns(hz), header.start_ns)
    elif counted:
        timing = _timing(head, time_column, label, period_ns(hz), hz, stated_hz)
    else:
        unit = request.unit_ns or (1e9 if scope and AXIS.fullmatch(label) else None)
        timing = _timing(head, time_column, label, unit, hz, stated_hz)
    samples = rate_hz(re.sub(r"(?i)\s*samples.*", "", head.comment("Sample count")))  # as in "2.5 M Samples"
    length_ns = 1e9 * samples / stated_hz if samples and stated_hz else None
    return Layout(
        first, head.delimiter, header.row, columns, left_out, timing, hz, header.period_ns, length_ns, scope
    )


def _time_columns(head: Head, header: Header, stated_hz: float | None) -> list[int]:
    """The time column to read, if there is one, followed by any columns that repeat it."""
    names = header.names[: head.width]
    others = [n for n in range(head.width) if (values := head.values(n)) and not is_logic(values)]
    axes = [n for n in others if AXIS.fullmatch(names[n]) and not header.units[n]]
    named = [n for n, name in enumerate(names) if is_time(name) or n in axes]
    named = [n for n in named if n in others or names[n].lower() != "index"]  # An encoder has such a wire.
    timed = [n for n in named if not SAMPLE.fullmatch(names[n])] or named
    timed = timed[:1] + [n for n in timed[1:] if n in others]  # A channel may be called "T1" or "S" too.
    if any(head.column(n) != head.column(timed[0]) for n in timed[1:]):
        raise CaptureError("each channel has its own time column: export them with one, or one at a time")
    if timed:
        return timed[:1] + [n for n in named if n in others]
    rising = [n for n in others if not header.units[n] and _rises(head, n)]
    if stated_hz and (rising[:1] != [0] or names[0] or len(head.listed()) >= head.width):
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


def _timing(
    head: Head, column: int | None, label: str, unit: float | None, hz: float | None, stated_hz: float | None
) -> RowTiming:
    if column is None:
        return RowTiming(None, period_ns(hz))
    times = head.column(column)
    if stamp := STAMP.fullmatch(next(iter(times.values()))):
        return RowTiming(column, 1, zone=stamp[1] or "")
    thousands = _thousands(times, head.delimiter)
    sigrok_hz = stated_hz if any("libsigrok" in comment for comment in head.comments) else None
    unit = unit or _unit(label, hz, sigrok_hz, _floats(times, thousands))
    return RowTiming(column, unit, thousands=thousands, digits=_digits(list(times.values())))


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

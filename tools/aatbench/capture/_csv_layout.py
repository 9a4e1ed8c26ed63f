"""Works out from a CSV file's first lines what its columns are."""

import re
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from ._capture import CaptureError, Request, shown, unique
from ._csv_cells import LEVEL, NUMBER, SAMPLE, STAMP, TIME, is_time, number
from ._csv_head import DECODED, Head
from ._csv_scope import AXIS, PROBE, Header, read_header, volts_per
from ._time import period_ns, rate_hz, unit_ns

_POD = re.compile(r"D(\d\d?)-D(\d\d?)", re.I)  # a mixed-signal scope's digital inputs, as one number


class Column(NamedTuple):
    at: int
    name: str
    volts: float | None = None
    """For each unit of its numbers, or None where they are 0s and 1s."""
    bit: int | None = None
    """Of a number that holds several channels."""


class Clock(NamedTuple):
    """How to tell the time of a row."""

    column: int | None
    unit_ns: float
    """Of the time column, or the time from row to row without one."""
    start_ns: float = 0
    zone: str | None = None
    """What follows each ISO timestamp, or None where times are numbers."""
    thousands: str = ""
    """The mark between groups of digits in a time, if there is one."""
    digits: int | None = None
    """How many follow the point, where every time is in scientific notation."""


@dataclass(frozen=True)
class Layout:
    first_line: int
    """Counted from 0."""
    delimiter: str
    header: list[str]
    columns: list[Column]
    left_out: list[str]
    """The columns of numbers that are not read."""
    clock: Clock
    hz: float | None
    row_ns: float | None
    """A scope's sample interval. It is only a hint, as a scope may save fewer rows than it sampled."""
    length_ns: float | None
    """Of the capture, where the file states it."""
    scope: bool
    """The rows are a scope's samples, so their times may be rounded until they repeat."""


def find_layout(head: Head, request: Request) -> Layout:
    header, first = read_header(head.above, head.width), min(head.samples)
    stated_hz = rate_hz(re.sub(r"(?<=Hz).*", "", head.comment("Sample ?rate")))
    time_column, repeats = _time_columns(head, header, stated_hz)
    columns, left_out = _columns(head, header, {time_column, *repeats})
    if not columns:
        if any(re.match(r"0x[\da-f]+$", cell, re.I) for row in head.samples.values() for cell in row):
            raise CaptureError(DECODED)
        raise CaptureError(
            f"line {first + 1}: no column of 0s and 1s, or of volts: export a column for each channel"
        )
    scope = bool(header.period_ns) or any(map(volts_per, header.units)) or all(each.volts for each in columns)
    hz = request.hz or stated_hz
    counted = time_column is None or SAMPLE.fullmatch(header.names[time_column])
    if counted and header.period_ns:
        hz = hz or 1e9 / header.period_ns
        clock = Clock(time_column, period_ns(hz), header.start_ns)
    else:
        label = "" if time_column is None else header.names[time_column]
        in_seconds = scope and AXIS.fullmatch(label)
        clock = _clock(
            head, time_column, label, request.unit_ns or (1e9 if in_seconds else None), hz, stated_hz
        )
    samples = rate_hz(re.sub(r"(?i)\s*samples.*", "", head.comment("Sample count")))  # as in "2.5 M Samples"
    length_ns = 1e9 * samples / stated_hz if samples and stated_hz else None
    return Layout(
        first, head.delimiter, header.row, columns, left_out, clock, hz, header.period_ns, length_ns, scope
    )


def _time_columns(head: Head, header: Header, stated_hz: float | None) -> tuple[int | None, list[int]]:
    """The one to read, and those that say the same again."""
    names = header.names[: head.width]
    others = [n for n in range(head.width) if any(head.column(n).values()) and not _is_logic(head, n)]
    named = [n for n, name in enumerate(names) if is_time(name) or (n in others and AXIS.fullmatch(name))]
    timed = [n for n in named if not SAMPLE.fullmatch(names[n])] or named
    timed = timed[:1] + [n for n in timed[1:] if n in others]  # A channel may be called "T1" or "S" too.
    if any(head.column(n) != head.column(timed[0]) for n in timed[1:]):
        raise CaptureError("each channel has its own time column: export them with one, or one at a time")
    if timed:
        return timed[0], [n for n in named if n in others]
    rising = [n for n in others if not header.units[n] and _rises(head, n)]
    if stated_hz and (rising[:1] != [0] or names[0] or len(head.listed()) >= head.width):
        return None, []
    return (rising[0] if rising else None), []


def _rises(head: Head, column: int) -> bool:
    texts = head.column(column)
    times = _floats(texts, _thousands(texts, head.delimiter))
    if not times:
        return bool(STAMP.fullmatch(next(iter(texts.values()))))
    return times == sorted(times) and times[0] < times[-1]


def _is_logic(head: Head, column: int) -> bool:
    """Mostly 0s and 1s. A stray value is then an error, and does not make the channel vanish."""
    values = [value for value in head.column(column).values() if value]
    levels = [value for value in values if LEVEL.fullmatch(value)]
    ones = sum(value[0] in "1tT" for value in levels)
    strays = sum(bool(NUMBER.fullmatch(value)) and not LEVEL.fullmatch(value) for value in values)
    return 2 * len(levels) > len(values) and strays <= max(ones, 1)


def _columns(head: Head, header: Header, times: set[int | None]) -> tuple[list[Column], list[str]]:
    """The channels, and the names of the other columns of numbers."""
    logic = [n for n in range(len(header.names)) if n not in times and _is_logic(head, n)]
    states = list(zip(*(head.column(n).values() for n in logic), strict=True))
    # Numbers beside a list of changes are remarks, since volts need a row for each sample.
    lists_changes = 2 * sum(one != other for one, other in pairwise(states)) > len(states)
    columns: list[Column] = []
    left_out: list[str] = []
    for n, (name, unit) in enumerate(zip(header.names, header.units, strict=True)):
        values = [value for value in head.column(n).values() if value]
        if n in times or not (n in logic or 2 * sum(map(bool, map(NUMBER.fullmatch, values))) > len(values)):
            continue
        volts = 1.0 if unit.lower() in ("", "value") else volts_per(unit)
        # A scope's input that starts at exactly 0 V looks like a low.
        at_rest = not any(map(number, values)) and (PROBE.fullmatch(name) or NUMBER.fullmatch(values[0][1:]))
        probed = not lists_changes and (name or not any(header.names))  # One without a name counts the rows.
        if pod := _POD.fullmatch(name):
            low, high = sorted(map(int, pod.groups()))
            columns += [Column(n, f"D{each}", bit=each - low) for each in range(low, high + 1)]
        elif n in logic and (re.search(r"(?<![A-Z])D\d", name) or not (volts and (unit or at_rest))):
            columns.append(Column(n, "" if name.lower() == "logic" else name))
        elif volts and "peak detect" not in name.lower() and (unit or n in logic or probed):
            columns.append(Column(n, name, volts))
        elif name:
            left_out.append(name)
    names = [column.name for column in columns]
    if not any(names) and len(head.listed()) >= len(names):
        names = head.listed()[: len(names)]  # sigrok lists its analog channels last
    names = [
        name or (f"CH{n + 1}" if columns[n].volts and header.units[columns[n].at] else f"D{n}")
        for n, name in enumerate(names)
    ]
    return [column._replace(name=name) for column, name in zip(columns, unique(names), strict=True)], left_out


def _clock(
    head: Head, column: int | None, label: str, unit: float | None, hz: float | None, stated_hz: float | None
) -> Clock:
    if column is None:
        return Clock(None, period_ns(hz))
    times = head.column(column)
    if stamp := STAMP.fullmatch(next(iter(times.values()))):
        return Clock(column, 1, zone=stamp[1] or "")
    thousands = _thousands(times, head.delimiter)
    sigrok_hz = stated_hz if any("libsigrok" in comment for comment in head.comments) else None
    unit = unit or _unit(label, hz, sigrok_hz, _floats(times, thousands))
    return Clock(column, unit, thousands=thousands, digits=_digits(list(times.values())))


def _floats(times: dict[int, str], thousands: str) -> list[float]:
    """Empty if any is not a number."""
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
    if SAMPLE.fullmatch(label):
        return period_ns(hz)
    named = TIME.fullmatch(label)
    unit = unit_ns(named[1] if named else label)
    if sigrok_hz and hz and times:
        # sigrok counts in the largest unit that a sample fills, and cuts the period to a whole number.
        own = next((each for each in (1e9, 1e6, 1e3, 1) if each * sigrok_hz <= 1e9), 1e-3)
        step = int(1e9 / own / sigrok_hz) or 1
        if unit in (None, own) and all(time % step == 0 for time in times):
            return 1e9 / hz / step
    if unit is None:
        which = f"the time column {shown(label)}" if label else "the time column"
        raise CaptureError(f"{which} does not say its unit: give it with --time-unit (s, ms, us, ns or ps)")
    return unit

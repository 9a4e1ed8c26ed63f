"""Works out from a CSV file's first lines where its samples begin, and what its columns are."""

import csv
import re
import unicodedata
from dataclasses import dataclass

from ._capture import CaptureError, shown
from ._time import period_ns, rate_hz, unit_ns

_HEAD = 500
_DELIMITERS = ",;\t|"
_LEVEL = re.compile(r"[01](?:[.,]0+)?|true|false", re.I)
_NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' \xa0\u202f]*(?:e[-+]?\d+)?", re.I)
_STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(Z|[-+]\d\d:?\d\d)?")
_TIME = re.compile(r"(?:time(?: ?stamp)?|t|zeit|temps)(?![^\W_])[\s_/(\[]*(?:in )?(.*?)[\s)\]]*", re.I)
_SAMPLE = re.compile(r"samples?(?:[ _]?(?:number|num|no\.?|index|#))?", re.I)


@dataclass(frozen=True)
class Layout:
    first_line: int
    """Counted from 0."""
    delimiter: str
    header: list[str]
    names: list[str]
    columns: list[int]
    """Those of the channels."""
    time_column: int | None
    unit_ns: float
    """Of the time column, or the time from row to row without one."""
    zone: str | None
    """What follows each ISO timestamp, or None where times are numbers."""
    hz: float | None
    thousands: str
    """The mark between groups of digits in a time, if there is one."""
    digits: int | None
    """How many follow the point, where every time is in scientific notation."""


def cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def find_layout(text: str, hz: float | None, unit: float | None) -> Layout:
    lines = text.split("\n", _HEAD)[:_HEAD]
    comments = [_unquoted(line) for line in lines if is_comment(line)]
    listed = [name.strip() for name in re.split(r"[,;\t]", _comment(comments, r"Channels \(\d+/\d+\)"))]
    stated_hz = rate_hz(re.sub(r"(?<=Hz).*", "", _comment(comments, "Sample ?rate")))
    hz = hz or stated_hz
    first, delimiter, rows = _table(lines, listed)
    above = [row for row in rows[:first] if any(row)]
    data = [row for row in rows[first:] if any(row)]
    width = max(n + 1 for n, cell in enumerate(data[0]) if cell)
    header = _header(above, width)
    labels = header + [""] * (width - len(header))

    timed = [n for n, label in enumerate(labels) if _is_time(label)]
    if len(timed) > 1 and (uncounted := [n for n in timed if not _SAMPLE.fullmatch(labels[n])]):
        timed = uncounted
    if len(timed) > 1:
        # A channel may be called "T1" or "S" too.
        timed = [n for n in timed if n == timed[0] or not _is_logic(data, n)]
    if len(timed) > 1:
        raise CaptureError("each channel has its own time column: export only the digital channels")
    others = [n for n in range(width) if data[0][n] and not _is_logic(data, n)]
    if not timed and not stated_hz:
        timed = others[:1]
    elif not timed and others[:1] == [0] and not labels[0] and len(listed) < width:
        timed = [0]
    time_column = timed[0] if timed else None
    columns = [n for n in range(len(labels)) if n != time_column and _is_logic(data, n)]
    if not columns:
        raise CaptureError(f"line {first + 1}: no column of 0s and 1s: export a column for each channel")
    names = ["" if labels[n].lower() == "logic" else labels[n] for n in columns]
    if not any(names) and len(listed) >= len(names):
        names = listed[: len(names)]  # sigrok lists its analog channels last
    names = [name or f"D{n}" for n, name in enumerate(names)]

    zone, thousands, digits = None, "", None
    if time_column is None:
        unit = period_ns(hz)
    elif stamp := _STAMP.fullmatch("".join(data[0][time_column:][:1])):
        unit, zone = 1, stamp[1] or ""
    else:
        times = {
            n + 1: "".join(row[time_column:][:1]) for n, row in enumerate(rows) if n >= first and any(row)
        }
        thousands, digits = _thousands(times, delimiter), _digits(list(times.values()))
        sigrok_hz = stated_hz if any("libsigrok" in comment for comment in comments) else None
        unit = unit or _unit(labels[time_column], hz, sigrok_hz, _floats(times, thousands))
    return Layout(first, delimiter, header, names, columns, time_column, unit, zone, hz, thousands, digits)


def is_comment(line: str) -> bool:
    """sigrok's begin with "; ", which a spreadsheet may quote, or move into the second column."""
    return bool(
        re.match(
            r'[\s",]*(#(?![A-Z/0]+[!?]|N/A|NV|##)|;\W*[A-Za-z]+ ?[^;]*:|;\W*(CSV|from) |META |FRAME-)', line
        )
    )


def _unquoted(line: str) -> str:
    return unicodedata.normalize("NFKC", line).replace('"', "").strip("\t,; ")


def _comment(comments: list[str], key: str) -> str:
    found = (re.search(rf"{key}:\s*(.*)", comment, re.I) for comment in comments)
    return next((match[1] for match in found if match), "")


def _table(lines: list[str], listed: list[str]) -> tuple[int, str, list[list[str]]]:
    """The first line of samples, under the delimiter that finds the most values in it."""
    tables = {each: [[] if is_comment(line) else cells(line, each) for line in lines] for each in _DELIMITERS}
    found = []
    for delimiter, rows in tables.items():
        counts = [(n, _values(row)) for n, row in enumerate(rows) if any(row)]
        if counts and rows[counts[0][0]] == listed:  # Channels may be called 0, 1, 2 and so on.
            del counts[0]
        for (n, count), (_, following) in zip(counts, [*counts[1:], (0, 1)], strict=False):
            if count and following:
                found.append((n, -count, _DELIMITERS.index(delimiter)))
                break
    if not found:
        line = next((line for line in lines if line.strip() and not is_comment(line)), lines[0])
        raise CaptureError(
            f"no samples: not a .sr or VCD file, nor CSV rows of 0s and 1s. It begins {shown(line)}"
        )
    first, _, index = min(found)
    return first, _DELIMITERS[index], tables[_DELIMITERS[index]]


def _values(row: list[str]) -> int:
    """How many values a row of samples has, or 0 for any other row."""
    filled = [cell for cell in row if cell]
    count = sum(any(kind.fullmatch(cell) for kind in (_LEVEL, _NUMBER, _STAMP)) for cell in filled)
    samples = 2 * count > len(filled) and any(map(_LEVEL.fullmatch, filled))
    return count if samples and not any(map(_is_time, filled)) else 0


def _header(above: list[list[str]], width: int) -> list[str]:
    """The last row that names the time, or else the last that spans the table."""
    wide = [row for row in above if any(row[width - 1 :])]
    return next((row for row in reversed(wide) if any(map(_is_time, row))), wide[-1] if wide else [])


def _is_time(label: str) -> bool:
    return bool(_TIME.fullmatch(label) or _SAMPLE.fullmatch(label) or (len(label) > 1 and unit_ns(label)))


def _is_logic(data: list[list[str]], column: int) -> bool:
    """Mostly 0s and 1s. A stray value is then an error, and does not make the channel vanish."""
    values = [row[column] for row in data if column < len(row) and row[column]]
    levels = sum(bool(_LEVEL.fullmatch(value)) for value in values)
    return 2 * levels > len(values)


def _floats(times: dict[int, str], thousands: str) -> list[float]:
    """Empty if any is not a number."""
    try:
        return [float("".join(t.split()).replace(thousands, "").replace(",", ".")) for t in times.values()]
    except ValueError:
        return []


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
                f"line {line}: {shown(time)} may have decimals or thousands:"
                " save the times with 4 or more decimals"
            )
    return ""


def _digits(times: list[str]) -> int | None:
    matches = [re.fullmatch(r"[-+−]?\d[.,](\d+)e[-+]?\d+", time, re.I) for time in times]
    counts = {len(match[1]) if match else None for match in matches}
    return counts.pop() if len(counts) == 1 else None


def _unit(label: str, hz: float | None, sigrok_hz: float | None, times: list[float]) -> float:
    if _SAMPLE.fullmatch(label):
        return period_ns(hz)
    named = _TIME.fullmatch(label)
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

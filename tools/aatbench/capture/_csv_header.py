"""Splits a CSV file's first lines, and reads the rows above the samples in each oscilloscope's dialect.

Rigol       X,CH1,Start,Increment        CH1V,t0 =-2e-03,tInc = 4e-07        X,CH 1 (V)
            Sequence,Volt,-1e-03,4e-08
Siglent     Sample Interval,CH1:2e-06    then Source,CH1 over Second,Volt
Keysight    x-axis,1,2                   XInc:,1e-09    then Time Tags (Channel 1),Channel 1
            second,Volt,Volt
Tektronix   Vertical Units,V    then TIME,CH1    or the settings in three columns left of the samples
Owon        Time interval :,0.20uS    then index,CH1_Voltage(mV)        Unit:(mV)    then ,CH1
GW Instek   Source,CH1    then Waveform Data,    and no names
Hantek      #voltbase=2000000(uV)    and no names
LeCroy      LECROYHDO4104,1,Waveform    then Time,Ampl
PicoScope   Zeit,Kanal A    over (ms),(V)
Yokogawa    TraceName,CH1   and VUnit,V among the settings, and a first column that is empty or has the times
"""

import re
from itertools import pairwise, zip_longest
from operator import itemgetter
from statistics import mode
from unicodedata import normalize

from . import _csv_cells
from ._capture import CaptureError
from ._csv_cells import (
    AXIS,
    LEVEL,
    NUMBER,
    POD,
    PROBE,
    SAMPLE,
    TIME,
    cells,
    is_comment,
    is_time,
    is_value,
    number,
)
from ._text import MICRO, rate_hz, shown, unit_ns

_LINES = 500
_DELIMITERS = ",;\t|"
_SPLIT_WRONGLY = re.compile(r"\d[;\t|]")
_VOLTS = r"m?v(?: ?dc)?|(?:milli)?volts?|voltage|м?в"
_OTHER_UNITS = rf"[mu{MICRO}]?a|amp(?:ere)?s?|[ku{MICRO}]v|m?w|watts?|db\w*|deg|hz|unknown"
_UNIT = re.compile(rf"[(\[]?({_VOLTS}|{_OTHER_UNITS}|value)[)\]]?", re.I)
_NAME_AND_UNIT = re.compile(
    rf"(.*?)(?:(?:_voltage)?\s*[(\[](?:unit: ?)?| in |_(?=m?v$)|(?<=ch\d)|^(?=v ?dc))"
    rf"({_VOLTS}|{_OTHER_UNITS})[)\]]?",
    re.I,
)
_BESIDE = 3
_AMOUNT = re.compile(rf"({NUMBER.pattern})\s*([a-z{MICRO}]*)", re.I)
_MEASURED = re.compile(r"(?!\d{1,3}$)[-+]?\d[-+\d.,e/]*(?: ?[\w\ufffd]?(?:s|hz|sa?/s))?|.*\d:\d\d.*", re.I)
"""A setting's value. Channels may be called 2, 15 or 3.3V, but not 0.25, 1000, 20us or 12:30."""
_INTERVALS = "increment", "tinc", "xinc", "sample interval", "sampling period", "time interval", "hresolution"
_VERTICAL = "vertical units", "yunits", "vunit", "unit"
_TITLE_AND_UNIT = re.compile(r".*[(\[/_](.+?)[)\]]?")
_IMPLIED = {  # the header of two columns, by a line that only one maker writes
    r"#voltbase=\d+\(uV\)": ["TIME", "CH1 (mV)"],
    r"#voltbase=\d+\(mv/100\)": ["TIME", "CH1 (V)"],
    r"#threshold=\d+\(mv\)": ["TIME", "D0-D15"],
    r"(?m)^\W*LECROY.*\bWaveform\b": ["TIME", "Ampl"],
}


class Head:
    """A file's `comments`, what its header says, and its first `samples` by their line from 0."""

    def __init__(self, text: str) -> None:
        lines = text.split("\n", _LINES)[:_LINES]
        if any(map(POD.search, lines)):
            lines = list(map(_csv_cells.unhexed, lines))
        self.comments = [normalize("NFKC", line).replace('"', "") for line in lines if is_comment(line)]
        self.listed = [name.strip() for name in re.split(r"[,;\t]", self.comment(r"Channels \(\d+/\d+\)"))]
        """The channels that sigrok's comment names."""
        content = [line for line in lines if line.strip() and not is_comment(line)]
        _csv_cells.refuse_decoded(content)
        splits = []
        for delimiter in _DELIMITERS:
            rows = {n: cells(line, delimiter) for n, line in enumerate(lines) if not is_comment(line)}
            rows = {n: row for n, row in rows.items() if any(row)}
            beside = _lift_settings(rows)
            if found := _first_samples(rows, self.listed):
                # The delimiter that finds samples soonest wins. Ties go to the most values, then cells.
                rank = found[0], -found[1], -sum(map(len, rows.values()))
                splits.append((rank, delimiter, rows, beside))
        if not splits:
            _csv_cells.refuse_decoded(content, has_channels=False)
            begins = shown(content[0] if content else lines[0])
            raise CaptureError(
                f"no samples: not a .sr or VCD file, nor CSV rows of levels. It begins {begins}"
            )
        (first, _, _), self.delimiter, rows, beside = min(splits, key=itemgetter(0))
        self.samples = {n: row for n, row in rows.items() if n >= first}
        self.width = mode(max(n + 1 for n, cell in enumerate(row) if cell) for row in self.samples.values())
        above = [row for n, row in rows.items() if n < first] + beside
        self._read_header(above + _implied_header(lines[:first], above, self.width, rows[first]))

    def _read_header(self, above: list[list[str]]) -> None:
        self.row, unit_row = _header_rows(above, self.width)
        """The row of column names, as the file has it."""
        columns = zip_longest(self.row, unit_row, [""] * self.width, fillvalue="")
        named = [_name_and_unit(*each[:2]) for each in columns][: max(self.width, len(self.row))]
        self.names = names = [name for name, _ in named]
        """Each column's name. A time column may be named by its unit."""
        self.units = [unit for _, unit in named]
        """Each column's unit, or "" where none is stated."""
        if not any(map(is_time, names)):
            self._name_time_by_its_unit()
        settings = _settings(above)
        hz = rate_hz((settings.get("sample rate") or settings.get("sampling rate") or [""])[0])
        period = _ns(settings, *_INTERVALS) or (1e9 / hz if hz else 0)
        self.start_ns = _ns(settings, "start", "t0", "xorg", "hoffset")
        self.period_ns = period if period > 0 else None

        filled = enumerate(names[: self.width])
        inputs = [n for n, name in filled if name and not (is_time(name) or AXIS.fullmatch(name))]
        vertical = next(filter(None, map(settings.get, _VERTICAL)), [])
        if len(set(vertical)) == 1:
            vertical = vertical[:1] * len(inputs)
        if len(vertical) == len(inputs):
            for n, unit in zip(inputs, vertical, strict=True):
                self.units[n] = unit
        for labels in (row for row in above if row is not self.row and row[0].lower() in ("label", "labels")):
            for n in inputs:
                if (label := "".join(labels[n:][:1])) and label not in (names[n], labels[0]):
                    names[n] = f"{names[n]} ({label})"

    def _name_time_by_its_unit(self) -> None:
        """A title such as "Tiempo (ms)" or "czas_us" marks the times, unless its column holds levels."""
        for n, found in enumerate(map(_TITLE_AND_UNIT.fullmatch, self.names)):
            if found and unit_ns(found[1]) and not all(map(LEVEL.fullmatch, self.values(n))):
                self.names[n] = f"time ({found[1]})"
                return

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
        if any(map(is_time, row)) or _is_units(row, over)
    }
    last_header = max(headers, default=-1)
    lines = list(rows)
    # A first sample whose time is damaged is an error, and must not pass for a title.
    under_header = {
        line
        for over, line in pairwise(lines)
        if over in headers
        and not _is_setting(rows[over])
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


def volts_per(unit: str) -> float | None:
    """The volts in one `unit`, or None if that is not a unit of voltage."""
    if not re.fullmatch(_VOLTS, unit, re.I):
        return None
    return 1e-3 if unit[0] in "mMм" else 1.0


def _has_time_unit(row: list[str]) -> bool:
    """Whether a cell is like "(ms)". The row over it then has the names, whatever their language."""
    return any(cell.startswith(("(", "[")) and unit_ns(cell.strip("()[]")) for cell in row)


def _is_units(row: list[str], over: list[str]) -> bool:
    """Whether `row` holds the columns' units. A lone A or W is no proof, since it may name a channel."""
    if {"start", "increment"} <= set(map(str.lower, over)) or (
        row[0].lower() == "second" and any(map(_heads_a_column, over))
    ):
        return True
    if _has_time_unit(row) and over:
        return True
    words = [cell for cell in row if cell and not (NUMBER.fullmatch(cell) or _time_name(cell))]
    units = [found[1] for cell in words if (found := _UNIT.fullmatch(cell))]
    return len(units) == len(words) and any(len(unit) > 1 or volts_per(unit) for unit in units)


def _lift_settings(rows: dict[int, list[str]]) -> list[list[str]]:
    """Removes the settings that Tektronix puts beside the samples. Returns them, and a header, as rows."""
    first = next((row for row in rows.values() if row[0].lower() == "record length"), [])
    starts = [
        n
        for n, cell in enumerate(first)
        if cell == first[0] and sum(bool(NUMBER.fullmatch(each)) for each in first[n + _BESIDE :][:2]) == 2
    ]
    if not starts:
        return []
    settings, header = [], [""] * len(first)
    for count, at in enumerate(starts, 1):
        own = [row[at : at + 2] for row in rows.values() if "".join(row[at:][:1])]
        source = next((row[-1] for row in own if row[0].lower() == "source"), f"CH{count}")
        header[at + _BESIDE : at + _BESIDE + 2] = "TIME", source
        settings += own
        for row in rows.values():
            row[at : at + _BESIDE] = [""] * len(row[at : at + _BESIDE])
    for line in [line for line, row in rows.items() if not any(row)]:
        del rows[line]
    return [*settings, header]


def _implied_header(
    lines: list[str], above: list[list[str]], width: int, sample: list[str]
) -> list[list[str]]:
    """The row of names for a maker that writes none, or leaves out the units. `lines` precede the samples."""
    settings = _settings(above)
    if (traces := settings.get("tracename")) and "s" in settings.get("hunit", []):
        return [["TIME" if sample[0] else ""] * (width - len(traces)) + traces]
    if above and above[-1][0] == "Waveform Data":
        if width != 2 * len(sources := settings.get("source", [])) or "Fast" in settings.get("mode", []):
            raise CaptureError("it has the scope's raw counts, and no times: save it as Detail CSV")
        return [[name for source in sources for name in ("TIME", source)]]
    text = "\n".join(lines)
    return [row for mark, row in _IMPLIED.items() if width == 2 and re.search(mark, text, re.I)]


def _header_rows(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The row of column names and the row of units. Either is empty if the file lacks it."""
    wide = [row for row in above if any(row[width - 1 :]) and not _is_setting(row)]
    over, last = [[], [], *wide][-2:]
    if last and _is_units(last, over):
        return over if (over and _has_time_unit(last)) or any(map(_heads_a_column, over)) else last, last
    return next((row for row in reversed(wide) if any(map(is_time, row))), last), []


def _is_setting(row: list[str]) -> bool:
    """Whether a row is a name and its values, as in "Time interval,0.2us" or "Probe:,10X"."""
    key, values = row[0], [cell for cell in row[1:] if cell]
    if SAMPLE.fullmatch(key) or AXIS.fullmatch(key) or unit_ns((TIME.fullmatch(key) or [key, key])[1]):
        return False
    return key.endswith((":", "=")) or bool(key and values and all(map(_MEASURED.fullmatch, values)))


def _name_and_unit(label: str, below: str) -> tuple[str, str]:
    if time := _time_name(below):
        return time, ""
    if found := _UNIT.fullmatch(below):
        return label, "" if found[1].lower() == "value" else found[1]  # Siglent states it in a setting
    if found := _NAME_AND_UNIT.fullmatch(label):
        return found[1] if volts_per(found[2]) else label, found[2]
    return label, ""


def _time_name(cell: str) -> str:
    """The name for a time column whose unit reads like `Second`, `(us)` or `Sequence`. Otherwise empty."""
    return f"time {cell}" if unit_ns(cell.strip("()[]")) else cell if is_time(cell) else ""


def _heads_a_column(cell: str) -> bool:
    return bool(cell.lower() == "source" or is_time(cell) or AXIS.fullmatch(cell) or PROBE.fullmatch(cell))


def _settings(above: list[list[str]]) -> dict[str, list[str]]:
    """The values of each setting, by its name in lower case."""
    settings: dict[str, list[str]] = {}
    for row in above:
        key = row[0].lower().strip(" \t:=")
        values = (re.split(r"\s*\b[A-Z]+\d:\s*", cell) for cell in row[1:] if cell != row[0])  # CH1:V CH2:V
        settings.setdefault(key, []).extend(value for each in values for value in each if value)
        for cell in row:
            if found := re.fullmatch(r"(t0|tinc|unit)\s*[=:]\s*\(?(.+?)\)?", cell, re.I):
                settings[found[1].lower()] = [found[2]]
    for names, below in pairwise(above):
        named = {name.lower(): [value] for name, value in zip(names, below, strict=False)}
        if "increment" in named:
            settings |= named
    return settings


def _ns(settings: dict[str, list[str]], *keys: str) -> float:
    """The first of these settings that is one time for all channels, or 0."""
    for key in keys:
        bare = "" if key == "time interval" else "s"  # The makers that write the other keys mean seconds.
        amounts = (found for text in settings.get(key, []) if (found := _AMOUNT.fullmatch(text)))
        times = {(number(found[1]) or 0) * (unit_ns(found[2] or bare) or 0) for found in amounts}
        if len(times) == 1 and abs(ns := times.pop()) < 1e18:
            return round(ns, 6)
    return 0

"""The kinds of cell in a CSV file, and what the rows above the samples say in each oscilloscope's dialect.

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
"""

import csv
import re
from dataclasses import dataclass
from itertools import pairwise, zip_longest

from ._capture import CaptureError
from ._text import MICRO, rate_hz, unit_ns

LEVEL = re.compile(r"[01](?:[.,]0+)?|true|false", re.I)
NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' \xa0\u202f]*(?:e[-+]?\d+)?", re.I)
STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(Z|[-+]\d\d:?\d\d)?")
TIME = re.compile(r"(?:time(?: ?stamp)?|t|zeit|temps)(?![^\W_])[\s_/(\[]*(?:in )?(.*?)[\s)\]]*", re.I)
SAMPLE = re.compile(r"samples?(?:[ _]?(?:number|num|no\.?|index|#))?|sequence|index|#", re.I)
POD = re.compile(r"D(\d\d?)-D(\d\d?)", re.I)
"""The name of a column that holds a mixed-signal scope's digital inputs, as one number."""
PROBE = re.compile(r"(?:ch(?:an(?:nel)?)?[ _]?|c)\d+", re.I)
"""A name that scopes give their inputs."""
AXIS = re.compile(r"(?i:x|x-axis|x ?\(.*\)|time tags.*|in s)|TIME")
"""A time column that is in seconds without saying so."""

_VOLTS = r"m?v(?: ?dc)?|(?:milli)?volts?|voltage"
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
_INTERVALS = "increment", "tinc", "xinc", "sample interval", "sampling period", "time interval"
_IMPLIED = {  # the header of two columns, by a line that only one maker writes
    r"#voltbase=\d+\(uV\)": ["TIME", "CH1 (mV)"],
    r"#voltbase=\d+\(mv/100\)": ["TIME", "CH1 (V)"],
    r"#threshold=\d+\(mv\)": ["TIME", "D0-D15"],
    r"(?m)^\W*LECROY.*\bWaveform\b": ["TIME", "Ampl"],
}
_COMMENT = re.compile(
    r'[\s",]*(#(?![A-Z/0]+[!?]|N/A|NV|##|"?[,;\t]"?(?i:time|ch\d))'
    r"|;\W*[A-Za-z]+ ?[^;]*:|;\W*(CSV|from) |META |FRAME-)"
)


def cells(line: str, delimiter: str) -> list[str]:
    try:
        row = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return [line]
    return [cell.strip() for cell in row]


def is_comment(line: str) -> bool:
    """sigrok's comments begin with "; ", which a spreadsheet may quote or move to the second column."""
    return bool(_COMMENT.match(line))


def is_time(label: str) -> bool:
    is_unit = len(label) > 1 and label.lstrip(MICRO).isalpha() and unit_ns(label)
    return bool(is_unit or TIME.fullmatch(label) or SAMPLE.fullmatch(label))


def is_value(cell: str) -> bool:
    return any(kind.fullmatch(cell) for kind in (LEVEL, NUMBER, STAMP))


def unhexed(text: str) -> str:
    """The text with each number such as 0x1F in decimal."""
    return re.sub(r"(?i)\b0x[\da-f]{1,4}\b", lambda found: str(int(found[0], 16)), text)


def number(cell: str, thousands: str = "") -> float | None:
    """A cell's number, written with a decimal point or a decimal comma, or None if it is no number."""
    try:
        return float("".join(cell.split()).replace(thousands, "").replace(",", ".").replace("−", "-"))
    except ValueError:
        return None


@dataclass(frozen=True)
class Header:
    row: list[str]
    """The row of column names, as the file has it."""
    names: list[str]
    """Each column's name. A time column may be named by its unit."""
    units: list[str]
    """Each column's unit, or "" where none is stated."""
    start_ns: float
    period_ns: float | None


def volts_per(unit: str) -> float | None:
    """The volts in one `unit`, or None if that is not a unit of voltage."""
    if not re.fullmatch(_VOLTS, unit, re.I):
        return None
    return 1e-3 if unit[0] in "mM" else 1.0


def is_units(row: list[str], over: list[str]) -> bool:
    """Whether `row` holds the columns' units. A lone A or W is no proof, since it may name a channel."""
    if {"start", "increment"} <= set(map(str.lower, over)) or (
        row[0].lower() == "second" and any(map(_heads_a_column, over))
    ):
        return True
    words = [cell for cell in row if cell and not (NUMBER.fullmatch(cell) or _time_name(cell))]
    units = [found[1] for cell in words if (found := _UNIT.fullmatch(cell))]
    return len(units) == len(words) and any(len(unit) > 1 or volts_per(unit) for unit in units)


def lift_settings(rows: dict[int, list[str]]) -> list[list[str]]:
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


def implied_header(lines: list[str], above: list[list[str]], width: int) -> list[list[str]]:
    """The row of names for a maker that writes none, or leaves out the units. `lines` precede the samples."""
    if above and above[-1][0] == "Waveform Data":
        settings = _settings(above)
        if width != 2 * len(sources := settings.get("source", [])) or "Fast" in settings.get("mode", []):
            raise CaptureError("it has the scope's raw counts, and no times: save it as Detail CSV")
        return [[name for source in sources for name in ("TIME", source)]]
    text = "\n".join(lines)
    return [row for mark, row in _IMPLIED.items() if width == 2 and re.search(mark, text, re.I)]


def read_header(above: list[list[str]], width: int) -> Header:
    row, unit_row = _header_rows(above, width)
    columns = list(zip_longest(row, unit_row, [""] * width, fillvalue=""))[: max(width, len(row))]
    names, units = map(list, zip(*(_name_and_unit(label, below) for label, below, _ in columns), strict=True))
    settings = _settings(above)

    inputs = [
        n for n, name in enumerate(names[:width]) if name and not (is_time(name) or AXIS.fullmatch(name))
    ]
    vertical = settings.get("vertical units") or settings.get("yunits") or settings.get("unit") or []
    if len(set(vertical)) == 1:
        vertical = vertical[:1] * len(inputs)
    if len(vertical) == len(inputs):
        for n, unit in zip(inputs, vertical, strict=True):
            units[n] = unit
    for labels in (each for each in above if each is not row and each[0].lower() in ("label", "labels")):
        for n in inputs:
            if (label := "".join(labels[n:][:1])) and label not in (names[n], labels[0]):
                names[n] = f"{names[n]} ({label})"

    hz = rate_hz((settings.get("sample rate") or settings.get("sampling rate") or [""])[0])
    period = _ns(settings, *_INTERVALS) or (1e9 / hz if hz else 0)
    return Header(row, names, units, _ns(settings, "start", "t0", "xorg"), period if period > 0 else None)


def _header_rows(above: list[list[str]], width: int) -> tuple[list[str], list[str]]:
    """The row of column names and the row of units. Either is empty if the file lacks it."""
    wide = [row for row in above if any(row[width - 1 :]) and not is_setting(row)]
    over, last = [[], [], *wide][-2:]
    if last and is_units(last, over):
        return over if any(map(_heads_a_column, over)) else last, last
    return next((row for row in reversed(wide) if any(map(is_time, row))), last), []


def is_setting(row: list[str]) -> bool:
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

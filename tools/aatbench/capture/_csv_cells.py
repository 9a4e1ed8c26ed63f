"""Recognises the comments, labels, levels and numbers in a CSV file."""

import csv
import re

from ._time import unit_ns

LEVEL = re.compile(r"[01](?:[.,]0+)?|true|false", re.I)
NUMBER = re.compile(r"[-+−]?[.,]?\d[\d.,' \xa0\u202f]*(?:e[-+]?\d+)?", re.I)
STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(Z|[-+]\d\d:?\d\d)?")
TIME = re.compile(r"(?:time(?: ?stamp)?|t|zeit|temps)(?![^\W_])[\s_/(\[]*(?:in )?(.*?)[\s)\]]*", re.I)
SAMPLE = re.compile(r"samples?(?:[ _]?(?:number|num|no\.?|index|#))?|sequence|index|#", re.I)
POD = re.compile(r"D(\d\d?)-D(\d\d?)", re.I)
"""The name of a column that holds a mixed-signal scope's digital inputs, as one number."""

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
    is_unit = len(label) > 1 and label.isalpha() and unit_ns(label)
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

"""Recognises the comments, labels, levels and numbers in a CSV file, and a decoder's table of bytes."""

import csv
import re

from ._capture import CaptureError
from ._text import MICRO, unit_ns

LEVEL = re.compile(r"[01](?:[.,]0+)?|true|false", re.I)
GAP = re.compile(r"\ufffd(?=\d{3})")
"""Windows-1252's no-break space between thousands, which is not UTF-8."""
NUMBER = re.compile(rf"[-+−]?[.,]?\d(?:[\d.,' \xa0\u202f]|{GAP.pattern})*(?:e[-+]?\d+)?", re.I)
STAMP = re.compile(r"\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:[.,]\d+)?(Z|[-+]\d\d:?\d\d)?")
TIME = re.compile(r"(?:time(?: ?stamp)?|t|zeit|temps)(?![^\W_])[\s_/(\[]*(?:in )?(.*?)[\s)\]]*", re.I)
SAMPLE = re.compile(r"samples?(?:[ _]?(?:number|num|no\.?|index|#))?|sequence|index|#", re.I)
POD = re.compile(r"D(\d\d?)-D(\d\d?)", re.I)
"""The name of a column that holds a mixed-signal scope's digital inputs, as one number."""
PROBE = re.compile(r"(?:ch(?:an(?:nel)?)?[ _]?|c)\d+", re.I)
"""A name that scopes give their inputs."""
AXIS = re.compile(r"(?i:x|x-axis|x ?\(.*\)|time tags.*|in s)|TIME")
"""A time column that is in seconds without saying so."""

_COMMENT = re.compile(
    r'[\s",]*(#(?![A-Z/0]+[!?]|N/A|NV|##|"?[,;\t]"?(?i:time|ch\d))'
    r"|;\W*[A-Za-z]+ ?[^;]*:|;\W*(CSV|from) |META |FRAME-)"
)
_DECODER_HEADER = re.compile(
    r"""
      \W* time .* \W (packet\ id | analyzer\ name | parity\ error | ack/nak) \b  # Saleae, one analyser
    | .* \b type \W+ start_time \W+ duration \b                                  # Saleae Logic 2, its table
    | \W* id \W+ time \W+ ns \W+ (\d+:)? [^:]+ :                                 # DSView
    """,
    re.I | re.X,
)
_ANNOTATION = re.compile(r"(\d+-\d+ [^:,;]+|[a-z]\w*-\d+): ")  # PulseView, sigrok-cli
_BYTE = re.compile(r"\b0x[\da-f]{2}\b", re.I)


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
        return float(
            GAP.sub("", "".join(cell.split())).replace(thousands, "").replace(",", ".").replace("−", "-")
        )
    except ValueError:
        return None


def refuse_decoded(lines: list[str], has_channels: bool = True) -> None:
    """Raise if the lines have a decoder's header or, in a file with no channel, hexadecimal bytes."""
    first = lines[:5]
    annotations = bool(first) and all(map(_ANNOTATION.match, first))
    has_bytes = not has_channels and any(map(_BYTE.search, lines))
    if annotations or has_bytes or any(map(_DECODER_HEADER.match, first)):
        raise CaptureError(
            "this is a decoder's table of bytes, which has no edges to judge: export the wires instead, in"
            " Saleae Logic with Export Raw Data, and in PulseView or DSView as a session or a VCD"
        )

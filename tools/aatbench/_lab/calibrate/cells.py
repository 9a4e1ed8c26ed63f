"""The numbers and units in a table's cells, with any decimal mark and thousands mark."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import NamedTuple

Zone = tuple[int, int]

UNIT = re.compile(r"(?<![a-z])([km]?cd ?/ ?(?:c?m|ft)\^?[2²]|nits?|lux|lx|ft?-?l|%)(?![a-z])", re.IGNORECASE)
_SAME_UNITS = {"nit": "cd/m2", "nits": "cd/m2", "lux": "lx", "ftl": "fl"}
_GROUPING = " '\u2019"
_NUMBERS = {  # by the decimal mark
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+|\d*)([{mark}]\d*)?([eE][-+]?\d\d?)?"
    )
    for mark, other in (".,", ",.")
}


class Row(NamedTuple):
    line: int
    cells: list[str]

    def cell(self, x: int) -> str:
        return "".join(self.cells[x : x + 1])

    def numbers(self) -> list[float]:
        return [value for cell in self.cells if (value := any_number(cell)) is not None]


def readings(places: Mapping[Zone, tuple[Row, int]]) -> dict[Zone, float]:
    """The number of each zone, from its row and column. All must have the same decimal mark and unit."""
    cells = {zone: row.cell(x) for zone, (row, x) in places.items()}
    for (x, y), cell in cells.items():
        if any_number(cell) is None:
            problem = f"is {cell!r}, and not a number" if cell else "is empty"
            raise ValueError(f"line {places[x, y][0].line}: zone {x},{y} {problem}")
    beside = [row.cell(x + 1) for row, x in places.values() if UNIT.fullmatch(row.cell(x + 1))]
    refuse_mixed_units([*cells.values(), *beside])
    found = []
    for mark in _NUMBERS:
        values = {zone: value for zone, cell in cells.items() if (value := _number(cell, mark)) is not None}
        found += [values] if len(values) == len(cells) else []
    if not found:
        point, comma = (next(c for c in cells.values() if _number(c, mark) is None) for mark in ",.")
        raise ValueError(f"it mixes decimal marks, as in {point} and {comma}; use one of them")
    # The more even reading wins: "1,204" is 1204 beside "998", and 1.204 beside "0,998".
    return min(found, key=_spread)


def refuse_mixed_units(texts: Iterable[str]) -> None:
    units: dict[str, str] = {}
    for text in texts:
        for unit in UNIT.findall(text):
            plain = re.sub(r"[- ^]", "", unit.lower().replace("²", "2"))
            units.setdefault(_SAME_UNITS.get(plain, plain), unit)
    if len(units) > 1:
        raise ValueError(f"it mixes the units {' and '.join(units.values())}; convert them to one")


def any_number(cell: str) -> float | None:
    return next((value for mark in _NUMBERS if (value := _number(cell, mark)) is not None), None)


def _number(cell: str, mark: str) -> float | None:
    text = re.sub(rf"(?i)\s*{UNIT.pattern}$", "", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    if not _NUMBERS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))


def _spread(values: dict[Zone, float]) -> float:
    lit = [value for value in values.values() if value > 0]
    return round(max(lit) / min(lit), 6) if lit else 0

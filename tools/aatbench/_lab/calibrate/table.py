"""Reads a grid of numbers as spreadsheets save it: with any separator, decimal mark, title and labels."""

import codecs
import csv
import io
import re
import unicodedata
from collections.abc import Collection
from pathlib import Path
from statistics import mode
from typing import NamedTuple

Zone = tuple[int, int]

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx, .ods and .numbers; .xls
_SEPARATORS = "\t;,| "
_UNIT = re.compile(r"\s*(cd ?/ ?m\^?2|nits?|lux|lx|fl|%)$", re.IGNORECASE)
_SUMMARY = re.compile(r"(grand )?(total|sum|mean|average|avg|median|min|max)(imum)?s?\W*", re.IGNORECASE)
_GROUPING = " '\u2019"
_NUMBERS = {  # by the decimal mark
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+|\d*)([{mark}]\d*)?([eE][-+]?\d\d?)?"
    )
    for mark, other in (".,", ",.")
}


class _Row(NamedTuple):
    line: int
    cells: list[str]

    def numbers(self) -> list[float]:
        return [value for cell in self.cells if (value := _any_number(cell)) is not None]


def read_grid(path: Path, size: tuple[int, int], needed: Collection[Zone]) -> dict[Zone, float]:
    """The number of each needed zone, by (x, y) from the top left. Other cells may hold anything."""
    text = _text(path)
    splits = [_rows(text, separator) for separator in _SEPARATORS]
    grids = [_without_margins(rows, *size) for rows in splits]
    grid = next((each for each in grids if _size(each) == size), None)
    try:
        if grid is None:
            raise _misfit(max(grids, key=lambda rows: sum(len(row.numbers()) for row in rows)), size)
        return _values(grid, sorted(needed, key=lambda zone: zone[::-1]))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _text(path: Path) -> str:
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook: save its sheet as CSV")
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16", "replace")
    try:
        return data.decode("utf-8-sig")
    except UnicodeError:
        return data.decode("cp1252", "replace")


def _rows(text: str, separator: str) -> list[_Row]:
    """The rows that have a number in them."""
    lines = io.StringIO(text.replace("\x1a", ""), newline=None)  # DOS ends a file with 1Ah.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [_Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [row for row in rows if row.numbers() and not row.cells[0].startswith("# ")]


def _without_margins(rows: list[_Row], cols: int, count: int) -> list[_Row]:
    """Numbers in a title or in labels are dropped only where there are too many rows or columns."""
    rows = [row for row in rows if not any(map(_SUMMARY.fullmatch, row.cells[:1]))]
    for end in (0, -1):
        while len(rows) > count and _is_caption(rows[end], cols):
            del rows[end]
    if len(rows) > count and _counts_up(rows[0].numbers()):
        del rows[0]
    used = [x for row in rows for x, cell in enumerate(row.cells) if _any_number(cell) is not None]
    if not used:
        return []
    first, end = min(used), max(used) + 1
    rows = [_Row(line, (cells + [""] * end)[:end]) for line, cells in rows]
    if end - first > cols and _counts_up([_any_number(row.cells[first]) for row in rows]):
        first += 1
    return [_Row(line, cells[first:]) for line, cells in rows]


def _is_caption(row: _Row, cols: int) -> bool:
    """A caption, such as "Distance,50", has words and too few numbers for a row of zones."""
    return len(row.numbers()) < min(cols, sum(map(bool, row.cells)))


def _counts_up(labels: list[float] | list[float | None]) -> bool:
    return any(labels == list(range(start, start + len(labels))) for start in (0, 1))


def _size(rows: list[_Row]) -> tuple[int, int]:
    return len(rows[0].cells) if rows else 0, len(rows)


def _misfit(rows: list[_Row], size: tuple[int, int]) -> ValueError:
    wanted = f"the panel has {size[1]} rows of {size[0]}"
    if not rows:
        return ValueError(f"it has no numbers, and {wanted}")
    usual = mode(len(row.numbers()) for row in rows)
    odd = next((row for row in rows if len(row.numbers()) != usual), None)
    if odd and usual == size[0]:
        return ValueError(f"line {odd.line} has {len(odd.numbers())} numbers, but {wanted}")
    hint = "; swap its rows and columns" if _size(rows) == size[::-1] else ""
    return ValueError(f"it has {len(rows)} rows of {_size(rows)[0]} numbers, but {wanted}{hint}")


def _values(grid: list[_Row], zones: list[Zone]) -> dict[Zone, float]:
    cells = {(x, y): grid[y].cells[x] for x, y in zones}
    for (x, y), cell in cells.items():
        if _any_number(cell) is None:
            problem = f"is {cell!r}, and not a number" if cell else "is empty"
            raise ValueError(f"line {grid[y].line}: zone {x},{y} {problem}")
    readings = []
    for mark in _NUMBERS:
        values = {zone: value for zone, cell in cells.items() if (value := _number(cell, mark)) is not None}
        readings += [values] if len(values) == len(cells) else []
    if not readings:
        point, comma = (next(c for c in cells.values() if _number(c, mark) is None) for mark in ",.")
        raise ValueError(f"it mixes decimal marks, as in {point} and {comma}; use one of them")
    # The more even reading wins: "1,204" is 1204 beside "998", and 1.204 beside "0,998".
    return min(readings, key=_spread)


def _spread(values: dict[Zone, float]) -> float:
    lit = [value for value in values.values() if value > 0]
    return round(max(lit) / min(lit), 6) if lit else 0


def _number(cell: str, mark: str) -> float | None:
    text = _UNIT.sub("", unicodedata.normalize("NFKC", cell)).replace("−", "-")
    if not _NUMBERS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))


def _any_number(cell: str) -> float | None:
    return next((value for mark in _NUMBERS if (value := _number(cell, mark)) is not None), None)

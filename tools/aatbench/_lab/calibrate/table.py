"""Reads a panel's luminances as spreadsheets save them: as a grid, or with a row for each zone."""

import codecs
import csv
import io
import re
from collections.abc import Collection
from pathlib import Path

from .cells import Row, Zone, any_number, readings
from .grid import find_grid, grid_readings, misfit

_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx, .ods and .numbers; .xls
_SEPARATORS = "\t;,| "
_AXES = ("col(umn)?", "row"), ("(zone.?)?x", "(zone.?)?y")  # A colorimeter may add x and y for the colour.
_LUMINANCE = r"(lv?|lum[a-z]*|brightness)\b.*"


def read_grid(path: Path, size: tuple[int, int], needed: Collection[Zone]) -> dict[Zone, float]:
    """The number of each needed zone, by (x, y) from the top left. Other cells may hold anything."""
    text = _text(path)
    splits = [_rows(text, separator) for separator in _SEPARATORS]
    try:
        return _read(splits, size, sorted(needed, key=lambda zone: zone[::-1]))
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def _read(splits: list[list[Row]], size: tuple[int, int], zones: list[Zone]) -> dict[Zone, float]:
    for rows in splits:
        for at, header in enumerate(rows):
            for names in _AXES:
                xs, ys = (_named(header, name) for name in names)
                if xs and ys and any(_place(row, xs[0], ys[0]) for row in rows[at + 1 :]):
                    return _listed(header, rows[at + 1 :], xs[0], ys[0], size, zones)
    grids = [find_grid(rows, size) for rows in splits]
    if grid := next((each for each in grids if each.size == size), None):
        return grid_readings(grid, zones)
    for rows in splits:  # With no header, only a panel that is not square shows which column is x.
        if size[0] != size[1] and len(rows) >= len(zones) and all(len(row.numbers()) == 3 for row in rows):
            return _listed(Row(0, ["x", "y", "Lv"]), rows, 0, 1, size, zones)
    raise misfit(max(grids, key=lambda each: sum(len(row.numbers()) for row in each.rows)), size)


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


def _rows(text: str, separator: str) -> list[Row]:
    """The rows that are neither empty nor comments."""
    lines = io.StringIO(text.replace("\x1a", ""), newline=None)  # DOS ends a file with 1Ah.
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    try:
        rows = [Row(reader.line_num, [cell.strip() for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    return [row for row in rows if any(row.cells) and not row.cells[0].startswith("# ")]


def _named(header: Row, pattern: str) -> list[int]:
    return [x for x, cell in enumerate(header.cells) if re.fullmatch(pattern, cell, re.IGNORECASE)]


def _place(row: Row, x_at: int, y_at: int) -> tuple[float, float] | None:
    x, y = any_number(row.cell(x_at)), any_number(row.cell(y_at))
    return None if x is None or y is None else (x, y)


def _listed(
    header: Row, rows: list[Row], x_at: int, y_at: int, size: tuple[int, int], zones: list[Zone]
) -> dict[Zone, float]:
    """Reads a table with a row for each zone, in any order. Its zones may count from 0,0 or from 1,1."""
    found: dict[tuple[float, float], Row] = {}
    for row in rows:
        if not (place := _place(row, x_at, y_at)):
            continue  # A zone that this loses is reported as missing.
        x, y = place
        if (x, y) in found:
            raise ValueError(f"lines {found[x, y].line} and {row.line} are both for {x:g},{y:g}")
        found[x, y] = row
    first = int(all(min(place) >= 1 for place in found) and not set(zones) <= set(found))
    for (x, y), row in found.items():
        if x - first not in range(size[0]) or y - first not in range(size[1]):
            raise ValueError(f"line {row.line}: {x:g},{y:g} is no zone of {size[1]} rows of {size[0]}")
    for x, y in zones:
        if (x + first, y + first) not in found:
            raise ValueError(f"it has no row for {x + first},{y + first}")

    numeric = {
        x for row in found.values() for x, cell in enumerate(row.cells) if any_number(cell) is not None
    }
    if any(not header.cell(x) for x in numeric if x > max(x_at, y_at)):
        raise ValueError(f"it has more numbers in a row than line {header.line} has names")
    columns = _named(header, _LUMINANCE) or sorted(numeric - {x_at, y_at})
    if len(columns) != 1:
        raise ValueError(f"line {header.line}: name one column Lv, the one with the luminance")
    return readings({(x, y): (found[x + first, y + first], columns[0]) for x, y in zones})

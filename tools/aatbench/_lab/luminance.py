"""Reads a panel's luminances as spreadsheets save them: as a grid, or with a row for each zone.

Numbers may have units, and any decimal or thousands mark. No title, label or average may pass for a zone.
"""

import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path
from statistics import mode
from typing import NamedTuple

Zone = tuple[int, int]

# U+FFFD stands for the ², the hard space or the apostrophe of a file in a Windows code page.
_UNIT = re.compile(r"(?<![a-z])([km]?cd ?/ ?(?:c?m|ft)\^?[2²\ufffd]|nits?|lux|lx|ft?-?l|%)(?![a-z])", re.I)
_SAME_UNITS = {"nit": "cd/m2", "nits": "cd/m2", "lux": "lx", "ftl": "fl"}
_GROUPING = " '\u2019\ufffd"
_NUMBERS = {  # by the decimal mark
    mark: re.compile(
        rf"[-+]?(?=[{mark}]?\d)([1-9]\d{{0,2}}([{other}{_GROUPING}]\d{{3}})+|\d*)([{mark}]\d*)?([eE][-+]?\d\d?)?"
    )
    for mark, other in (".,", ",.")
}
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # .xlsx, .ods and .numbers; .xls
_SEPARATORS = "\t;,| "
_AXES = ("col(umn)?", "row"), ("(zone.?)?x", "(zone.?)?y")  # A colorimeter may add x and y for the colour.
_LUMINANCE = r"(lv?|lum[a-z]*|brightness)\b.*"
_SUMMARY = re.compile(r"\b(total|sum|mean|average|avg|median|min|max|std ?dev)(imum)?s?\b", re.IGNORECASE)
_PLACE = re.compile(  # what tells one row or column from the next: 3, B or "top"
    r"(?<![\d.])\d{1,3}(?![\d.])|\b(?:[a-z]|top|upper|middle|mid|cent(?:er|re)|lower|bottom|left|right)\b",
    re.IGNORECASE,
)
_COORDINATE = re.compile(r"(?:[xyrc]|row|col|column)[ _=]*(\d+)", re.IGNORECASE)
_ROUNDING = 0.001  # An average that is written with four digits is this close to the true one.
_UNEVEN = 1.02  # Zones that are closer than this may equal their average by chance.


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
    beside = [row.cell(x + 1) for row, x in places.values() if _UNIT.fullmatch(row.cell(x + 1))]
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
        for unit in _UNIT.findall(text):
            plain = re.sub(r"[- ^]", "", re.sub("[²\ufffd]", "2", unit.lower()))
            units.setdefault(_SAME_UNITS.get(plain, plain), unit)
    if len(units) > 1:
        raise ValueError(f"it mixes the units {' and '.join(units.values())}; convert them to one")


def any_number(cell: str) -> float | None:
    return next((value for mark in _NUMBERS if (value := _number(cell, mark)) is not None), None)


def _number(cell: str, mark: str) -> float | None:
    text = re.sub(rf"(?i)[\s\ufffd]*{_UNIT.pattern}$", "", unicodedata.normalize("NFKC", cell)).replace(
        "−", "-"
    )
    if not _NUMBERS[mark].fullmatch(text):
        return None
    return float(re.sub(rf"[^-+\deE{mark}]", "", text).replace(mark, "."))


def _spread(values: dict[Zone, float]) -> float:
    lit = [value for value in values.values() if value > 0]
    return round(max(lit) / min(lit), 6) if lit else 0


def read_grid(path: Path, size: tuple[int, int], needed: Collection[Zone]) -> dict[Zone, float]:
    """The number of each needed zone, by (x, y) from the top left. Other cells may hold anything."""
    data = path.read_bytes()
    if data.startswith(_WORKBOOKS):
        raise ValueError(f"{path} is a workbook: save its sheet as CSV")
    text = data.decode(json.detect_encoding(data), "replace")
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


class Grid(NamedTuple):
    rows: list[Row]
    """The rows of zones, without their labels."""
    row_labels: list[str]
    column_labels: list[str]

    @property
    def size(self) -> tuple[int, int]:
        return len(self.rows[0].cells) if self.rows else 0, len(self.rows)


def find_grid(sheet: list[Row], size: tuple[int, int]) -> Grid:
    """Finds the zones' grid. Numbers in titles or labels are dropped only if the grid is too large."""
    cols, count = size
    rows = [row for row in sheet if row.numbers()]
    rows = [rows[y] for y in _not_summaries([_label(row) for row in rows])]
    for end in (0, -1):
        while len(rows) > count and _is_caption(rows[end], cols):
            del rows[end]
    if len(rows) > count and _counts_up(rows[0].numbers()):
        del rows[0]
    used = [x for row in rows for x, cell in enumerate(row.cells) if any_number(cell) is not None]
    if not used:
        return Grid([], [], [])
    xs = list(range(min(used), max(used) + 1))
    above = [row for row in sheet if row.line < rows[0].line and row.cell(xs[-1])]
    header = above[-1] if above and _counts_up(above[-1].numbers()) else Row(0, [])
    xs = [xs[n] for n in _not_summaries([header.cell(x) for x in xs])]
    if len(xs) > cols and _counts_up([any_number(row.cell(xs[0])) for row in rows]):
        del xs[0]
    return Grid(
        [Row(row.line, [row.cell(x) for x in xs]) for row in rows],
        [" ".join([*row.cells[: xs[0]], *filter(_UNIT.fullmatch, row.cells)]).strip() for row in rows],
        [header.cell(x) for x in xs],
    )


def grid_readings(grid: Grid, zones: list[Zone]) -> dict[Zone, float]:
    values = readings({(x, y): (grid.rows[y], x) for x, y in zones})
    cols, rows = grid.size
    by_rows = [[values.get((x, y), math.nan) for x in range(cols)] for y in range(rows)]
    for what, labels, lines in (
        ("row", grid.row_labels, by_rows),
        ("column", grid.column_labels, list(zip(*by_rows, strict=True))),
    ):
        refuse_mixed_units(label.replace("%", "") for label in labels)
        numbers = [int(found[1]) for label in labels if (found := _COORDINATE.fullmatch(label))]
        if numbers != sorted(numbers):
            raise ValueError(f"its {what}s are labelled {', '.join(labels)}: sort them, or remove the labels")
        short = f"so it is a {what} short of the panel's {len(lines)}"
        if (odd := _odd_label(labels)) is not None:
            raise ValueError(f"its {what} {odd!r} is not labelled like the zones beside it, {short}")
        if _ends_in_summary(lines):
            raise ValueError(f"its last {what} is the average or the sum of the others, {short}")
    return values


def misfit(grid: Grid, size: tuple[int, int]) -> ValueError:
    wanted, rows = f"the panel has {size[1]} rows of {size[0]}", grid.rows
    if not rows:
        return ValueError(f"it has no numbers, and {wanted}")
    usual = mode(len(row.numbers()) for row in rows)
    odd = next((row for row in rows if len(row.numbers()) != usual), None)
    if odd and usual == size[0]:
        return ValueError(f"line {odd.line} has {len(odd.numbers())} numbers, but {wanted}")
    hint = "; swap its rows and columns" if grid.size == size[::-1] else ""
    if len(rows) == math.prod(size):
        hint = hint or "; a row for each zone needs the header x,y,Lv"
    return ValueError(f"it has {len(rows)} rows of {grid.size[0]} numbers, but {wanted}{hint}")


def _label(row: Row) -> str:
    first = next(x for x, cell in enumerate(row.cells) if any_number(cell) is not None)
    return " ".join(row.cells[:first])


def _not_summaries(labels: list[str]) -> list[int]:
    """The positions of the labels that may be a zone's. "Row 2 mean" may, and so may "Lv avg" on them all."""
    kept = [n for n, label in enumerate(labels) if not _SUMMARY.search(label) or _series(label) is not None]
    return kept or list(range(len(labels)))


def _series(label: str) -> str | None:
    """What the label of a place shares with its neighbours: "row" for "Row 2". None if it names no place."""
    text = _UNIT.sub("", label).strip()
    if len(re.findall(r"\d+", text)) > 1 or (text and not _PLACE.search(text)):
        return None
    return re.sub(r"[\W\d_]", "", _PLACE.sub("", re.sub(r"[\d_]", " ", text))).lower()


def _odd_label(labels: list[str]) -> str | None:
    """The first or last label, if all the others are of one series and it is not."""
    for odd, *others in (labels, labels[::-1]):
        series = set(map(_series, others))
        if len(series) == 1 and not series & {None, _series(odd)}:
            return odd
    return None


def _ends_in_summary(lines: Sequence[Sequence[float]]) -> bool:
    """Whether the last row or column is worked out from the others, whatever its label says."""
    across = [each for each in zip(*lines, strict=True) if not math.isnan(sum(each))]
    if len(lines) < 3 or len(across) < 2 or all(max(each) <= _UNEVEN * min(each) for each in across):
        return False
    return any(
        all(math.isclose(last, sum(others) / divisor, rel_tol=_ROUNDING) for *others, last in across)
        for divisor in (1, len(lines) - 1)
    )


def _is_caption(row: Row, cols: int) -> bool:
    """A caption, such as "Distance,50", has words and too few numbers for a row of zones."""
    return len(row.numbers()) < min(cols, sum(map(bool, row.cells)))


def _counts_up(labels: Sequence[float | None]) -> bool:
    return any(list(labels) == list(range(start, start + len(labels))) for start in (0, 1))

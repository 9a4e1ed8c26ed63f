"""Finds a grid of zones among a sheet's titles, labels and averages. None of those may pass for a zone."""

import math
import re
from collections.abc import Sequence
from statistics import mode
from typing import NamedTuple

from .cells import UNIT, Row, Zone, any_number, readings, refuse_mixed_units

_SUMMARY = re.compile(r"\b(total|sum|mean|average|avg|median|min|max|std ?dev)(imum)?s?\b", re.IGNORECASE)
_PLACE = re.compile(  # what tells one row or column from the next: 3, B or "top"
    r"(?<![\d.])\d{1,3}(?![\d.])|\b(?:[a-z]|top|upper|middle|mid|cent(?:er|re)|lower|bottom|left|right)\b",
    re.IGNORECASE,
)
_COORDINATE = re.compile(r"(?:[xyrc]|row|col|column)[ _=]*(\d+)", re.IGNORECASE)
_ROUNDING = 0.001  # An average that is written with four digits is this close to the true one.
_UNEVEN = 1.02  # Zones that are closer than this may equal their average by chance.


class Grid(NamedTuple):
    rows: list[Row]
    """The rows of zones, without their labels."""
    row_labels: list[str]
    column_labels: list[str]

    @property
    def size(self) -> tuple[int, int]:
        return len(self.rows[0].cells) if self.rows else 0, len(self.rows)


def find_grid(sheet: list[Row], size: tuple[int, int]) -> Grid:
    """Numbers in a title or in labels are dropped only where there are too many rows or columns."""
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
        [" ".join([*row.cells[: xs[0]], *filter(UNIT.fullmatch, row.cells)]).strip() for row in rows],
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
    text = UNIT.sub("", label).strip()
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

"""Measures the firmware on the emulated Pico, and holds it to the figures in the docs' tables.

Those tables are the only record of the targets. The exit status is 1 if a figure is more than a tenth
above its table's, or if the table lacks it.
"""

import argparse
import sys
from itertools import takewhile

from _calls import CALLS
from _frames import FRAMES
from _pico import ROOT, Table
from _start import HEAP, RESET

_TABLES = {"heap": HEAP, "frames": FRAMES, "reset": RESET, "calls": CALLS}
_SPARE = 1.1

Row = tuple[str, ...]


def _line(cells: Row) -> str:
    return "|" + "".join(f" {cell} |" if cell else " |" for cell in cells) + "\n"


def _number(cell: str) -> float:
    return float(cell.split()[0].replace(",", "")) if cell else 0


def _page(table: Table) -> tuple[list[str], slice]:
    """The lines of the table's page, and which of them are its rows."""
    lines = (ROOT / table.page).read_text("utf-8").splitlines(keepends=True)
    if _line(table.header) not in lines:
        sys.exit(f"{table.page} has no table that starts with {_line(table.header)}")
    first = lines.index(_line(table.header)) + 2
    return lines, slice(first, first + len(list(takewhile(lambda line: line[0] == "|", lines[first:]))))


def regressions(table: Table, rows: list[Row]) -> list[str]:
    lines, span = _page(table)
    recorded = [[cell.strip() for cell in line.split("|")[1:-1]] for line in lines[span]]
    targets = {cells[0]: cells for cells in recorded}
    found = [f"{row[0]}: not in {table.page}" for row in rows if row[0] not in targets]
    for row in rows:
        for column, now, was in zip(table.header, row, targets.get(row[0], ()), strict=False):
            if column in table.guarded and not 0 <= _number(now) <= _SPARE * _number(was):
                found.append(f"{row[0]}: {column} is {now}, and {table.page} has {was}")
    return found


def refresh(table: Table, rows: list[Row]) -> None:
    lines, span = _page(table)
    lines[span] = map(_line, rows)
    (ROOT / table.page).write_text("".join(lines), "utf-8")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--refresh", action="store_true", help="write the figures into the docs' tables")
    parser.add_argument("tables", nargs="*", metavar="TABLE", help=", ".join(_TABLES))
    arguments = parser.parse_args()
    if unknown := set(arguments.tables) - set(_TABLES):
        parser.error(f"no table {unknown.pop()}; use {', '.join(_TABLES)}")
    failures = []
    for table in (_TABLES[name] for name in arguments.tables or _TABLES):
        print("\n" + _line(table.header), end="")
        rows = []
        for row in table.measure():
            print(_line(row), end="", flush=True)
            rows.append(row)
        if arguments.refresh:
            refresh(table, rows)
        failures += regressions(table, rows)
    print("", *failures or ["No figure is more than a tenth above the docs'."], sep="\n")
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())

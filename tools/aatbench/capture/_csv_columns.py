"""Which columns of a CSV file are channels, and of what kind."""

import re
from collections.abc import Collection
from itertools import pairwise
from typing import NamedTuple

from ._capture import unique
from ._csv_cells import LEVEL, NUMBER, POD, number
from ._csv_head import Head
from ._csv_scope import PROBE, Header, volts_per

_DIGITAL = re.compile(r"(?<![A-Z])D\d")


class Column(NamedTuple):
    at: int
    name: str
    volts: float | None = None
    """The volts that a 1 in this column stands for, or None in a column of logic levels."""
    unit: str = ""
    bit: int | None = None
    """This channel's bit, where the column's numbers hold several channels."""


def is_logic(values: list[str]) -> bool:
    """Whether a column is mostly 0s and 1s. A stray value in it is reported later, as an error."""
    levels = [value for value in values if LEVEL.fullmatch(value)]
    ones, strays = sum(value[0] in "1tT" for value in levels), _numbers(values) - _numbers(levels)
    return 2 * len(levels) > len(values) and strays <= max(ones, 1)


def find_columns(head: Head, header: Header, times: Collection[int]) -> tuple[list[Column], list[str]]:
    """The channels, and the names of the other columns of numbers."""
    values = {n: head.values(n) for n in range(len(header.names)) if n not in times}
    logic = {n for n in values if is_logic(values[n])}
    # Volts need a row for each sample, so numbers beside a list of changes are only remarks.
    states = list(zip(*(values[n] for n in logic), strict=False))
    lists_changes = 2 * sum(one != other for one, other in pairwise(states)) > len(states)
    from_analyser = lists_changes or any("1" in values[n] for n in logic)
    columns: list[Column] = []
    left_out: list[str] = []
    for n, own in values.items():
        name, unit = header.names[n], header.units[n]
        volts = volts_per(unit or "V")
        if n not in logic and 2 * _numbers(own) <= len(own):
            continue
        stated = unit and not _DIGITAL.search(name)  # Tektronix labels its digital inputs as volts.
        if pod := POD.fullmatch(name):
            low, high = sorted(map(int, pod.groups()))
            columns += [Column(n, f"D{each}", bit=each - low) for each in range(low, high + 1)]
        elif n in logic and not (volts and (stated or (not from_analyser and _at_rest(name, own)))):
            columns.append(Column(n, "" if name.lower() == "logic" else name))
        elif not name and not unit and any(header.names):
            continue  # An unnamed column among named ones is a row counter.
        elif volts and "peak detect" not in name.lower() and (unit or n in logic or not lists_changes):
            columns.append(Column(n, name, volts, unit))
        else:
            left_out.append(name or f"column {n + 1}")
    return _named(columns, head.listed()), left_out


def _numbers(values: list[str]) -> int:
    return sum(bool(NUMBER.fullmatch(value)) for value in values)


def _at_rest(name: str, levels: list[str]) -> bool:
    """Whether a column that starts with zeros may be a scope's input at 0 V, and not a logic low."""
    return not any(map(number, levels)) and bool(PROBE.fullmatch(name) or re.match(r"0[.,]", levels[0]))


def _named(columns: list[Column], listed: list[str]) -> list[Column]:
    names = [column.name for column in columns]
    if not any(names) and len(listed) >= len(names):
        names = listed[: len(names)]  # sigrok lists its analog channels last
    for n, column in enumerate(columns):
        names[n] = names[n] or (f"CH{n + 1}" if column.unit else f"D{n}")
    return [column._replace(name=name) for column, name in zip(columns, unique(names), strict=True)]

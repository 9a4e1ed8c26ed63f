"""Notices when other code changes registers that a driver relies on."""

import micropython
from micropython import const
from uarray import array

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .._viper import ptr32


def watch(fields: "list[tuple[int, int, int]]") -> "array[int]":
    """A table for `changed`, from each register's address, a mask of the bits to watch, and their value."""
    table = array("I", (1 + 3 * len(fields),))
    for field in fields:
        table.extend(array("I", field))
    return table


@micropython.viper
def changed(table: ptr32) -> int:
    """Not 0 if a register differs from its value in the table."""
    at = 1
    while at < table[0]:
        if ptr32(table[at + 0])[0] & table[at + 1] != table[at + 2]:
            return at
        at += 3
    return 0


@micropython.viper
def accept(table: ptr32) -> int:  # viper takes no `None` here
    """Put the registers' present values in the table."""
    at = 1
    while at < table[0]:
        table[at + 2] = ptr32(table[at + 0])[0] & table[at + 1]
        at += 3
    return at

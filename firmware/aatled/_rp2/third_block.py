"""Makes the RP2350's third PIO block work on MicroPython 1.25, the only release that loads this module.

A program is a list there, with no place for its offset in that block. MicroPython keeps the offset where
the program's EXECCTRL belongs, which loses the wrap and the optional side-set. So the block is given a copy
of each program, and the state machine's registers are put right after `init`.
"""

import micropython
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .._viper import ptr32

_SHARED_PLACE = const(3)
_NOT_LOADED = const(-1)
# Offsets in words from a state machine's CLKDIV.
_EXECCTRL = const(1)
_PINCTRL = const(5)
_SIDE_EN_SHIFT = const(30)
_SIDESET_COUNT_SHIFT = const(29)

_copies: "dict[int, Any]" = {}


def copy_of(program: "Any") -> "Any":
    copy = list(program)
    copy[_SHARED_PLACE] = _NOT_LOADED
    return _copies.setdefault(id(program), copy)


@micropython.viper
def mend(machine: ptr32, program: object) -> int:  # viper takes no `None` here
    """Restore the wrap and side-set. `init` left both ends of the wrap at the offset, so add EXECCTRL."""
    execctrl = int(program[_SHARED_PLACE])  # type: ignore[index]
    machine[_EXECCTRL] = machine[_EXECCTRL] + execctrl
    machine[_PINCTRL] = machine[_PINCTRL] + (execctrl >> _SIDE_EN_SHIFT << _SIDESET_COUNT_SHIFT)
    return execctrl

"""One straight stretch of an effect, in integers, so that following it allocates nothing."""

from array import array
from math import sqrt

import micropython
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ._viper import ptr32

# A level is a gray or tens of µA, below 2**14. It moves in a straight line, or its square root does.
START = const(0)  # in ticks_ms
MS = const(1)
FIRST = const(2)  # the level at the start
INTERVAL = const(3)  # how often to look at it, in ms
_SHIFT = const(4)  # drops bits of the time, to keep products within 31
_FROM = const(5)
_SPAN = const(6)
_SQUARED = const(7)
_LOW = const(8)
_HIGH = const(9)

_TICKS_MASK = const(0x3FFFFFFF)
_FASTEST_MS = const(2)
_SLOWEST_MS = const(16)


def segment(
    first: int, last: int, ms: int, squared: bool, lowest: int, steps: "Sequence[int]"
) -> "array[int]":
    """Only the ends can be below `lowest`. It is looked at often enough to see each of `steps`."""

    def position(level: int) -> int:
        return round(sqrt(level) * 256) if squared else level

    low, high = min(first, last), max(first, last)
    span, interval, shift = position(last) - position(first), ms, 0
    if span:
        passed = [position(step) for step in steps if low <= step <= high]
        gap = min([b - a for a, b in zip(passed, passed[1:])] + [abs(span)])
        interval = max(_FASTEST_MS, min(_SLOWEST_MS, ms * gap // (2 * abs(span))))
    while ms >> shift > 0x7FFF:
        shift += 1
    return array(
        "i", (0, ms, first, interval, shift, position(first), span, squared, high and (low or lowest), high)
    )


@micropython.viper
def level_at(stretch: ptr32, now: int) -> int:
    """The level at `now`, or -1 once the segment is over."""
    elapsed = (now - stretch[START]) & _TICKS_MASK
    if elapsed >= stretch[MS]:
        return -1
    shift = stretch[_SHIFT]
    level = stretch[_FROM] + stretch[_SPAN] * (elapsed >> shift) // (stretch[MS] >> shift)
    if stretch[_SQUARED]:
        level = level * level >> 16
    if level < stretch[_LOW]:
        return stretch[_LOW]
    if level > stretch[_HIGH]:
        return stretch[_HIGH]
    return level

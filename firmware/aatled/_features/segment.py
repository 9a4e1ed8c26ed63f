"""The integer arithmetic of effects, in viper, so that it allocates nothing."""

from math import sqrt

import micropython
from micropython import const
from uarray import array

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from .._viper import ptr32

UA_PER_LEVEL = const(10)  # Every step in a light's table is a multiple of this many µA.

# A segment is one stretch of an effect. Its level is below 2**14. Either the level or its square root moves
# in a straight line.
START = const(0)  # in ticks_ms
MS = const(1)
FIRST = const(2)  # the level at the start
INTERVAL = const(3)  # how often to look at it, in ms
_SHIFT = const(4)  # how many bits of the time to drop, to keep products within 31 bits
_FROM = const(5)
_SPAN = const(6)
_SQUARED = const(7)
_LOW = const(8)
_HIGH = const(9)

_TICKS_MASK = const(0x3FFFFFFF)
_FASTEST_MS = const(2)
_SLOWEST_MS = const(16)
_NO_GAP = const(0x3FFFFFFF)


def segment(
    first: int, last: int, ms: int, squared: bool, lowest: int, steps: "Sequence[int]"
) -> "array[int]":
    """Make a segment from level `first` to `last`. Only its ends can be below `lowest`.

    Its interval is short enough to show each of `steps`.
    """
    low, high = (first, last) if first < last else (last, first)
    start, end = (round(sqrt(first) * 256), round(sqrt(last) * 256)) if squared else (first, last)
    span, interval, shift = end - start, ms, 0
    if span:
        gap = _narrowest(steps, low, high, squared)
        share = min(1, (sqrt(gap) if squared else gap) / abs(span))
        interval = max(_FASTEST_MS, min(_SLOWEST_MS, int(ms * share) // 2))
    while ms >> shift > 0x7FFF:
        shift += 1
    return array("i", (0, ms, first, interval, shift, start, span, squared, high and (low or lowest), high))


@micropython.viper
def _narrowest(steps: object, low: int, high: int, squared: int) -> int:
    """The least gap between neighbouring steps from level `low` to `high`.

    If `squared`, the result is the square of the least gap between their roots.
    """
    least = _NO_GAP
    below = 0
    for step in steps:  # type: ignore[attr-defined]
        level = int(step) // UA_PER_LEVEL
        if below >= low and below and level <= high:
            gap = level - below
            if squared:  # (256 √b - 256 √a)² is nearly 32768 (b - a)² / (b + a)
                gap *= (gap << 15) // (level + below)
            if gap < least:
                least = gap
        below = level
    return least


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

"""The integer arithmetic of effects, in viper, so that it allocates nothing."""

import micropython
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from .._viper import ptr32

UA_PER_LEVEL = const(10)  # Every step in a light's table is a multiple of this many µA.

# The fields of a segment, an array that describes an effect from one point to the next. Its level, below
# 2**14, moves in a straight line, or else the level's square root does.
START = const(0)  # in ticks_ms
MS = const(1)
FIRST = const(2)  # the level at the start
INTERVAL = const(3)  # the time between updates, in ms
_SHIFT = const(4)  # how many bits of the time to drop, to keep products within 31 bits
_FROM = const(5)
_SPAN = const(6)
_SQUARED = const(7)
_LOW = const(8)
_HIGH = const(9)
BLANK = bytes(40)  # the size of a segment

_TICKS_MASK = const(0x3FFFFFFF)
_FASTEST_MS = const(2)
_SLOWEST_MS = const(16)
_NO_GAP = const(0x3FFFFFFF)


@micropython.viper
def plan(stretch: ptr32, first: int, last: int, ms: int, squared: int, lowest: int, steps: object) -> int:
    """Fill a blank segment, to go from level `first` to `last`. Only its ends can be below `lowest`.

    Its interval is short enough to show each of `steps`.
    """
    low = start = first
    high = end = last
    if first > last:
        low, high = last, first
    gap = int(_narrowest(steps, low, high, squared))
    if squared:
        start, end, gap = int(_root(first << 16)), int(_root(last << 16)), int(_root(gap))
    stretch[MS], stretch[FIRST] = ms, first
    stretch[_FROM], stretch[_SPAN] = start, end - start
    stretch[_SQUARED], stretch[_LOW], stretch[_HIGH] = squared, low, high
    if high and not low:
        stretch[_LOW] = lowest
    while ms >> stretch[_SHIFT] > 0x7FFF:
        stretch[_SHIFT] = stretch[_SHIFT] + 1
    stretch[INTERVAL] = ms
    if end != start:
        stretch[INTERVAL] = int(_interval(ms, end - start, gap))
    return 0  # viper takes no `None` here


@micropython.viper
def _interval(ms: int, span: int, gap: int) -> int:
    """Half the time that `gap` takes, where all of `span` takes `ms`, within the bounds of an interval."""
    if span < 0:
        span = 0 - span
    if gap > span:
        gap = span
    interval = (ms << 4) // ((span << 5) // gap)  # in sixteenths, since the gaps are not a whole number
    if interval < _FASTEST_MS:
        return _FASTEST_MS
    if interval > _SLOWEST_MS:
        return _SLOWEST_MS
    return interval


@micropython.viper
def _root(square: int) -> int:
    """The rounded square root of a number below 2**30."""
    root = 0
    bit = 1 << 14
    while bit:
        if (root + bit) * (root + bit) <= square:
            root += bit
        bit >>= 1
    if square - root * root > root:
        root += 1
    return root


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

"""Searches in arrays of ascending times, a piece at a time so that they take little memory."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..capture import Channel

Ints = NDArray[np.signedinteger[Any]]
Mask = NDArray[np.bool_]

_PIECE = 1 << 16


def pieces(length: int) -> Iterator[slice]:
    """Slices that cover `length` items. There is always at least one slice, which may be empty."""
    return (slice(at, min(at + _PIECE, length)) for at in range(0, max(length, 1), _PIECE))


def rises(channel: Channel) -> Ints:
    return channel.edges_ns[channel.first :: 2]


def falls(channel: Channel) -> Ints:
    return channel.edges_ns[1 - channel.first :: 2]


def count(edges: Ints, times: Ints, side: Literal["left", "right"] = "right") -> Ints:
    """How many edges lie before each time. With "right", one at that very time counts."""
    counts = np.empty(len(times), np.int32)
    for piece in pieces(len(times)):
        if len(some := times[piece]):
            low, high = bisect_left(edges, some[0]), bisect_right(edges, some[-1])
            counts[piece] = low + np.searchsorted(edges[low:high], some, side)
    return counts


def high_at(channel: Channel, times: Ints, side: Literal["left", "right"] = "right") -> Mask:
    """The level just after each time, or with "left" just before it."""
    counts = count(channel.edges_ns, times, side)
    counts &= 1
    return np.not_equal(counts, channel.first)


class Spans(NamedTuple):
    """Stretches of time, in order. Each includes its start and its end."""

    starts: Ints
    ends: Ints

    def hold(self, earlier: Ints, later: Ints) -> Mask:
        """Whether each pair of times lies in one span."""
        if not len(self.starts):
            return np.zeros(len(earlier), bool)
        index = count(self.starts, earlier) - 1
        return (index >= 0) & (later <= self.ends[index])

    def only(self, which: Mask) -> "Spans":
        return Spans(self.starts[which], self.ends[which])


def pulses(channel: Channel, level: int, start_ns: int, end_ns: int) -> Spans:
    """The spans in which a channel is at `level`. The capture's ends close the first and the last span."""
    starts, ends = (rises(channel), falls(channel)) if level else (falls(channel), rises(channel))
    if channel.first == level:
        starts = np.append(start_ns, starts)
    return Spans(starts, np.append(ends, end_ns) if len(ends) < len(starts) else ends)

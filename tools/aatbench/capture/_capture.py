"""What every reader returns, and the limits that they share."""

from array import array
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

MAX_FILE_BYTES = 2 << 30
MAX_UNPACKED_BYTES = 8 << 30
MAX_LINE = 65_536
MAX_CHANNELS = 4096
MAX_EDGES = 50_000_000
MAX_NS = 4 * 10**18  # The difference of two times still fits in 64 bits.

Progress = Callable[[float], object]


class CaptureError(ValueError):
    """A file that cannot be read. The message is one line that names the cause."""


@dataclass(frozen=True, eq=False)
class Channel:
    """A wire that has the level `first` at the start, and toggles at each of the ascending `edges_ns`."""

    first: int
    edges_ns: NDArray[np.int64]


@dataclass(frozen=True, eq=False)
class Capture:
    """The channels in file order. `resolution_ns` is the sample period, as stated or as the times prove.

    `guessed` says that none was stated, and `exact` that the times also look computed, as a simulator's do.
    """

    channels: dict[str, Channel]
    start_ns: int
    end_ns: int
    resolution_ns: float
    exact: bool = False
    guessed: bool = False


class Wire:
    """A channel while it is being read. Its level is -1 until the file gives one."""

    __slots__ = ("edges", "level")

    def __init__(self) -> None:
        self.level = -1
        self.edges = array("q")  # Grows in place, so that a long capture is never held twice.

    def extend(self, times_ns: NDArray[np.int64], levels: NDArray[Any]) -> None:
        """Add samples in order of time. A pulse that begins and ends in one nanosecond vanishes."""
        if not len(levels):
            return
        edges = times_ns[levels != np.append(levels[0] if self.level < 0 else self.level, levels[:-1])]
        self.level = int(levels[-1])
        if self.edges:
            edges = np.append(self.edges.pop(), edges)
        if (edges[1:] == edges[:-1]).any():
            edges, counts = np.unique(edges, return_counts=True)
            edges = edges[counts % 2 == 1]
        self.edges.frombytes(edges.tobytes())


def check_size(wires: Sequence[Wire]) -> None:
    if len(wires) > MAX_CHANNELS:
        raise CaptureError(f"more than {MAX_CHANNELS:,} channels, which is the limit: export fewer")
    if sum(len(wire.edges) for wire in wires) > MAX_EDGES:
        raise CaptureError(f"more than {MAX_EDGES:,} edges, which is the limit: export a shorter stretch")


def finish(
    names: Sequence[str],
    wires: Sequence[Wire],
    start_ns: int,
    end_ns: int,
    period: float,
    guessed: bool = False,
) -> Capture:
    """A name that is taken gets a number, as in "D0 (2)". A `guessed` period is from the times alone."""
    channels: dict[str, Channel] = {}
    for name, wire in zip(names, wires, strict=True):
        edges = np.frombuffer(wire.edges, np.int64)
        edges = edges[np.searchsorted(edges, start_ns, "right") :]
        unique, count = name, 1
        while unique in channels:
            count += 1
            unique = f"{name} ({count})"
        channels[unique] = Channel(max(wire.level, 0) ^ len(edges) & 1, edges)
    exact = guessed and not any(_dithers(channel, period) for channel in channels.values())
    return Capture(channels, start_ns, end_ns, max(float(period), 1.0), exact, guessed)


def _dithers(channel: Channel, period: float) -> bool:
    """Sampling makes like pulses differ by one period. Round times that never do were not sampled."""
    widths = np.diff(channel.edges_ns[:100_000])
    return any((np.diff(np.unique(widths[level::2])) < 1.5 * period).any() for level in (0, 1))


def shown(value: str) -> str:
    """A piece of the file, fit for a message."""
    return repr(value if len(value) <= 40 else value[:40] + "…")

"""The request and the result of every capture reader, and the limits that the readers share."""

from array import array
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

MAX_CHANNELS = 4096
MAX_EDGES = 50_000_000
MAX_NS = 4 * 10**18  # The difference of two times still fits in 64 bits.

_ANALYSER_CHANNELS = 64

Progress = Callable[[float], object]
Chooser = Callable[[Sequence[str]], Collection[str]]


class CaptureError(ValueError):
    """A file that cannot be read. The message is one line that names the cause."""


@dataclass(frozen=True, eq=False)
class Analog:
    """The volts that a channel's edges were made from. A sample that the file lacks is NaN."""

    volts: NDArray[np.float16]
    knots: tuple[NDArray[np.float64], NDArray[np.float64]]
    """The indexes of some samples, and their times in ns. The samples between them are evenly spaced."""
    threshold_v: float | None
    """None where the channel does not move."""
    hysteresis_v: float = 0
    """How far past the threshold the voltage must go for an edge."""
    runts: int = 0
    """How often the voltage crossed the threshold and went back with no edge."""

    def times_ns(self, samples: ArrayLike) -> NDArray[np.int64]:
        return np.asarray(np.rint(np.interp(np.asarray(samples, float), *self.knots)), np.int64)

    def samples(self, times_ns: ArrayLike) -> NDArray[np.int64]:
        """The number of the sample that is nearest to each time."""
        return np.asarray(np.rint(np.interp(np.asarray(times_ns, float), *self.knots[::-1])), np.int64)


@dataclass(frozen=True, eq=False)
class Channel:
    """A wire that has the level `first` at the start, and toggles at each of the ascending `edges_ns`."""

    first: int
    edges_ns: NDArray[np.int64]
    analog: Analog | None = None


@dataclass(frozen=True, eq=False)
class Capture:
    """The channels in file order. `resolution_ns` is the sample period, as stated or as the times prove."""

    channels: dict[str, Channel]
    start_ns: int
    end_ns: int
    resolution_ns: float
    exact: bool = False
    """The times look computed, as a simulator's do."""
    guessed: bool = False
    """No sample period was stated."""
    few_rows: bool = False
    """The file has too few times to show a sample period, so `resolution_ns` is only the most that it is."""
    open_end: bool = False
    """The file stops at an edge, and does not say how long the capture went on."""
    notes: tuple[str, ...] = ()
    """What the reader assumed or left out."""
    hidden_ns: float | None = None
    """The longest pulse that may be missing, where that is less than `resolution_ns`, as from a simulator."""


@dataclass(frozen=True)
class Request:
    """The options of `read_capture`."""

    hz: float | None
    unit_ns: float | None
    threshold_v: float | None
    choose: Chooser
    progress: Progress

    def chosen(self, logic: Sequence[str], analog: Sequence[str] = ()) -> set[str]:
        """The channels to read. Up to 64 logic channels are all read: their edges show the sample period."""
        chosen = set(self.choose([*logic, *analog]))
        if len(logic) <= _ANALYSER_CHANNELS:
            chosen.update(logic)
        if len(chosen) > MAX_CHANNELS:
            raise CaptureError(
                f"more than {MAX_CHANNELS:,} channels, which is the limit: name the wires with --signal"
            )
        return chosen


class ChannelBuilder:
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

    def channel(self, start_ns: int, analog: Analog | None = None) -> Channel:
        edges = np.frombuffer(self.edges, np.int64)
        edges = edges[np.searchsorted(edges, start_ns, "right") :]
        return Channel(max(self.level, 0) ^ len(edges) & 1, edges, analog)


def check_edges(wires: Iterable[ChannelBuilder]) -> None:
    if sum(len(wire.edges) for wire in wires) > MAX_EDGES:
        raise CaptureError(f"more than {MAX_EDGES:,} edges, which is the limit: export a shorter stretch")

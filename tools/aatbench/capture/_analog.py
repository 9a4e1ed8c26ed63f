"""From volts to edges, as an input with hysteresis makes them."""

from array import array
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._capture import Analog, CaptureError, Channel, ChannelBuilder, check_edges

Knots = tuple[NDArray[np.float64], NDArray[np.float64]]

MAX_VOLTS = 500_000_000

_PIECE = 1 << 17
_NO_READING_V = 60_000  # Scopes write 9.9E+37 and the like for a sample that they lack.
_RESTING_V = 0.9  # A steady channel is high from here up: midway between the chips' two thresholds.
_FULL_SWING_V = 1.4  # the least that the chips take for a high
_LEAST_SWING_V = 0.6
# Two levels are distinct at these ratios of swing to scatter. Noise gives 3.4, a ramp 4 and a sine 5.9.
_CLEAR, _CLEAR_IF_SMALL = 5, 8
_SPIKE = 3  # A small pulse of fewer samples is crosstalk.


def check_volts(samples: int) -> None:
    if samples > MAX_VOLTS:
        raise CaptureError(
            f"more than {MAX_VOLTS:,} analog samples, which is the limit: export a shorter stretch"
        )


class AnalogBuilder:
    """An analog channel while it is being read. Half floats hold 3.3 V to 1 mV, in two bytes."""

    def __init__(self) -> None:
        self._codes = array("H")
        self._counts = np.zeros(1 << 16, np.int64)

    def __len__(self) -> int:
        return len(self._codes)

    def extend(self, volts: NDArray[Any]) -> None:
        codes = np.where(np.abs(volts) < _NO_READING_V, volts, np.nan).astype(np.float16).view(np.uint16)
        self._codes.frombytes(codes.tobytes())
        self._counts += np.bincount(codes, minlength=1 << 16)

    def channel(self, knots: Knots, threshold_v: float | None, may_be_logic: bool = False) -> Channel:
        """Find the edges. With `may_be_logic`, a column of only 0s and 1s is read as levels, not volts."""
        volts, histogram = np.frombuffer(self._codes, np.float16), _Histogram(self._counts)
        if may_be_logic and histogram.is_logic():
            return replace(_edges(Analog(volts, knots, 0.5)), analog=None)
        levels = histogram.levels() if threshold_v is None else histogram.split(threshold_v)
        if levels:
            middle = (levels.low + levels.high) / 2 if threshold_v is None else threshold_v
            hysteresis = min(middle - levels.low, levels.high - middle) / 3
            channel = _edges(Analog(volts, knots, middle, hysteresis))
            if threshold_v is not None or not _is_crosstalk(levels, len(channel.edges_ns)):
                return channel
        high = histogram.median() >= (_RESTING_V if threshold_v is None else threshold_v)
        return Channel(int(high), np.empty(0, np.int64), Analog(volts, knots, None))


class _Levels(NamedTuple):
    """The medians on either side of a threshold."""

    rarer: int
    """How many samples the side with fewer has."""
    low: float
    high: float
    scatter: float
    """Half of the samples lie this near their level."""

    def are_distinct(self) -> bool:
        swing = self.high - self.low
        clear = _CLEAR if swing >= _FULL_SWING_V else _CLEAR_IF_SMALL
        return swing >= max(_LEAST_SWING_V, self.high / 3, clear * self.scatter)


def _is_crosstalk(levels: _Levels, edges: int) -> bool:
    return levels.high - levels.low < _FULL_SWING_V and levels.rarer < _SPIKE * (edges // 2)


class _Histogram:
    """A channel's samples in order of voltage."""

    def __init__(self, counts: NDArray[np.int64]) -> None:
        values = np.arange(1 << 16, dtype=np.uint16).view(np.float16)
        seen = np.flatnonzero((counts > 0) & ~np.isnan(values))
        seen = seen[np.argsort(values[seen])]
        self._volts, self._counts = values[seen].astype(float), counts[seen]
        self._below = np.append(0, np.cumsum(self._counts))
        self._total = int(self._below[-1])

    def is_logic(self) -> bool:
        return bool(np.isin(self._volts, (0, 1)).all())

    def median(self) -> float:
        return self._ranked(self._total // 2) if self._total else 0

    def _ranked(self, rank: int) -> float:
        return float(self._volts[np.searchsorted(self._below, rank, "right") - 1])

    def split(self, threshold_v: float) -> _Levels | None:
        """The levels below and above a threshold, or None if every sample is on one side."""
        lows = int(self._below[np.searchsorted(self._volts, threshold_v)])
        if not 0 < lows < self._total:
            return None
        low, high = self._ranked(lows // 2), self._ranked((lows + self._total) // 2)
        apart = np.abs(self._volts - np.where(self._volts < threshold_v, low, high))
        scatter = np.quantile(apart, 0.5, weights=self._counts, method="inverted_cdf")
        return _Levels(min(lows, self._total - lows), low, high, float(scatter))

    def levels(self) -> _Levels | None:
        """The two levels of a signal, or None for noise.

        A burst may be a millionth of the samples, and a spike may dwarf it. So the search starts between the
        extremes, and again with ever more of them ignored. The pair that most samples support wins.
        """
        ranks = (4**n - 1 for n in range(self._total.bit_length() // 2))
        starts = {(self._ranked(rank) + self._ranked(self._total - 1 - rank)) / 2 for rank in ranks}
        found = filter(None, map(self._settle, starts))
        return max(filter(_Levels.are_distinct, found), default=None)

    def _settle(self, threshold_v: float) -> _Levels | None:
        """Moves the threshold to midway between the levels on its two sides, until it stops moving."""
        tried = set()
        while threshold_v not in tried and (levels := self.split(threshold_v)):
            tried.add(threshold_v)
            threshold_v = (levels.low + levels.high) / 2
        return levels


def _edges(analog: Analog) -> Channel:
    wire, runts = ChannelBuilder(), 0
    for crossings, levels, turned_back in _flips(analog):
        wire.extend(analog.times_ns(crossings), levels)
        check_edges([wire])
        runts += turned_back
    return wire.channel(int(analog.times_ns(0)), replace(analog, runts=runts))


def _flips(analog: Analog) -> Iterator[tuple[NDArray[np.int64], NDArray[np.bool_], int]]:
    """For each piece of the samples: where the level is set, to what, and how many pulses fell short.

    A sample beyond the hysteresis sets the level. The edge is where the threshold was last crossed before it.
    """
    assert analog.threshold_v is not None
    crossed, was_above, level = 0, None, None
    for start in range(0, len(analog.volts), _PIECE):
        past = analog.volts[start : start + _PIECE].astype(np.float32) - np.float32(analog.threshold_v)
        at = np.flatnonzero(~np.isnan(past))
        if not len(at):
            continue
        past, above = past[at], past[at] >= 0
        crosses = np.diff(above, prepend=above[0] if was_above is None else was_above)
        latest = np.maximum.accumulate(np.where(crosses, start + at, crossed))
        crossed, was_above = int(latest[-1]), above[-1]
        sure = np.abs(past) >= analog.hysteresis_v
        if sure.any():
            latest, above = latest[sure], above[sure]
            last_crossing, last_level = level or (latest[0], above[0])
            back = (np.diff(latest, prepend=last_crossing) > 0) & ~np.diff(above, prepend=last_level)
            level = latest[-1], above[-1]
            yield latest, above, int(np.count_nonzero(back))

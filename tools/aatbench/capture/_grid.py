"""Works out a capture's sample period from the times in its file."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._capture import Capture, Channel

HANDFUL = 6
"""Up to this many changes of level fit almost any sample period, so they prove none."""

_KEPT = 20_000
_FLOAT32 = 2.0**-22  # Some scopes work their times out in single precision.


class PeriodFinder:
    """Finds the coarsest sample clock that could have made the times at which levels change.

    The other times are left out: Logic 2, for one, starts and ends a capture between two samples.
    """

    def __init__(self) -> None:
        self._origin_ns = self._divisor = 0
        self._kept: NDArray[np.int64] = np.empty(0, np.int64)

    def add(self, times_ns: NDArray[np.int64]) -> None:
        if not len(times_ns):
            return
        if not len(self._kept):
            self._origin_ns = int(times_ns[0])
        since = times_ns - self._origin_ns
        if self._divisor != 1:
            self._divisor = math.gcd(self._divisor, int(np.gcd.reduce(since)))
        if len(self._kept) < _KEPT:
            self._kept = np.union1d(self._kept, since[:_KEPT])

    def resolve(self, capture: Capture, hz: float | None) -> Capture:
        """Sets the capture's sample period. On entry, `resolution_ns` is the file's finest time step."""
        finest = capture.resolution_ns
        period = max(1e9 / hz if hz else self._period_ns(), finest)
        few_rows = not hz and len(self._kept) <= HANDFUL
        guessed = few_rows or (not hz and period > finest)
        exact = few_rows or (
            guessed and not any(_dithers(each, period) for each in capture.channels.values())
        )
        return replace(capture, resolution_ns=float(period), exact=exact, guessed=guessed, few_rows=few_rows)

    def _period_ns(self) -> float:
        """The times' common divisor, unless that comes only from rounding a period such as 41.67 ns."""
        if not (step := self._divisor):  # A lone time tells only by how round it is.
            return math.gcd(self._origin_ns, 10**9)
        if step in (1, 10):
            for period in 4000 / np.arange(1, 1000 // step + 1):  # the multiples of 250 kHz
                if period % step and all(
                    _fits(times, period, step) for times in (self._kept[:64], self._kept)
                ):
                    return float(period)
        return step


def _fits(times_ns: NDArray[np.int64], period: float, step: int) -> bool:
    return bool(np.ptp(times_ns - np.rint(times_ns / period) * period) <= step + 0.01)


def _dithers(channel: Channel, period: float) -> bool:
    """Whether some pulses differ by one period, as sampled ones do and a simulator's do not."""
    widths = np.diff(channel.edges_ns[:100_000])
    return any((np.diff(np.unique(widths[level::2])) < 1.5 * period).any() for level in (0, 1))


class RowTimes:
    """The time of each row of a table. Of rows that are evenly spaced, only the first and last are kept.

    A scope rounds its times, often to more than a sample. The straight line through them is then the truth.
    """

    def __init__(self, keep_uneven: bool) -> None:
        self.count = 0
        self._keep_uneven, self._even = keep_uneven, True
        self._slack_ns = 0.0
        self._knots: list[NDArray[np.float64]] = []

    def add(self, times_ns: NDArray[Any], blur_ns: float) -> None:
        """`blur_ns` is how far the file may have rounded these times, where that is known."""
        if self._even or self._keep_uneven:
            steps, largest = np.diff(times_ns), np.abs(times_ns).max()
            # Repeated times were rounded, by as much as their largest step, but to three digits or more.
            if not steps.all():
                blur_ns = max(blur_ns, min(steps.max(), largest / 100))
            self._slack_ns = max(self._slack_ns, blur_ns, largest * _FLOAT32)
            knots = np.stack([np.arange(len(times_ns)) + self.count, times_ns], dtype=float)
            self._even &= (straight := self._straight(knots))
            if self._keep_uneven and not straight:
                self._knots.append(knots)
                self.count += len(times_ns)
                return
        self.add_even(times_ns)

    def add_even(self, times_ns: NDArray[Any]) -> None:
        self._knots.append(np.array([[self.count, self.count + len(times_ns) - 1], times_ns[[0, -1]]], float))
        self.count += len(times_ns)

    def _straight(self, knots: NDArray[np.float64]) -> bool:
        rows, times_ns = knots - knots[:, :1]
        step = times_ns[-1] / max(rows[-1], 1)
        return bool(np.abs(times_ns - rows * step).max() <= self._slack_ns + step / 50)

    def settle(self, stated_ns: float | None) -> tuple[NDArray[np.float64], float | None]:
        """Returns (row numbers, times), and the period of even rows: `stated_ns` if the times fit it."""
        knots = np.hstack(self._knots)
        if not self._straight(knots) or not (self._even or self._keep_uneven) or knots[1, 0] == knots[1, -1]:
            return knots, None
        first_ns, steps = knots[1, 0], self.count - 1
        period = (knots[1, -1] - first_ns) / steps
        for tidy in stated_ns, float(f"{period:.3g}"):
            if tidy and abs(tidy - period) * steps <= self._slack_ns + period / 50:
                period = tidy
                break
        return np.array([[0, steps], [first_ns, first_ns + steps * period]]), float(period)

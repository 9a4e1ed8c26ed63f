"""Units of time, sample rates, and the sample period that a list of times proves."""

import math
import re

import numpy as np
from numpy.typing import NDArray

from ._capture import CaptureError

_UNITS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3, "fs": 1e-6, "min": 6e10}
_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f", "µ": "u", "μ": "u"}
_RATE = re.compile(r"(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?) *([kmg]?)(?:hz|sa?/s)?", re.I)
_KEPT = 20_000


def unit_ns(name: str) -> float | None:
    """The length of a unit such as "µs", "msec" or "nanoseconds"."""
    name = re.sub(r"sec(ond)?s?$", "s", name.strip().lower())
    for prefix, letter in _PREFIXES.items():
        name = name.replace(prefix, letter)
    return _UNITS.get(name)


def rate_hz(text: str) -> float | None:
    """A rate as sigrok writes it, such as "1.5 MHz". It writes 0 for one that it does not know."""
    match = _RATE.fullmatch(text.strip())
    if not match:
        return None
    hz = float(match[1].replace(",", ".")) * 1000.0 ** " kmg".index(match[2].lower() or " ")
    return hz if 1e-3 <= hz <= 1e13 else None


def period_ns(hz: float | None) -> float:
    if hz is None:
        raise CaptureError("the file has neither times nor a sample rate: give one with --sample-rate")
    return 1e9 / hz


class Grid:
    """Watches the times in a file go by, to find the coarsest sample clock that could have made them."""

    def __init__(self) -> None:
        self.start_ns = self.end_ns = 0
        self._divisor = 0
        self._kept: NDArray[np.int64] = np.empty(0, np.int64)

    def __bool__(self) -> bool:
        return len(self._kept) > 0

    def add(self, times_ns: NDArray[np.int64]) -> None:
        if not len(times_ns):
            return
        if not self:
            self.start_ns = int(times_ns[0])
        self.end_ns = int(times_ns[-1])
        since = times_ns - self.start_ns
        if self._divisor != 1:
            self._divisor = math.gcd(self._divisor, int(np.gcd.reduce(since)))
        self._kept = np.append(self._kept, since[: _KEPT - len(self._kept)])

    def period_ns(self) -> float:
        """The times' common divisor, unless that comes only from rounding a period such as 41.67 ns."""
        step = self._divisor
        if step in (1, 10):
            for period in 4000 / np.arange(1, 1000 // step + 1):  # the multiples of 250 kHz
                if period % step and all(_fits(self._kept[:n], period, step) for n in (64, _KEPT)):
                    return float(period)
        return step


def _fits(times_ns: NDArray[np.int64], period: float, step: int) -> bool:
    return bool(np.ptp(times_ns - np.rint(times_ns / period) * period) <= step + 0.01)

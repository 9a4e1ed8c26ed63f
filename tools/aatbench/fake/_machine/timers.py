"""`machine.Timer`, `machine.RTC` and `machine.WDT`."""

import calendar
import time
from collections.abc import Callable, Sequence
from operator import index
from typing import Any, Self

from .._board import Peripheral
from .._clock import MS, US, S
from .._errors import os_error

_LONGEST_MS = 8388  # The watchdog's counter holds no more.
_MOST_TIMERS = 16  # the size of the SDK's default alarm pool


def mktime(date: Sequence[int], /) -> int:
    """The seconds since 1970. A field that is out of its range carries into the next."""
    if len(date) not in (8, 9):
        raise TypeError("mktime needs a tuple of length 8 or 9")
    years, month = divmod(index(date[1]) - 1, 12)
    return calendar.timegm((date[0] + years, month + 1, *map(index, date[2:6])))


class RTC(Peripheral):
    def __new__(cls) -> Self:
        return cls._handle(0)

    def __repr__(self) -> str:
        return "<RTC>"

    def datetime(self, date: Sequence[int] | None = None, /) -> tuple[int, ...] | None:
        """The weekday follows from the date, and there are no fractions of a second."""
        board = self._board
        board.clock.call()
        if date is None:
            now = time.gmtime((board.clock.now + board.date_offset_ns) // S)
            return (*now[:3], now.tm_wday, *now[3:6], 0)
        if len(date) != 8:
            raise ValueError(f"requested length 8 but object has length {len(date)}")
        board.date_offset_ns = mktime((*date[:3], *date[4:7], 0, 0)) * S - board.clock.now
        return None


class Timer(Peripheral):
    __slots__ = ("_callback", "_mode", "_period_us")
    ONE_SHOT, PERIODIC = range(2)

    def __init__(self, id: int = -1, /, **kwargs: Any) -> None:
        if id != -1:
            raise ValueError("Timer doesn't exist")
        self._mode = self._period_us = 0
        if kwargs:
            self.init(**kwargs)

    def __repr__(self) -> str:
        mode = "ONE_SHOT" if self._mode == self.ONE_SHOT else "PERIODIC"
        return f"Timer(mode={mode}, tick_hz=1000000, period={self._period_us})"

    def init(
        self,
        *,
        mode: int = PERIODIC,
        callback: Callable[["Timer"], object] | None = None,
        period: int = 0xFFFF_FFFF,
        tick_hz: int = 1000,
        freq: float | None = None,
    ) -> None:
        self._board.clock.call()
        self._mode, self._callback = mode, callback
        self._period_us = max(1, index(period) * 1_000_000 // tick_hz if freq is None else int(1e6 / freq))
        if len(self._board.timers - {self._expire}) >= _MOST_TIMERS:
            raise os_error("ENOMEM")
        self._start()

    def deinit(self) -> None:
        """A callback that is already queued still runs."""
        self._board.clock.call()
        self._stop()

    def _start(self) -> None:
        self._board.timers.add(self._expire)
        self._board.clock.set_alarm(self._expire, self._board.clock.now + self._period_us * US)

    def _stop(self) -> None:
        self._board.timers.discard(self._expire)
        self._board.clock.cancel_alarm(self._expire)

    def _expire(self) -> None:
        if self._callback is not None:
            self._board.clock.schedule(self._callback, self)
        if self._mode == self.ONE_SHOT:
            self._stop()
        else:
            self._start()


class WDT(Peripheral):
    """A watchdog that has been started cannot be stopped, not even by a soft reset."""

    __slots__ = ("_timeout_ms",)
    _timeout_ms: int

    def __new__(cls, id: int = 0, timeout: int = 5000) -> Self:
        self = cls._unit(id, 1)
        if not 0 <= index(timeout) <= _LONGEST_MS:
            raise ValueError(f"timeout exceeds {_LONGEST_MS}")
        self._timeout_ms = timeout
        self.feed()
        return self

    def __repr__(self) -> str:
        return "<WDT>"

    def feed(self) -> None:
        self._board.clock.call()
        self._board.feed_watchdog(self._timeout_ms * MS)

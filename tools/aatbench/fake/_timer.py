"""`machine.Timer`."""

from collections.abc import Callable
from operator import index
from typing import Any

from ._clock import US
from ._errno import os_error
from ._peripheral import Peripheral

_MOST_TIMERS = 16  # the size of the SDK's default alarm pool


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
        if len(self._board.timers - {self}) >= _MOST_TIMERS:
            raise os_error("ENOMEM")
        self._start()

    def deinit(self) -> None:
        """A callback that is already queued still runs."""
        self._board.clock.call()
        self._stop()

    def _start(self) -> None:
        self._board.timers.add(self)
        self._board.clock.set_alarm(self._expire, self._board.clock.now + self._period_us * US)

    def _stop(self) -> None:
        self._board.timers.discard(self)
        self._board.clock.cancel_alarm(self._expire)

    def _expire(self) -> None:
        if self._callback is not None:
            self._board.clock.schedule(self._callback, self)
        if self._mode == self.ONE_SHOT:
            self._stop()
        else:
            self._start()

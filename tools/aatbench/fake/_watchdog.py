"""The watchdog, which also does the work of `machine.reset()`, and `machine.WDT`."""

from operator import index
from typing import Self

from ._clock import MS
from ._peripheral import Peripheral, unmodelled_register

_LONGEST_MS = 8388


class Watchdog:
    """It is the one block that outlives the resets that it causes."""

    def __init__(self) -> None:
        self.has_bitten = False
        self._scratch = dict.fromkeys(range(0x0C, 0x2C, 4), 0)

    def read(self, offset: int) -> int:
        if offset not in self._scratch:
            raise unmodelled_register("WATCHDOG", offset)
        return self._scratch[offset]

    def write(self, offset: int, value: int) -> None:
        self.read(offset)
        self._scratch[offset] = value


class WDT(Peripheral):
    """Once started it cannot be stopped, not even by a soft reset."""

    __slots__ = ("_timeout_ms",)
    _timeout_ms: int

    def __new__(cls, id: int = 0, timeout: int = 5000) -> Self:
        if index(id):
            raise ValueError(f"WDT({id}) doesn't exist")
        if not 0 <= index(timeout) <= _LONGEST_MS:
            raise ValueError(f"timeout exceeds {_LONGEST_MS}")
        self = cls._handle(id)
        self._timeout_ms = timeout
        self.feed()
        return self

    def __repr__(self) -> str:
        return "<WDT>"

    def feed(self) -> None:
        clock = self._board.clock
        clock.call()
        clock.set_alarm(self._board.reset, clock.now + self._timeout_ms * MS)

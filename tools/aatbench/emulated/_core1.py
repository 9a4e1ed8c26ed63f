"""As much of the second core as it takes to notice that a program starts it."""

from collections.abc import Callable

from rp2040py import RP2040
from rp2040py.peripherals.psm import FRCE_OFF, RPPSM

_PROC1 = 1 << 16
_VALID, _READY = 1, 2
_LAUNCH_WORDS = 6


class AbsentCore(RPPSM):
    """The power-on state machine, and the far end of the FIFO between the cores (RP2040 datasheet 2.8.2).

    It answers as core 1's boot ROM does, but calls `on_launch` where that would run the program.
    """

    def __init__(self, mcu: RP2040, on_launch: Callable[[], None]) -> None:
        super().__init__(mcu, "PSM")
        self._on_launch = on_launch
        self._answer: int | None = None
        self._words = 0

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset == FRCE_OFF and value & _PROC1:  # After its reset, core 1 sends a 0.
            self._answer, self._words = 0, 0

    def fifo_status(self) -> int:
        return _READY | _VALID * (self._answer is not None)

    def pop(self) -> int:
        answer, self._answer = self._answer, None
        return answer or 0

    def push(self, word: int) -> None:
        self._answer = word
        self._words += 1
        if self._words == _LAUNCH_WORDS:
            self._on_launch()

"""AAT3104: four LEDs at one current. A burst of n edges, then a latch, selects row n."""

from machine import Pin

from ._check import flag, whole
from ._light import Light
from ._wire import WireChip

# Tables 1 and 2 in µA, from the last row to row 1, which is the maximum.
_STEPS_UA = {
    1: (500,) + tuple(range(2000, 30001, 2000)),
    2: (500,) + tuple(range(1000, 31001, 1000)),
}


class AAT3104(WireChip):
    """`variant` is 1 (16 steps) or 2 (32 steps).

    `shutdown_first` starts every change from shutdown, for a part that adds a burst to its level.
    """

    def __init__(
        self, en_set: Pin, variant: int, *, shutdown_first: bool = False, sm: "int | None" = None
    ) -> None:
        whole("AAT3104", "variant", variant, 1, 2)
        flag("AAT3104", "shutdown_first", shutdown_first)
        super().__init__(f"AAT3104-{variant}", [0])
        self._steps_ua = _STEPS_UA[variant]
        self._shutdown_first = shutdown_first
        Light(self, "main", 0, self._steps_ua)
        self._open(lambda: self._start(en_set, sm))

    def _write(self, old: "list[int] | None", new: "list[int]") -> None:
        if old == new:
            return
        if new[0]:
            row = len(self._steps_ua) - self._steps_ua.index(new[0])
            self._send(old is None or self._shutdown_first, (row,))
        else:
            self._send(True)

"""AAT3104: four LEDs at one current. A burst of n edges, then a latch, selects row n."""

from machine import Pin

from ._check import flag, whole
from ._light import Light
from ._wire import WireChip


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
        # Table 1 or 2 in µA, from the last row to row 1, which is the maximum.
        step = 2000 // variant
        self._steps_ua = (500,) + tuple(range(step, 32_000, step))
        self._rows = len(self._steps_ua)
        self._shutdown_first = shutdown_first
        self.main = Light(self, "main", 0, self._steps_ua)
        self._open(lambda: self._start(en_set, sm))

    def _write(self, old: "list[int] | None", new: "list[int]") -> None:
        ua = new[0]
        if old and old[0] == ua:
            return
        if ua:
            row = self._rows - self._steps_ua.index(ua)
            self._wire.put(row << 1 | (not old or self._shutdown_first))  # `_send`, without the call
        else:
            self._send(True)

"""AAT3104: four LEDs at one current. A burst of n edges, then a latch, selects row n."""

from uarray import array
from umachine import Pin

from .._core.check import flag, tied_outputs, whole
from .wire import WireChip, WireDriver, WireOutput


class _Driver(WireDriver):
    def __init__(self, variant: int, shutdown_first: bool) -> None:
        super().__init__(f"AAT3104-{variant}", [0])
        # Table 1 or 2 in µA, from the last row to row 1, which is the maximum.
        step = 2000 // variant
        self.steps_ua = (500,) + tuple(range(step, 32_000, step))
        self._rows = len(self.steps_ua)
        self.rewrite_shows = shutdown_first
        self.test_burst = self._rows, self.steps_ua[0]

    def write(self, old: "array[int] | None", new: "array[int]") -> None:
        if old == new and not (self.stale and new[0]):  # a low EN/SET holds a dark chip dark
            return
        if new[0]:
            self.send(old is None or self.rewrite_shows, self._rows - self.steps_ua.index(new[0]))
        else:
            self.send(True)


class AAT3104(WireChip):
    """`variant` is 1 (16 steps) or 2 (32 steps). `parallel` says how many outputs feed each LED.

    `shutdown_first` starts every change from shutdown, for a part that adds a burst to its level.
    """

    def __init__(
        self,
        en_set: Pin,
        variant: int,
        *,
        parallel: "dict[str, int] | None" = None,
        shutdown_first: bool = False,
        sm: "int | None" = None,
    ) -> None:
        whole("AAT3104", "variant", variant, 1, 2)
        flag("AAT3104", "shutdown_first", shutdown_first)
        driver = _Driver(variant, bool(shutdown_first))
        super().__init__(driver)
        tied = tied_outputs(driver, parallel, {"main": 4})
        self._add_light(WireOutput(driver, "main", 0, driver.steps_ua, tied["main"]))
        driver.open(lambda: driver.start(en_set, sm))

"""AAT3131: D1-D3 and D4 share one counter. Each edge adds one to it, modulo 32, with no latch."""

from uarray import array
from umachine import Pin

from .._core.check import tied_outputs
from .._core.light import Light
from .pairing import Pairing
from .wire import WireChip, WireDriver, WireOutput

# Table 1 in µA. Main runs through its eight levels once for each level of sub.
_MAIN_UA = (0, 500, 1300, 3300, 8300, 11100, 15000, 20000)
_SUB_UA = (0, 1000, 15000, 30000)
_DARK = 1


def _address(state: "array[int]") -> int:
    return 1 + _MAIN_UA.index(state[0]) + 8 * _SUB_UA.index(state[1])


class _Driver(WireDriver):
    test_burst = 2, _MAIN_UA[1]
    latches = False
    rewrite_shows = True

    def write(self, old: "array[int] | None", new: "array[int]") -> None:
        """Count on to a higher address. Reach a lower one from shutdown, which avoids the brightest.

        With `sub` at its top both ways overshoot alike, and counting round is quicker.
        """
        address, before = _address(new), old and _address(old)
        if address == _DARK:
            if before != _DARK:
                self.send(True)
        elif before == _DARK:  # the chip is shut down, and the first edge is address 1
            self.send(False, address)
        elif not before or self.stale or (address < before and new[1] != _SUB_UA[-1]):
            self.send(True, address)
        elif address != before:
            self.send(False, (address - before) % 32)


class AAT3131(WireChip):
    """While `sub` is lit, a change can take `main` through 20 mA for up to 40 µs, whatever its limit."""

    def __init__(
        self, en_set: Pin, *, parallel: "dict[str, int] | None" = None, sm: "int | None" = None
    ) -> None:
        driver = _Driver("AAT3131", [0, 0])
        super().__init__(driver)
        tied = tied_outputs(driver, parallel, {"main": 3, "sub": 1})
        self._add_light(WireOutput(driver, "main", 0, _MAIN_UA[1:], tied["main"]))
        self._add_light(WireOutput(driver, "sub", 1, _SUB_UA[1:]))
        self._pairing = Pairing(self.main, self.sub)
        driver.open(lambda: driver.start(en_set, sm))

    @property
    def sub(self) -> Light:
        return self._named["sub"]

    def set_ma(
        self, *, main: "float | None" = None, sub: "float | None" = None, exact: bool = False
    ) -> "tuple[float, float]":
        """Set both groups in one burst, and return both currents."""
        return self._pairing.set_ma(main, sub, exact)

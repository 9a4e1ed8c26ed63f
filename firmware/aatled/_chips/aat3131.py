"""AAT3131: D1-D3 and D4 share one counter. Each edge adds one to it, modulo 32, with no latch."""

from uarray import array
from umachine import Pin

from .._core.check import tied_outputs
from .._core.light import Light, Output
from .wire import WireChip, WireDriver

# Table 1 in µA. Main runs through its eight levels once for each level of sub.
_MAIN_UA = (0, 500, 1300, 3300, 8300, 11100, 15000, 20000)
_SUB_UA = (0, 1000, 15000, 30000)
_DARK = 1


def _address(state: "array[int]") -> int:
    return 1 + _MAIN_UA.index(state[0]) + 8 * _SUB_UA.index(state[1])


class _Driver(WireDriver):
    test_burst = 2, _MAIN_UA[1]
    latches = False

    def write(self, old: "array[int] | None", new: "array[int]") -> None:
        if old == new:
            return
        address = _address(new)
        if address == _DARK:
            self.send(True)
        elif old and _address(old) != _DARK:
            self.send(False, (address - _address(old)) % 32)
        else:  # from shutdown, the first edge is address 1
            self.send(old is None, address)


class AAT3131(WireChip):
    """A change passes through the addresses in between for at most 40 µs. Limits bound the settled level."""

    def __init__(
        self, en_set: Pin, *, parallel: "dict[str, int] | None" = None, sm: "int | None" = None
    ) -> None:
        driver = _Driver("AAT3131", [0, 0])
        super().__init__(driver)
        tied = tied_outputs(driver, parallel, {"main": 3, "sub": 1})
        self._add_light(Output(driver, "main", 0, _MAIN_UA[1:], tied["main"]))
        self._add_light(Output(driver, "sub", 1, _SUB_UA[1:]))
        driver.open(lambda: driver.start(en_set, sm))

    @property
    def sub(self) -> Light:
        return self._named["sub"]

    def set_ma(
        self, *, main: "float | None" = None, sub: "float | None" = None, exact: bool = False
    ) -> "tuple[float, float]":
        """Set both groups in one burst, and return both currents."""
        return self._set_pair(main, sub, exact)

"""AAT3131: D1-D3 and D4 share one counter. Each edge adds one to it, modulo 32, with no latch."""

from machine import Pin

from ._light import Light
from ._wire import WireChip

# Table 1 in µA. Main runs through its eight levels once for each level of sub.
_MAIN_UA = (0, 500, 1300, 3300, 8300, 11100, 15000, 20000)
_SUB_UA = (0, 1000, 15000, 30000)


def _address(state: "list[int]") -> int:
    return 1 + _MAIN_UA.index(state[0]) + 8 * _SUB_UA.index(state[1])


class AAT3131(WireChip):
    """A change passes through the addresses in between for at most 40 µs. Limits bound the settled level."""

    def __init__(self, en_set: Pin, *, sm: "int | None" = None) -> None:
        super().__init__("AAT3131", [0, 0])
        self.main = Light(self, "main", 0, _MAIN_UA[1:])
        self.sub = Light(self, "sub", 1, _SUB_UA[1:])
        self._open(lambda: self._start(en_set, sm))

    def set_ma(
        self, *, main: "float | None" = None, sub: "float | None" = None, exact: bool = False
    ) -> "tuple[float, float]":
        """Set both groups in one burst, and return both currents."""
        from ._pair import set_pair

        return set_pair(self, (main, sub), exact)

    def _write(self, old: "list[int] | None", new: "list[int]") -> None:
        if old == new:
            return
        if not any(new):
            self._send(True)
        elif old and any(old):
            self._send(False, (_address(new) - _address(old)) % 32)
        else:  # from shutdown, the first edge is address 1
            self._send(old is None, _address(new))

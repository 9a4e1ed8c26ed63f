"""AAT2803: two backlight groups behind five addresses, and a supply for a flash."""

from ._single_wire import SingleWire
from .model import Command

# Table 1, keyed by the data at address 4 (Table 3).
_SCALE_MA = {
    1: (20.0, 17.8, 15.9, 14.3, 12.7, 11.1, 10.2, 8.9, 7.9, 7.0, 6.3, 5.7, 5.1, 4.4, 4.1, 0),
    2: (30.0, 26.7, 23.8, 21.4, 19.0, 16.7, 15.2, 13.3, 11.9, 10.5, 9.5, 8.6, 7.6, 6.7, 6.2, 0),
    3: (15.0, 13.3, 11.9, 10.7, 9.5, 8.3, 7.6, 6.7, 6.0, 5.2, 4.8, 4.3, 3.8, 3.3, 3.1, 0),
}
_LOW_MODE = 4
# Table 4: in data - 1, two bits choose the level and two switch the groups.
_LOW_MA = (0.05, 0.5, 1, 2)
_LOW_ENABLE = {"main": 0b1000, "sub": 0b0100}
# Table 2: the registers that each address writes.
_ADDRESSES = {1: ("main", "sub"), 2: ("main",), 3: ("sub",), 4: ("scale",), 5: ("low",)}
_DATA_MAX = 16

_FLASH_STEADY_MA = 120
_FLASH_PULSED_MA = 300
_FLASH_PULSE_NS = 250_000_000


class AAT2803(SingleWire):
    """Signals `en_set` and `en_fl`, outputs `main` (D1-D4), `sub` (D5-D6) and `flash`.

    `flash_load_ma` is what the board draws from the flash supply. With `rows_count_in_low_mode`, a group
    whose row is not 16 stays on the 20 mA scale in low-current mode.
    """

    RULES = SingleWire.RULES | {"too_many_edges", "undefined_data", "flash_too_long", "flash_overload"}

    def __init__(self, *, rows_count_in_low_mode: bool = False, flash_load_ma: float = 300) -> None:
        self._rows_count = rows_count_in_low_mode
        self._flash_load_ma = flash_load_ma
        self._flash_ns: int | None = None  # when EN_FL rose
        super().__init__("main", "sub", "flash")

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        super().pin(t_ns, signal, level)
        if signal != "en_fl":
            return
        if level and self._flash_ns is None:
            self._flash_ns = t_ns
            self._at_most("flash_overload", self._flash_load_ma, _FLASH_PULSED_MA, "mA")
        elif not level and self._flash_ns is not None:
            self.commands.append(Command(self._flash_ns, t_ns, "flash"))
            self._flash_ns = None
        self._output("flash", self._flash_load_ma if level else 0)

    def advance(self, t_ns: int) -> None:
        super().advance(t_ns)
        if self._flash_ns is not None and self._flash_load_ma > _FLASH_STEADY_MA:
            self._lasts_at_most("flash_too_long", self._flash_ns, _FLASH_PULSE_NS)

    def _clear(self) -> None:
        self._address = 1
        self._registers = {"main": 1, "sub": 1, "scale": 1, "low": 1}
        self._output("main", 0)
        self._output("sub", 0)

    def _latch(self, edges: int) -> str:
        text = self._take(edges)
        self._output("main", self._group_ma("main"))
        self._output("sub", self._group_ma("sub"))
        return text

    def _take(self, edges: int) -> str:
        if edges - _DATA_MAX in _ADDRESSES:
            self._address = edges - _DATA_MAX
            return f"address {self._address}"
        if edges > _DATA_MAX:
            self._at_most("too_many_edges", edges, _DATA_MAX + len(_ADDRESSES), "edges")
            return f"{edges} edges"
        if self._address == 4 and edges > _LOW_MODE:
            self._at_most("undefined_data", edges, _LOW_MODE, "edges")
        else:
            self._registers.update(dict.fromkeys(_ADDRESSES[self._address], edges))
        return f"data {edges}"

    def _group_ma(self, group: str) -> float:
        row, scale, low = self._registers[group] - 1, self._registers["scale"], self._registers["low"] - 1
        if scale != _LOW_MODE:
            return _SCALE_MA[scale][row]
        if self._rows_count and _SCALE_MA[1][row]:
            return _SCALE_MA[1][row]
        return _LOW_MA[low & 0b11] if low & _LOW_ENABLE[group] else 0

"""AAT2803: two backlight groups behind five addresses, and a supply for a flash."""

from typing import ClassVar

from ._single_wire import SingleWire
from .model import Command, Limit

# Table 1, keyed by the data at address 4 (Table 3).
_SCALE_MA = {
    1: (20.0, 17.8, 15.9, 14.3, 12.7, 11.1, 10.2, 8.9, 7.9, 7.0, 6.3, 5.7, 5.1, 4.4, 4.1, 0),
    2: (30.0, 26.7, 23.8, 21.4, 19.0, 16.7, 15.2, 13.3, 11.9, 10.5, 9.5, 8.6, 7.6, 6.7, 6.2, 0),
    3: (15.0, 13.3, 11.9, 10.7, 9.5, 8.3, 7.6, 6.7, 6.0, 5.2, 4.8, 4.3, 3.8, 3.3, 3.1, 0),
}
_LOW_MODE = 4
# Table 4: the low two bits of (data - 1) choose the current, and the next two switch the groups on.
_LOW_MA = (0.05, 0.5, 1, 2)
_LOW_ENABLE = {"main": 0b1000, "sub": 0b0100}
# Table 2: the registers that each address writes.
_ADDRESSES = {1: ("main", "sub"), 2: ("main",), 3: ("sub",), 4: ("scale",), 5: ("low",)}
_DATA_MAX = 16
_MOST_EDGES = _DATA_MAX + len(_ADDRESSES)
_DATA = range(1, _DATA_MAX + 1)
_VALUES = {"address": range(1, 6), "main": _DATA, "sub": _DATA, "scale": _DATA[:_LOW_MODE], "low": _DATA}

FLASH_STEADY_MA = 120
"""Up to this load the flash may stay on for ever."""
FLASH_PULSED_MA = 300
_FLASH_PULSE_MS = 250


class AAT2803(SingleWire):
    """Signals `en_set` and `en_fl`, outputs `main` (D1-D4), `sub` (D5-D6) and `flash`.

    `flash_load_ma` is what the board draws from the flash supply. In low-current mode the groups' rows have
    no effect ("AS²Cwire Addressing"). Two options model a part that departs from that. With
    `rows_count_in_low_mode`, a group whose row is not 16 stays on the 20 mA scale. With
    `dark_row_mutes_low_mode`, a group whose row is 16 stays dark.
    """

    RULES = SingleWire.RULES | {"too_many_edges", "undefined_data", "flash_too_long", "flash_overload"}
    LIMITS: ClassVar = SingleWire.LIMITS | {
        "flash_too_long": Limit("ms", most=_FLASH_PULSE_MS),
        "flash_overload": Limit("mA", most=FLASH_PULSED_MA),
    }
    SPOILS: ClassVar = {"undefined_data": ("scale",)}

    def __init__(
        self,
        *,
        rows_count_in_low_mode: bool = False,
        dark_row_mutes_low_mode: bool = False,
        flash_load_ma: float = 300,
    ) -> None:
        self._rows_count = rows_count_in_low_mode
        self._dark_row_mutes = dark_row_mutes_low_mode
        self._flash_load_ma = flash_load_ma
        self._flash_ns: int | None = None  # when EN_FL rose
        super().__init__(("main", "sub"), _VALUES, most_edges=_MOST_EDGES, other_outputs=("flash",))

    def pin(self, t_ns: int, signal: str, level: int) -> None:
        super().pin(t_ns, signal, level)
        if signal != "en_fl":
            return
        if level and self._flash_ns is None:
            self._flash_ns = t_ns
            self._judge("flash_overload", self._flash_load_ma)
        elif not level and self._flash_ns is not None:
            self.commands.append(Command(self._flash_ns, t_ns, "flash"))
            self._flash_ns = None
        self._output("flash", self._flash_load_ma if level else 0)

    def advance(self, t_ns: int) -> None:
        super().advance(t_ns)
        if self._flash_ns is not None and self._flash_load_ma > FLASH_STEADY_MA:
            self._lasts_at_most("flash_too_long", self._flash_ns, _FLASH_PULSE_MS * 1_000_000)

    def latch(self, edges: int) -> str:
        if edges - _DATA_MAX in _ADDRESSES:
            self.registers["address"] = address = edges - _DATA_MAX
            return f"address {address}"
        if edges > _DATA_MAX:
            self._at_most("too_many_edges", edges, _MOST_EDGES, "edges")
            return f"{edges} edges"
        for register in _ADDRESSES[self.registers["address"]]:
            if edges in _VALUES[register]:
                self.registers[register] = edges
            else:
                self._at_most("undefined_data", edges, _VALUES[register][-1], "edges")
        return f"data {edges}"

    def group_ma(self, group: str) -> float:
        row, scale = self.registers[group] - 1, self.registers["scale"]
        if scale != _LOW_MODE:
            return _SCALE_MA[scale][row]
        if self._rows_count and _SCALE_MA[1][row]:
            return _SCALE_MA[1][row]
        if self._dark_row_mutes and not _SCALE_MA[1][row]:
            return 0
        low = self.registers["low"] - 1
        return _LOW_MA[low & 0b11] if low & _LOW_ENABLE[group] else 0

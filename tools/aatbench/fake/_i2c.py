"""The I²C blocks."""

from ..chips.model import I2CTiming
from ._clock import S
from ._errors import unmodelled_register

_HCNT, _LCNT, _ENABLE, _SDA_HOLD, _ENABLE_STATUS = 0x1C, 0x20, 0x6C, 0x7C, 0x9C
TIMEOUT_US = 50_000


class I2CBlock:
    """The registers that decide the bit timing, and the settings that MicroPython keeps beside them."""

    def __init__(self, number: int) -> None:
        self.scl, self.sda = ((5, 4), (7, 6))[number]
        self.freq = 0
        self.timeout_us = TIMEOUT_US
        self._registers = {_HCNT: 6, _LCNT: 13, _SDA_HOLD: 1, _ENABLE: 0}

    def configure(self, sys_hz: int, freq: int) -> None:
        """As in the SDK, SCL is low for 3/5 of a period, and SDA is held 300 ns (120 ns from 1 MHz up)."""
        period = (sys_hz + freq // 2) // freq
        low = period * 3 // 5
        hold = sys_hz * (300 if freq < 1_000_000 else 120) // S + 1
        self._registers = {_HCNT: period - low, _LCNT: low, _SDA_HOLD: hold, _ENABLE: 1}
        self.freq = sys_hz // period

    def enable(self) -> None:
        self._registers[_ENABLE] = 1

    def timing(self, sys_hz: int) -> I2CTiming:
        low, high, hold = (self._registers[r] & 0xFFFF for r in (_LCNT, _HCNT, _SDA_HOLD))
        return I2CTiming(sys_hz / (low + high), low * S / sys_hz, high * S / sys_hz, hold * S / sys_hz)

    def read(self, offset: int) -> int:
        if offset == _ENABLE_STATUS:
            return self._registers[_ENABLE] & 1
        if offset not in self._registers:
            raise unmodelled_register("I2C", offset)
        return self._registers[offset]

    def write(self, offset: int, value: int) -> None:
        if offset not in self._registers:
            raise unmodelled_register("I2C", offset)
        if offset == _ENABLE or not self._registers[_ENABLE] & 1:
            self._registers[offset] = value

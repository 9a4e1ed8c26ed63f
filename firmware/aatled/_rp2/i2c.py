"""An I²C block's bit timing, which `machine.freq()` and other code change behind a driver's back."""

from micropython import const
from umachine import freq, mem32

from . import BUS_STRIDE, I2C0_BASE

_IC_FS_SCL_HCNT = const(0x1C)
_IC_FS_SCL_LCNT = const(0x20)
_IC_ENABLE = const(0x6C)
_IC_SDA_HOLD = const(0x7C)


class Timing:
    """Holds SDA for `hold_ns`, and SCL at the last rate of up to `most_hz` that it was set to."""

    def __init__(self, block: int, most_hz: int, hold_ns: int) -> None:
        # The base is a long int, so adding to it allocates, and the addresses are worked out once.
        base = I2C0_BASE + block * BUS_STRIDE
        self._high, self._low = base + _IC_FS_SCL_HCNT, base + _IC_FS_SCL_LCNT
        self._enable, self._hold = base + _IC_ENABLE, base + _IC_SDA_HOLD
        self._most_hz, self._hold_ns = most_hz, hold_ns
        self._hz = most_hz
        self._cpu_hz = self._period = self._hold_cycles = 0  # as `restore` last left them

    def changed(self) -> bool:
        """Whether the rate, clock or hold has changed. Making the `I2C` again resets the hold to 300 ns."""
        if mem32[self._high] + mem32[self._low] != self._period:
            return True
        return freq() != self._cpu_hz or mem32[self._hold] & 0xFFFF != self._hold_cycles

    def set_too_fast(self) -> bool:
        """Whether other code has set the block up anew, and it now runs above `most_hz`."""
        period = mem32[self._high] + mem32[self._low]
        return period != self._period and freq() // period > self._most_hz

    def restore(self) -> None:
        cpu_hz, period = freq(), mem32[self._high] + mem32[self._low]
        if period != self._period and cpu_hz // period <= self._most_hz:
            self._hz = cpu_hz // period
        else:
            period = -(-cpu_hz // self._hz)
        cycles = cpu_hz // 1000 * self._hold_ns // 1_000_000
        low = period * 3 // 5  # SCL is split into low and high as the SDK does it
        try:
            mem32[self._enable] = 0
            mem32[self._low], mem32[self._high] = low, period - low
            mem32[self._hold] = mem32[self._hold] & 0xFF0000 | cycles
            mem32[self._enable] = 1  # also here, since Ctrl-C can land on the first line of `finally`
        finally:
            mem32[self._enable] = 1
        self._cpu_hz, self._period, self._hold_cycles = cpu_hz, period, cycles

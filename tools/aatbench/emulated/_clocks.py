"""The rates of the system and peripheral clocks (RP2040 datasheet 2.15 and 2.18)."""

from collections.abc import Callable

from rp2040py import RP2040, BasePeripheral
from rp2040py.peripherals.clocks import RPClocks

USUAL_HZ = 125e6

_CRYSTAL_HZ, _USB_HZ = 12e6, 48e6
_SLEEP_EN0, _SLEEP_EN1 = 0xA8, 0xAC
_SLEEP_EN_AT_RESET = {_SLEEP_EN0: 0xFFFFFFFF, _SLEEP_EN1: 0x7FFF}
_SYS_FROM_AUX = 1  # CLK_SYS_CTRL.SRC
_SYS_AUX_USB_PLL = 1  # CLK_SYS_CTRL.AUXSRC
_PERI_AUX_SYS_PLL, _PERI_AUX_USB_PLL = 1, 2  # CLK_PERI_CTRL.AUXSRC
_CS, _FBDIV_INT, _PRIM = 0x0, 0x8, 0xC


class SystemPLL(BasePeripheral):
    """Keeps the dividers that are written. Every register reads as ones, so the PLL locks at once."""

    def __init__(self, mcu: RP2040) -> None:
        super().__init__(mcu, "PLL_SYS")
        self._written = {_CS: 1, _FBDIV_INT: 125, _PRIM: 6 << 16 | 2 << 12}

    def write_uint32(self, offset: int, value: int) -> None:
        self._written[offset] = value

    @property
    def hz(self) -> float:
        reference, post = self._written[_CS] & 0x3F, self._written[_PRIM]
        divider = reference * (post >> 16 & 7) * (post >> 12 & 7)
        return _CRYSTAL_HZ * (self._written[_FBDIV_INT] & 0xFFF) / max(1, divider)


class ClockTree(RPClocks):
    """The hardware blocks follow these rates. The processor does not: rp2040py fixes it at 125 MHz."""

    divider_one = 1 << 8  # CLK_SYS_DIV
    pio0_gate = 1 << 12  # SLEEP_EN0
    usb_gate = 1 << 11  # SLEEP_EN1

    def __init__(self, mcu: RP2040) -> None:
        super().__init__(mcu, "CLOCKS")
        self.pll = SystemPLL(mcu)
        self.system_hz = USUAL_HZ
        self.stopped = False
        """Whether a sleep has stopped the blocks' clocks."""
        self.on_rate: list[Callable[[float], None]] = []
        """Each listener is given the new rate of the system clock, which is 0 in a sleep."""
        self._sleep_enables = dict(_SLEEP_EN_AT_RESET)

    def reset(self) -> None:
        super().reset()
        self._sleep_enables = dict(_SLEEP_EN_AT_RESET)

    @property
    def peripheral_hz(self) -> float:
        """MicroPython feeds this clock from the USB PLL at first, and from the system clock after a sleep."""
        sources = {_PERI_AUX_SYS_PLL: self.pll.hz, _PERI_AUX_USB_PLL: _USB_HZ}
        return sources.get(self.peri_ctrl >> 5 & 7, self.system_hz)

    @property
    def gated_in_sleep(self) -> bool:
        """PIO0's gate stands for those of all the blocks, since MicroPython closes them together."""
        return not self._sleep_enables[_SLEEP_EN0] & self.pio0_gate

    @property
    def usb_runs_in_sleep(self) -> bool:
        return bool(self._sleep_enables[_SLEEP_EN1] & self.usb_gate)

    def set_stopped(self, stopped: bool) -> None:
        self.stopped = stopped
        self._announce()

    def read_uint32(self, offset: int) -> int:
        return self._sleep_enables[offset] if offset in self._sleep_enables else super().read_uint32(offset)

    def write_uint32(self, offset: int, value: int) -> None:
        if offset in self._sleep_enables:
            self._sleep_enables[offset] = value
            return
        super().write_uint32(offset, value)
        hz = _CRYSTAL_HZ
        if self.sys_ctrl & _SYS_FROM_AUX:
            hz = _USB_HZ if self.sys_ctrl >> 5 & 7 == _SYS_AUX_USB_PLL else self.pll.hz
        hz /= max(1, self.sys_div / self.divider_one)
        if hz != self.system_hz:
            self.system_hz = hz
            self._announce()

    def _announce(self) -> None:
        for listener in self.on_rate:
            listener(0 if self.stopped else self.system_hz)

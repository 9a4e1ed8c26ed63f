"""An SPI bus that notices, and can undo, what other code does to its pins and settings."""

import micropython
from micropython import const
from uarray import array
from umachine import SPI, Pin, freq

from . import BUS_STRIDE, CLK_PERI_CTRL, SIO_STRIDE, SPI0_BASE, describe, function_register
from .pads import as_initialised
from .watch import accept, changed, watch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .._viper import ptr32

# RP2040 datasheet 4.4.4, 2.3.1.7 and 2.15.7. Offsets are in words.
_CR0 = const(0)
_CPSR = const(4)
_SIO_OUT = const(0xD0000010)
_OE = const(4)  # in SIO_STRIDE from there
_AUXSRC = const(0xE0)
_DIVIDERS = const(0xFF00FF)  # SCR and CPSR, in the word that `_settings` makes


@micropython.viper
def _settings(block: ptr32) -> int:
    """The block's clock source, rate and format in one word."""
    spi = ptr32(block[0])
    return (ptr32(block[1])[0] & _AUXSRC) << 19 | spi[_CR0] << 8 | spi[_CPSR]


class Port:
    """An object like `machine.SPI`, and a chip select. `block` holds a hardware SPI's register addresses."""

    def __init__(self, spi: "Any", csb: Pin, csb_gpio: int, reads: bool) -> None:
        kind, fields = describe(spi)
        self.spi, self.csb_gpio, self._csb = spi, csb_gpio, csb
        self.gpios = [int(fields[key]) for key in ("sck", "mosi") if key in fields]
        self.reads = reads and fields.get("miso") != "None"
        miso = int(fields["miso"]) if self.reads and "miso" in fields else None
        self._pins = [Pin(gpio) for gpio in self.gpios] if isinstance(spi, SPI) or kind == "SoftSPI" else []
        self._miso = None if miso is None else Pin(miso)
        self.settings: Any = 0  # as last accepted
        self._hz = self._cpu_hz = 0

        bit = 1 << csb_gpio
        wiring = [(function_register(csb_gpio), 0x1F, Pin.ALT_SIO), (_SIO_OUT + _OE * SIO_STRIDE, bit, bit)]
        taken = wiring + [(_SIO_OUT, bit, bit)] + as_initialised(csb_gpio, Pin.ALT_SIO)
        self.block, settings = None, []
        if kind == "SPI" and isinstance(spi, SPI):
            base = SPI0_BASE + int(fields["id"]) * BUS_STRIDE
            self.block = array("I", (base, CLK_PERI_CTRL))
            wiring += [(function_register(gpio), 0x1F, Pin.ALT_SPI) for gpio in self.gpios]
            for gpio in self.gpios + ([] if miso is None else [miso]):
                taken += as_initialised(gpio, Pin.ALT_SPI, gpio == miso)
            settings = [
                (base + 4 * _CR0, 0xFFFF, 0),
                (base + 4 * _CPSR, 0xFF, 0),
                (CLK_PERI_CTRL, _AUXSRC, 0),
            ]
        self._wiring = watch(wiring)
        self._taken = watch(taken)  # everything that `take_pins` sets on a hardware bus
        self._all = watch(wiring + settings)

    def changed(self) -> bool:
        """Whether the pins, the settings or a clock differ from those last accepted."""
        if changed(self._all) or freq() != self._cpu_hz:
            return True
        return not self.block and repr(self.spi) != self.settings

    def pins_taken(self) -> bool:
        return changed(self._wiring) != 0

    def accept(self, hz: int) -> None:
        """Accept the settings, and restore a rate that `freq()` moved. `hz` is the rate in `repr(spi)`."""
        if self.block:
            if (_settings(self.block) ^ self.settings) & _DIVIDERS:
                self._hz = hz
            self.spi.init(baudrate=self._hz)
        self.settings = _settings(self.block) if self.block else repr(self.spi)
        self._cpu_hz = freq()
        accept(self._all)

    def take_pins(self) -> None:
        self._csb.init(Pin.OUT, value=1)
        for pin in self._pins:
            pin.init(Pin.ALT if self.block else Pin.OUT, alt=Pin.ALT_SPI)
        if self._miso:  # MISO is pulled down, or it would read as noise while no chip answers.
            self._miso.init(Pin.ALT if self.block else Pin.IN, Pin.PULL_DOWN, alt=Pin.ALT_SPI)

    def reclaim(self) -> None:
        """Take back the pins, and go back to mode 0 at the rate last accepted. Allocates nothing."""
        if changed(self._taken) or not self.block:
            self.take_pins()
        if self.block and self.changed():
            self.spi.init(baudrate=self._hz, polarity=0, phase=0, bits=8)
            self.settings, self._cpu_hz = _settings(self.block), freq()
        accept(self._all)

    @micropython.native
    def transfer(self, message: "Any", read: bool) -> None:
        """Send one message. With `read`, the reply overwrites it.

        What a callback has done to the bus in mid-call is undone first. No callback runs inside native code.
        """
        csb, watched = self._csb, self._all
        if changed(watched):
            self.reclaim()
        try:
            csb(0)
            if read:
                self.spi.write_readinto(message, message)
            else:
                self.spi.write(message)
            csb(1)  # also here, since Ctrl-C can land on the first line of `finally`
        finally:
            csb(1)
        if not read and changed(watched):  # a hard interrupt handler came, so the write may be lost
            self.transfer(message, False)

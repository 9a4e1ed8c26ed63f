"""rp2040py's SPI block, with frames that take their time on the wire (RP2040 datasheet 4.4)."""

from rp2040py import RP2040
from rp2040py.peripherals.spi import RPSPI, SPH, SPO, SSPCPSR, SSPCR0

from ..chips.model import SPIFormat
from ._pins import Pins

_FUNCTION = 1
_RX, _TX = 0, 3  # A pin's role is its number modulo 4.
_PERI_FROM_USB_PLL = 2  # CLK_PERI_CTRL.AUXSRC, as MicroPython sets it.


def peripheral_hz(mcu: RP2040) -> float:
    return 48e6 if mcu.clocks.peri_ctrl >> 5 & 7 == _PERI_FROM_USB_PLL else 125e6


class SPI(RPSPI):
    """The chips get each frame as its last bit ends. Frames follow each other with no gap."""

    def __init__(self, mcu: RP2040, index: int, pins: Pins) -> None:
        original = mcu.spi[index]
        super().__init__(mcu, original.name, original.irq, original.dreq)
        self.on_transmit = self._begin
        self._index = index
        self._pins = pins
        self._frame = 0, SPIFormat(0)
        self._alarm = mcu.clock.create_alarm(self._end)

    def reset(self) -> None:
        super().reset()
        self._alarm.cancel()

    def _begin(self, value: int) -> None:
        control = self.read_uint32(SSPCR0)
        hz = peripheral_hz(self.rp2040) / (max(2, self.read_uint32(SSPCPSR)) * ((control >> 8 & 0xFF) + 1))
        form = SPIFormat(hz, int(control & SPO > 0), int(control & SPH > 0), self.data_bits)
        self._frame = value, form
        self._alarm.schedule(form.bits * 1e9 / hz)

    def _end(self) -> None:
        pins = self._pins
        own = [gpio for gpio in pins.selected(_FUNCTION) if gpio >> 3 & 1 == self._index]
        miso = next((gpio for gpio in reversed(own) if gpio % 4 == _RX), None)
        answer = 0
        for mosi in own:
            if mosi % 4 == _TX:
                answer |= pins.circuit.spi_byte(pins.now_ns, mosi, miso, *self._frame)
        self.complete_transmit(answer)

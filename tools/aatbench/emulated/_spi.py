"""rp2040py's SPI block, with frames that take their time on the wire (RP2040 datasheet 4.4)."""

from rp2040py import RP2040
from rp2040py.peripherals.spi import RPSPI, SPH, SPO, SSPCPSR, SSPCR0, SSPCR1

from ..chips.model import SPIFormat
from ._clocks import ClockTree
from ._pins import Pins

_FUNCTION = 1
_RX, _SCK, _TX = 0, 2, 3  # A pin's role is its number modulo 4.


class SPI(RPSPI):
    """The chips get each frame as its last bit ends. Frames follow each other with no gap."""

    def __init__(self, mcu: RP2040, index: int, pins: Pins, clocks: ClockTree) -> None:
        original = mcu.spi[index]
        super().__init__(mcu, original.name, original.irq, original.dreq)
        self.on_transmit = self._begin
        self._index = index
        self._pins = pins
        self._clocks = clocks
        self._frame = 0, SPIFormat(0)
        self._alarm = mcu.clock.create_alarm(self._end)
        self._routes: tuple[dict[int, bool], int | None] = {}, None
        self._routed_models = -1  # How many chips there were when the routes were found.
        pins.on_select.append(self._forget_routes)

    def reset(self) -> None:
        super().reset()
        self._alarm.cancel()
        self._forget_routes()

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        if offset == SSPCR1:
            self._do_tx()

    def _do_tx(self) -> None:
        if self.enabled:  # rp2040py would also send while the block is disabled.
            super()._do_tx()

    def _begin(self, value: int) -> None:
        control = self.read_uint32(SSPCR0)
        hz = self._clocks.peripheral_hz / (max(2, self.read_uint32(SSPCPSR)) * ((control >> 8 & 0xFF) + 1))
        form = SPIFormat(hz, int(control & SPO > 0), int(control & SPH > 0), self.data_bits)
        self._frame = value, form
        self._alarm.schedule(form.bits * 1e9 / hz)

    def _end(self) -> None:
        pins, (value, form) = self._pins, self._frame
        if self._routed_models != len(pins.circuit.models):
            self._find_routes()
        data_lines, miso = self._routes
        answer = 0
        for mosi, ours in data_lines.items():
            sent = value if ours else pins.level(mosi) * ((1 << form.bits) - 1)
            answer |= pins.circuit.spi_byte(pins.now_ns, mosi, miso, sent, form)
        if not data_lines and miso is not None:
            answer = sum(pins.read(miso) << bit for bit in range(form.bits))
        self.complete_transmit(answer)

    def _forget_routes(self) -> None:
        self._routed_models = -1

    def _find_routes(self) -> None:
        """Find MISO, the data lines of the chips that this block clocks, and whether it drives each line.

        A chip that gets no clock hears nothing. One that gets only the clock reads its data line's level.
        """
        circuit = self._pins.circuit
        own = [gpio for gpio in self._pins.selected(_FUNCTION) if gpio >> 3 & 1 == self._index]
        clocks = [gpio for gpio in own if gpio % 4 == _SCK]
        outputs = [gpio for gpio in own if gpio % 4 == _TX]
        wired = [
            (circuit.gpio_of(chip, "sclk"), circuit.gpio_of(chip, "sdi")) for chip in circuit.models.values()
        ]
        clocked = {sdi for sclk, sdi in wired if sclk in clocks and sdi is not None}
        unclocked = {sdi for sclk, sdi in wired if sclk is not None and sdi is not None} - clocked
        lines = sorted(clocked.union(outputs) - unclocked) if clocks else []
        miso = next((gpio for gpio in reversed(own) if gpio % 4 == _RX), None)
        self._routes = {gpio: gpio in outputs for gpio in lines}, miso
        self._routed_models = len(circuit.models)

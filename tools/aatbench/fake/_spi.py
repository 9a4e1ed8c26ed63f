"""The SPI blocks."""

from collections import deque
from functools import cache

from ..chips.model import SPIFormat
from ..circuit import Circuit
from ._clock import S, VirtualClock
from ._errors import unmodelled_register
from ._gpio import GPIOS, Function, GPIOBank

_CR0, _DR, _SR, _CPSR, _ICR = 0x00, 0x08, 0x0C, 0x10, 0x20
_FIFO_DEPTH = 8
MISO, CS, SCK, MOSI = range(4)  # a GPIO's role is its number modulo 4

_format = cache(SPIFormat)


@cache
def _status(tx: int, rx: int) -> int:
    """SSPSR, from the levels of the FIFOs."""
    flags = (tx <= 1, tx <= _FIFO_DEPTH, rx > 0, rx == _FIFO_DEPTH, tx > 0)  # TFE TNF RNE RFF BSY
    return sum(flag << bit for bit, flag in enumerate(flags))


class SPIBlock:
    """A controller with its two FIFOs, and the settings that MicroPython keeps beside it."""

    def __init__(self, number: int, clock: VirtualClock, pads: GPIOBank, circuit: Circuit) -> None:
        self.sck, self.mosi = ((18, 19), (10, 11))[number]
        self.miso: int | None = (16, 8)[number]
        self.baudrate = self.polarity = self.phase = 0
        self.bits = 8
        self._clock, self._pads, self._circuit = clock, pads, circuit
        self._prescale = self._divisor = 2
        self._gpios = [gpio for gpio in GPIOS if gpio >> 3 & 1 == number]
        self._tx: deque[int] = deque()  # The first byte is the one in the shift register.
        self._rx: deque[int] = deque()

    def set_baudrate(self, baudrate: int) -> None:
        """As in the SDK, take the fastest rate up to `baudrate` that the prescaler and the divider give."""
        prescale = next((n for n in range(2, 255, 2) if self._clock.peripheral_hz < n * 256 * baudrate), 254)
        postdiv = next(
            (n for n in range(1, 256) if self._clock.peripheral_hz // (prescale * n) <= baudrate), 256
        )
        self._prescale, self._divisor = prescale, prescale * postdiv
        self.baudrate = self._clock.peripheral_hz // self._divisor

    def rest(self) -> None:
        """Put the outputs at their idle levels."""
        levels = self._mask(CS) | self._mask(SCK) * self.polarity
        self._pads.drive(Function.SPI, self._mask(CS) | self._mask(SCK) | self._mask(MOSI), levels, -1)

    def exchange(self, data: bytes, read: bool) -> bytes:
        """A read returns first what writes to DR left in the RX FIFO. A write discards it."""
        while self._tx:
            self._clock.busy(self._frame_ns())
        form, frame_ns = self._format(), self._frame_ns()
        selects = sum(1 << gpio for gpio in self._gpios[CS::4] if self._selected(gpio))
        for byte in data:
            self._pads.drive(Function.SPI, selects, 0)
            self._clock.spin(frame_ns)
            self._rx.append(self._shift(byte, form))
            if not self.phase:
                self._pads.drive(Function.SPI, selects, selects)
        self._pads.drive(Function.SPI, selects, selects)
        self._clock.busy(0)
        received = bytes(self._rx.popleft() for _ in data)
        if not read:
            self._rx.clear()
        return received

    def read(self, offset: int) -> int:
        if offset == _SR:
            return _status(len(self._tx), len(self._rx))
        if offset == _DR:
            return self._rx.popleft() if self._rx else 0
        if offset == _CR0:
            rate = self._divisor // self._prescale - 1
            return rate << 8 | self.phase << 7 | self.polarity << 6 | self.bits - 1
        if offset != _CPSR:
            raise unmodelled_register("SPI", offset)
        return self._prescale

    def write(self, offset: int, value: int) -> None:
        if offset == _ICR:  # the overrun flag that it clears is not modelled
            return
        if offset != _DR:
            raise unmodelled_register("SPI", offset)
        if not self._tx:
            self._clock.set_alarm(self._frame_done, self._clock.now + self._frame_ns())
        if len(self._tx) <= _FIFO_DEPTH:
            self._tx.append(value & 0xFF)

    def _frame_done(self) -> None:
        answer = self._shift(self._tx.popleft(), self._format())
        if len(self._rx) < _FIFO_DEPTH:
            self._rx.append(answer)
        if self._tx:
            self._clock.set_alarm(self._frame_done, self._clock.now + self._frame_ns())

    def _shift(self, byte: int, form: SPIFormat) -> int:
        function, circuit = self._pads.function, self._circuit
        miso = self.miso if self._selected(self.miso) else None
        driven = function[self.sck] == function[self.mosi] == Function.SPI
        if not driven or circuit.unclocked(self.mosi, self.sck):
            return circuit.idle_byte(miso)
        return circuit.spi_byte(self._clock.now, self.mosi, miso, byte, form)

    def _selected(self, gpio: int | None) -> bool:
        return gpio is not None and self._pads.function[gpio] == Function.SPI

    def _mask(self, role: int) -> int:
        return sum(1 << gpio for gpio in self._gpios[role::4])

    def _format(self) -> SPIFormat:
        return _format(self._clock.peripheral_hz / self._divisor, self.polarity, self.phase, self.bits)

    def _frame_ns(self) -> int:
        return -(-self.bits * self._divisor * S // self._clock.peripheral_hz)

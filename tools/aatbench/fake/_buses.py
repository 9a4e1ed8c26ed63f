"""The I²C, SPI and UART blocks."""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

from ..chips.model import I2CTiming, SPIFormat
from ..circuit import Circuit
from ._clock import S, VirtualClock
from ._errors import unmodelled_register
from ._gpio import GPIOS, Function, GPIOBank

_HCNT, _LCNT, _ENABLE, _SDA_HOLD, _ENABLE_STATUS = 0x1C, 0x20, 0x6C, 0x7C, 0x9C
TIMEOUT_US = 50_000
_CR0, _DR, _SR, _CPSR, _ICR = 0x00, 0x08, 0x0C, 0x10, 0x20
_FIFO_DEPTH = 8
MISO, CS, SCK, MOSI = range(4)  # a GPIO's role is its number modulo 4

_format = cache(SPIFormat)
_UART_FIFO_DEPTH = 32
_IDLE_BITS = 32  # After this many bit times of silence, the block reports that the line is idle.


class Registers:
    """Registers that hold what was written to them. `values` has each one's offset, and its first value."""

    def __init__(self, block: str, values: dict[int, int]) -> None:
        self._block, self._registers = block, values

    def read(self, offset: int) -> int:
        if offset not in self._registers:
            raise unmodelled_register(self._block, offset)
        return self._registers[offset]

    def write(self, offset: int, value: int) -> None:
        if offset not in self._registers:
            raise unmodelled_register(self._block, offset)
        self._registers[offset] = value


class I2CBlock(Registers):
    """The registers that decide the bit timing, and the settings that MicroPython keeps beside them."""

    def __init__(self, number: int) -> None:
        super().__init__("I2C", {_HCNT: 6, _LCNT: 13, _SDA_HOLD: 1, _ENABLE: 0})
        self.scl, self.sda = ((5, 4), (7, 6))[number]
        self.freq = 0
        self.timeout_us = TIMEOUT_US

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
        return self._registers[_ENABLE] & 1 if offset == _ENABLE_STATUS else super().read(offset)

    def write(self, offset: int, value: int) -> None:
        locked = offset in (_HCNT, _LCNT, _SDA_HOLD) and self._registers[_ENABLE] & 1
        if not locked:
            super().write(offset, value)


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


@dataclass
class _UARTSettings:
    """The settings that MicroPython keeps for a UART. A `baudrate` of 0 means that it is closed."""

    tx: int
    rx: int
    baudrate: int = 0
    bits: int = 8
    parity: int | None = None
    stop: int = 1
    timeout: int = 0
    timeout_char: int = 0
    txbuf: int = 256
    rxbuf: int = 256


class UARTBlock:
    """Bytes pass whole, so the pins show no edges."""

    def __init__(self, number: int, clock: VirtualClock, circuit: Circuit) -> None:
        self.settings = _UARTSettings(tx=4 * number, rx=4 * number + 1)
        self.received = bytearray()
        self.unsent: deque[int] = deque()
        self.on_idle: Callable[[], object] | None = None
        self.divided_from_hz = 0
        """The peripheral clock for which the baud rate was set."""
        self._clock, self._line, self._noise = clock, circuit.uarts[number], circuit.noise
        self._receiving = False
        self._line.on_write = self.listen

    def listen(self) -> None:
        if self.settings.baudrate and self._line.to_pico and not self._receiving:
            self._receiving = True
            self._clock.cancel_alarm(self._idle)
            self._after_a_frame(self._receive)

    def send(self, byte: int) -> None:
        if not self.unsent:
            self._after_a_frame(self._sent)
        self.unsent.append(byte)

    def has_room(self) -> bool:
        return len(self.unsent) < self.settings.txbuf + _UART_FIFO_DEPTH

    def close(self) -> None:
        for alarm in (self._receive, self._sent, self._idle):
            self._clock.cancel_alarm(alarm)
        self.settings.baudrate, self.on_idle, self._receiving = 0, None, False
        self.received.clear()
        self._line.from_pico.extend(self.unsent)
        self.unsent.clear()

    def _receive(self) -> None:
        byte, self._receiving = self._line.to_pico.popleft(), False
        if len(self.received) < self.settings.rxbuf + _UART_FIFO_DEPTH and not self._clock.frozen:
            self.received.append(self._as_heard(byte))
        self._clock.set_alarm(self._idle, self._clock.now + _IDLE_BITS * S // self.settings.baudrate)
        self.listen()

    def _sent(self) -> None:
        self._line.from_pico.append(self._as_heard(self.unsent.popleft()))
        if self.unsent:
            self._after_a_frame(self._sent)

    def _as_heard(self, byte: int) -> int:
        """A byte is garbled if the block's clock has stopped, or has changed since the baud rate was set."""
        clock = self._clock
        return self._noise(8) if clock.frozen or clock.peripheral_hz != self.divided_from_hz else byte

    def _idle(self) -> None:
        if self.on_idle:
            self.on_idle()

    def _after_a_frame(self, action: Callable[[], None]) -> None:
        form = self.settings
        bits = 1 + form.bits + (form.parity is not None) + form.stop
        self._clock.set_alarm(action, self._clock.now + bits * S // form.baudrate)

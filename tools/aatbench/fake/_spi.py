"""The SPI blocks, `machine.SPI` and `machine.SoftSPI`."""

from collections import deque
from functools import cache
from operator import index
from typing import Any, Self

from ..chips.model import SPIFormat
from ..circuit import Circuit
from ._clock import Clock, S
from ._gpio import GPIOS, Function, Pads, Pin, gpio_of
from ._peripheral import Peripheral, unmodelled_register

_CR0, _DR, _SR, _CPSR, _ICR = 0x00, 0x08, 0x0C, 0x10, 0x20
_FIFO_DEPTH = 8
_MISO, _CS, _SCK, _MOSI = range(4)  # a GPIO's role is its number modulo 4
_MSB = 1

_format = cache(SPIFormat)


@cache
def _status(tx: int, rx: int) -> int:
    """SSPSR, from the levels of the FIFOs."""
    flags = (tx <= 1, tx <= _FIFO_DEPTH, rx > 0, rx == _FIFO_DEPTH, tx > 0)  # TFE TNF RNE RFF BSY
    return sum(flag << bit for bit, flag in enumerate(flags))


class SPIBlock:
    """A controller with its two FIFOs, and the settings that MicroPython keeps beside it."""

    def __init__(self, number: int, clock: Clock, pads: Pads, circuit: Circuit) -> None:
        self.sck, self.mosi = ((18, 19), (10, 11))[number]
        self.miso: int | None = (16, 8)[number]
        self.baudrate = self.polarity = self.phase = 0
        self.bits = 8
        self._clock, self._pads, self._circuit = clock, pads, circuit
        self._prescale = self._divisor = 2
        self._gpios = [gpio for gpio in GPIOS if gpio >> 3 & 1 == number]
        self._tx: deque[int] = deque()  # the first is in the shift register
        self._rx: deque[int] = deque()

    def set_baudrate(self, baudrate: int) -> None:
        """As the SDK: the fastest rate at or below `baudrate` that an even prescaler and a divider give."""
        prescale = next((n for n in range(2, 255, 2) if self._clock.peripheral_hz < n * 256 * baudrate), 254)
        postdiv = next(
            (n for n in range(1, 256) if self._clock.peripheral_hz // (prescale * n) <= baudrate), 256
        )
        self._prescale, self._divisor = prescale, prescale * postdiv
        self.baudrate = self._clock.peripheral_hz // self._divisor

    def rest(self) -> None:
        """Put the outputs at their idle levels."""
        levels = self._mask(_CS) | self._mask(_SCK) * self.polarity
        self._pads.drive(Function.SPI, self._mask(_CS) | self._mask(_SCK) | self._mask(_MOSI), levels, -1)

    def exchange(self, data: bytes, read: bool) -> bytes:
        """A read returns first what writes to DR left in the RX FIFO. A write discards it."""
        while self._tx:
            self._clock.busy(self._frame_ns())
        form, frame_ns = self._format(), self._frame_ns()
        selects = sum(1 << gpio for gpio in self._gpios[_CS::4] if self._selected(gpio))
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
            return (
                (self._divisor // self._prescale - 1) << 8
                | self.phase << 7
                | self.polarity << 6
                | self.bits - 1
            )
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
        if not function[self.sck] == function[self.mosi] == Function.SPI or circuit.unclocked(
            self.mosi, self.sck
        ):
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


class _Controller(Peripheral):
    """The methods of both kinds of bus."""

    __slots__ = ()
    LSB, MSB = 0, _MSB

    def _exchange(self, data: bytes, read: bool) -> bytes:
        raise NotImplementedError

    def write(self, buf: Any, /) -> None:
        self._board.clock.call()
        self._exchange(bytes(memoryview(buf)), read=False)

    def write_readinto(self, write_buf: Any, read_buf: Any, /) -> None:
        self._board.clock.call()
        data, target = bytes(memoryview(write_buf)), memoryview(read_buf).cast("B")
        if len(data) != len(target):
            raise ValueError("buffers must be the same length")
        target[:] = self._exchange(data, read=True)

    def readinto(self, buf: Any, write: int = 0, /) -> None:
        self.write_readinto(bytes([write & 0xFF]) * memoryview(buf).nbytes, buf)

    def read(self, nbytes: int, write: int = 0, /) -> bytes:
        buf = bytearray(nbytes)
        self.readinto(buf, write)
        return bytes(buf)

    def deinit(self) -> None:
        """Does nothing on the RP2040."""


class SPI(_Controller):
    __slots__ = ()

    def __new__(cls, id: int = 0, *args: Any, **kwargs: Any) -> Self:
        if index(id) not in range(2):
            raise ValueError(f"SPI({id}) doesn't exist")
        self = cls._handle(id)
        if args or kwargs or not cls._board.spi[id].baudrate:
            self._configure(*args, **kwargs)
        return self

    def __repr__(self) -> str:
        fields = ("baudrate", "polarity", "phase", "bits", "sck", "mosi", "miso")
        block = self._board.spi[self._id]
        return f"SPI({self._id}, {', '.join(f'{name}={getattr(block, name)}' for name in fields)})"

    def _configure(
        self,
        baudrate: int = 1_000_000,
        *,
        sck: object = None,
        mosi: object = None,
        miso: object = -1,
        **form: int,
    ) -> None:
        block = self._board.spi[self._id]
        if sck is not None:
            block.sck = self._checked(sck, _SCK, "SCK")
        if mosi is not None:
            block.mosi = self._checked(mosi, _MOSI, "MOSI")
        if miso != -1:
            block.miso = None if miso is None else self._checked(miso, _MISO, "MISO")
        self.init(baudrate=baudrate, **{"polarity": 0, "phase": 0, "bits": 8} | form)
        block.exchange(b"", read=False)  # a reset of the block empties its FIFOs
        for gpio in (block.sck, block.mosi, block.miso):
            if gpio is not None:
                self._board.pads.configure(gpio, Function.SPI)

    def _checked(self, pin: object, role: int, name: str) -> int:
        if gpio_of(pin) & 0b1011 != self._id << 3 | role:
            raise ValueError(f"bad {name} pin")
        return gpio_of(pin)

    def init(
        self, *, baudrate: int = -1, polarity: int = -1, phase: int = -1, bits: int = -1, firstbit: int = _MSB
    ) -> None:
        self._board.clock.call()
        if firstbit != _MSB:
            raise NotImplementedError("LSB")
        block = self._board.spi[self._id]
        if index(baudrate) != -1:
            block.set_baudrate(baudrate)
        for name, value in (("polarity", polarity), ("phase", phase), ("bits", bits)):
            if value != -1:
                setattr(block, name, index(value))
        block.rest()

    def _exchange(self, data: bytes, read: bool) -> bytes:
        return self._board.spi[self._id].exchange(data, read)


class SoftSPI(_Controller):
    __slots__ = ("_firstbit", "_form", "_miso", "_mosi", "_sck")

    def __init__(
        self,
        baudrate: int = 500_000,
        *,
        polarity: int = 0,
        phase: int = 0,
        bits: int = 8,
        firstbit: int = _MSB,
        sck: object = None,
        mosi: object = None,
        miso: object = None,
    ) -> None:
        if bits != 8:
            raise ValueError("bits must be 8")
        if None in (sck, mosi, miso):
            raise ValueError("must specify all of sck/mosi/miso")
        half_period_us = -(-500_000 // index(baudrate))
        self._form = SPIFormat(500_000 // half_period_us, polarity, phase)
        self._firstbit = firstbit
        self._sck, self._mosi, self._miso = gpio_of(sck), gpio_of(mosi), gpio_of(miso)
        pin, pulls = self._board.bound(Pin), self._board.pads.pull
        pin(self._sck, Pin.OUT, pulls[self._sck], value=polarity)
        pin(self._mosi, Pin.OUT, pulls[self._mosi])
        pin(self._miso, Pin.IN, pulls[self._miso])

    def __repr__(self) -> str:
        return (
            f"SoftSPI(baudrate={self._form.hz}, polarity={self._form.polarity}, phase={self._form.phase},"
            f" firstbit={self._firstbit}, sck={self._sck}, mosi={self._mosi}, miso={self._miso})"
        )

    def _exchange(self, data: bytes, read: bool) -> bytes:
        clock, circuit, pads = self._board.clock, self._board.circuit, self._board.pads
        drives = all(
            pads.function[gpio] == Function.SIO and pads.sio(gpio)[1] for gpio in (self._sck, self._mosi)
        )
        heard = drives and not circuit.unclocked(self._mosi, self._sck)
        received = bytearray()
        for byte in data:
            clock.busy(round(8 * S / self._form.hz))
            if heard:
                answer = circuit.spi_byte(clock.now, self._mosi, self._miso, self._ordered(byte), self._form)
            else:
                answer = circuit.idle_byte(self._miso)
            received.append(self._ordered(answer))
        return bytes(received)

    def _ordered(self, byte: int) -> int:
        return byte if self._firstbit == _MSB else int(f"{byte:08b}"[::-1], 2)

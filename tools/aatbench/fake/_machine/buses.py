"""`machine.I2C` and `machine.SPI`, and their bit-banged forms."""

from collections.abc import Iterable
from operator import index
from typing import Any, Self

from ...chips.model import I2CTiming, SPIFormat
from .._board import Peripheral
from .._buses import MISO, MOSI, SCK, TIMEOUT_US
from .._clock import US, S
from .._errors import os_error
from .._files import as_bytes
from .._gpio import PULL_UP, Function
from .pins import Pin, gpio_of

_READ = 1  # This bit of the I²C address byte asks for a read.
_MSB = 1

_I2CRoute = tuple[int, int, I2CTiming, int, str]
"""SCL, SDA, their timing, the time-out in µs, and the error for an address that no chip acknowledges."""


def _bit_banged(half_period_us: int) -> I2CTiming:
    return I2CTiming(500_000 / half_period_us, half_period_us * US, half_period_us * US, sda_hold_ns=0)


class _I2CMethods(Peripheral):
    """The methods that `I2C` and `SoftI2C` share."""

    def _route(self, address_only: bool) -> _I2CRoute:
        raise NotImplementedError

    def _transfer(self, header: int, data: memoryview, stop: bool) -> int:
        """Send the address byte, then send `data` or read into it. Returns how many bytes were taken."""
        scl, sda, timing, timeout_us, no_ack = self._route(not data and not header & _READ)
        clock, circuit = self._board.clock, self._board.circuit
        bit_ns = round(S / timing.hz)
        if circuit.unclocked(sda, scl):
            clock.busy(10 * bit_ns)
            raise os_error(no_ack)
        acked = 0
        try:
            circuit.i2c_start(clock.now, sda, timing)
            for byte in (header, *data):
                clock.busy(9 * bit_ns)
                if acked and header & _READ:
                    data[acked - 1] = circuit.i2c_read(clock.now, sda, last=acked == len(data))
                elif not circuit.i2c_byte(clock.now, sda, byte):
                    break
                acked += 1
            if stop or acked <= len(data):
                clock.busy(bit_ns)
                circuit.i2c_stop(clock.now, sda)
        except TimeoutError:
            clock.busy(timeout_us * US)
            raise os_error("ETIMEDOUT") from None
        clock.busy(bit_ns)
        if not acked:
            raise os_error(no_ack)
        return acked - 1

    def writeto(self, addr: int, buf: Any, stop: bool = True, /) -> int:
        self._board.clock.call()
        return self._transfer(index(addr) << 1 & 0xFF, memoryview(as_bytes(buf)), stop)

    def writevto(self, addr: int, vector: Iterable[Any], stop: bool = True, /) -> int:
        return self.writeto(addr, b"".join(map(as_bytes, vector)), stop)

    def writeto_mem(self, addr: int, memaddr: int, buf: Any, *, addrsize: int = 8) -> None:
        self.writevto(addr, (memaddr.to_bytes(addrsize // 8), buf))

    def readfrom_into(self, addr: int, buf: Any, stop: bool = True, /) -> None:
        self._board.clock.call()
        self._transfer(index(addr) << 1 & 0xFF | _READ, memoryview(buf).cast("B"), stop)

    def readfrom(self, addr: int, nbytes: int, stop: bool = True, /) -> bytes:
        self.readfrom_into(addr, buf := bytearray(nbytes), stop)
        return bytes(buf)

    def readfrom_mem_into(self, addr: int, memaddr: int, buf: Any, *, addrsize: int = 8) -> None:
        self.writeto(addr, memaddr.to_bytes(addrsize // 8), False)
        self.readfrom_into(addr, buf)

    def readfrom_mem(self, addr: int, memaddr: int, nbytes: int, *, addrsize: int = 8) -> bytes:
        self.readfrom_mem_into(addr, memaddr, buf := bytearray(nbytes), addrsize=addrsize)
        return bytes(buf)

    def scan(self) -> list[int]:
        return [addr for addr in range(0x08, 0x78) if self._answers(addr)]

    def _answers(self, addr: int) -> bool:
        try:
            self.writeto(addr, b"")
        except OSError:
            return False
        return True


class I2C(_I2CMethods):
    def __new__(cls, id: int = 0, *args: Any, **kwargs: Any) -> Self:
        self = cls._unit(id, 2)
        if args or kwargs or not cls._board.i2c[id].freq:
            self._configure(*args, **kwargs)
        return self

    def __repr__(self) -> str:
        block = self._board.i2c[self._id]
        pins = f"scl={block.scl}, sda={block.sda}"
        return f"I2C({self._id}, freq={block.freq}, {pins}, timeout={block.timeout_us})"

    def _configure(
        self, freq: int = 400_000, *, scl: object = None, sda: object = None, timeout: int = TIMEOUT_US
    ) -> None:
        board, block = self._board, self._board.i2c[self._id]
        board.clock.call()
        for role, (name, pin) in enumerate((("sda", sda), ("scl", scl))):
            if pin is not None:
                if gpio_of(pin) % 4 != 2 * self._id + role:
                    raise ValueError(f"bad {name.upper()} pin")
                setattr(block, name, gpio_of(pin))
        block.configure(board.clock.hz, index(freq))
        block.timeout_us = timeout
        for gpio in (block.scl, block.sda):
            board.pads.configure(gpio, Function.I2C, pull=PULL_UP)

    def _route(self, address_only: bool) -> _I2CRoute:
        board, block = self._board, self._board.i2c[self._id]
        if address_only:  # The block cannot send an address alone, so MicroPython bit-bangs it.
            for gpio in (block.scl, block.sda):
                board.pads.configure(gpio, Function.I2C)
            return block.scl, block.sda, _bit_banged(500_000 // block.freq + 1), block.timeout_us, "ENODEV"
        if not board.pads.function[block.scl] == board.pads.function[block.sda] == Function.I2C:
            raise os_error("EIO")
        block.enable()
        return block.scl, block.sda, block.timing(board.clock.hz), block.timeout_us, "EIO"


class SoftI2C(_I2CMethods):
    __slots__ = ("_half_period_us", "_scl", "_sda", "_timeout_us")

    def __init__(self, scl: object, sda: object, *, freq: int = 400_000, timeout: int = TIMEOUT_US) -> None:
        self._scl, self._sda = gpio_of(scl), gpio_of(sda)
        self._half_period_us = max(1, 500_000 // index(freq))
        self._timeout_us = timeout
        for gpio in (self._scl, self._sda):
            Pin._on(self._board)(gpio, Pin.OPEN_DRAIN, self._board.pads.pull[gpio])

    init = __init__

    def __repr__(self) -> str:
        return f"SoftI2C(scl={self._scl}, sda={self._sda}, freq={500_000 // self._half_period_us})"

    def _route(self, address_only: bool) -> _I2CRoute:
        function = self._board.pads.function
        if not function[self._scl] == function[self._sda] == Function.SIO:  # Other code has taken a pin.
            raise os_error("ENODEV")
        return self._scl, self._sda, _bit_banged(self._half_period_us), self._timeout_us, "ENODEV"


class _SPIMethods(Peripheral):
    """The methods that `SPI` and `SoftSPI` share."""

    LSB, MSB = 0, _MSB

    def _exchange(self, data: bytes, read: bool) -> bytes:
        raise NotImplementedError

    def write(self, buf: Any, /) -> None:
        self._board.clock.call()
        self._exchange(as_bytes(buf), read=False)

    def write_readinto(self, write_buf: Any, read_buf: Any, /) -> None:
        self._board.clock.call()
        data, target = as_bytes(write_buf), memoryview(read_buf).cast("B")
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


class SPI(_SPIMethods):
    def __new__(cls, id: int = 0, *args: Any, **kwargs: Any) -> Self:
        self = cls._unit(id, 2)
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
            block.sck = self._checked(sck, SCK, "SCK")
        if mosi is not None:
            block.mosi = self._checked(mosi, MOSI, "MOSI")
        if miso != -1:
            block.miso = None if miso is None else self._checked(miso, MISO, "MISO")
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


class SoftSPI(_SPIMethods):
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
        pin, pulls = Pin._on(self._board), self._board.pads.pull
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

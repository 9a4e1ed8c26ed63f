"""The I²C blocks, `machine.I2C` and `machine.SoftI2C`."""

from collections.abc import Iterable
from operator import index
from typing import Any, Self

from ..chips.model import I2CTiming
from ._clock import US, S
from ._errno import os_error
from ._gpio import PULL_UP, Function, Pin, gpio_of
from ._peripheral import Peripheral, unmodelled_register

_HCNT, _LCNT, _ENABLE, _SDA_HOLD, _ENABLE_STATUS = 0x1C, 0x20, 0x6C, 0x7C, 0x9C
_TIMEOUT_US = 50_000
_READ = 1  # in the address byte


class I2CBlock:
    """The registers that decide the bit timing, and the settings that MicroPython keeps beside them."""

    def __init__(self, number: int) -> None:
        self.scl, self.sda = ((5, 4), (7, 6))[number]
        self.freq = 0
        self.timeout_us = _TIMEOUT_US
        self._registers = {_HCNT: 6, _LCNT: 13, _SDA_HOLD: 1, _ENABLE: 0}

    def configure(self, sys_hz: int, freq: int) -> None:
        """As the SDK: SCL is low for 3/5 of a period, and SDA is held 300 ns (120 ns from 1 MHz up)."""
        period = (sys_hz + freq // 2) // freq
        low = period * 3 // 5
        hold = sys_hz * (300 if freq < 1_000_000 else 120) // S + 1
        self._registers = {_HCNT: period - low, _LCNT: low, _SDA_HOLD: hold, _ENABLE: 1}
        self.freq = sys_hz // period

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


def _bit_banged(half_period_us: int) -> I2CTiming:
    return I2CTiming(500_000 / half_period_us, half_period_us * US, half_period_us * US, sda_hold_ns=0)


class _Controller(Peripheral):
    """The methods of both kinds of bus."""

    __slots__ = ()

    def _transfer(self, header: int, data: memoryview, stop: bool) -> int:
        """Send the address byte, then send `data` or read into it. Returns how many bytes were taken."""
        raise NotImplementedError

    def _send(
        self,
        scl: int,
        sda: int,
        timing: I2CTiming,
        header: int,
        data: memoryview,
        stop: bool,
        timeout_us: int,
    ) -> int:
        """As `_transfer`, but -1 if the address was not acknowledged."""
        clock, circuit = self._board.clock, self._board.circuit
        bit_ns = round(S / timing.hz)
        if circuit.unclocked(sda, scl):
            clock.busy(10 * bit_ns)
            return -1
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
        return acked - 1

    def writeto(self, addr: int, buf: Any, stop: bool = True, /) -> int:
        self._board.clock.call()
        return self._transfer(index(addr) << 1 & 0xFF, memoryview(buf).cast("B"), stop)

    def writevto(self, addr: int, vector: Iterable[Any], stop: bool = True, /) -> int:
        return self.writeto(addr, b"".join(vector), stop)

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


class I2C(_Controller):
    __slots__ = ()

    def __new__(cls, id: int = 0, *args: Any, **kwargs: Any) -> Self:
        if index(id) not in range(2):
            raise ValueError(f"I2C({id}) doesn't exist")
        self = cls._handle(id)
        if args or kwargs or not cls._board.i2c[id].freq:
            self._configure(*args, **kwargs)
        return self

    def __repr__(self) -> str:
        block = self._board.i2c[self._id]
        pins = f"scl={block.scl}, sda={block.sda}"
        return f"I2C({self._id}, freq={block.freq}, {pins}, timeout={block.timeout_us})"

    def _configure(
        self, freq: int = 400_000, *, scl: object = None, sda: object = None, timeout: int = _TIMEOUT_US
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

    def _transfer(self, header: int, data: memoryview, stop: bool) -> int:
        board, block = self._board, self._board.i2c[self._id]
        if not data and not header & _READ:  # the block cannot send an address alone
            for gpio in (block.scl, block.sda):
                board.pads.configure(gpio, Function.I2C)
            timing, refusal = _bit_banged(500_000 // block.freq + 1), "ENODEV"
        elif board.pads.function[block.scl] == board.pads.function[block.sda] == Function.I2C:
            block.write(_ENABLE, 1)
            timing, refusal = block.timing(board.clock.hz), "EIO"
        else:
            raise os_error("EIO")
        acked = self._send(block.scl, block.sda, timing, header, data, stop, block.timeout_us)
        if acked < 0:
            raise os_error(refusal)
        return acked


class SoftI2C(_Controller):
    __slots__ = ("_half_period_us", "_scl", "_sda", "_timeout_us")

    def __init__(self, scl: object, sda: object, *, freq: int = 400_000, timeout: int = _TIMEOUT_US) -> None:
        self._scl, self._sda = gpio_of(scl), gpio_of(sda)
        self._half_period_us = max(1, 500_000 // index(freq))
        self._timeout_us = timeout
        for gpio in (self._scl, self._sda):
            self._board.bound(Pin)(gpio, Pin.OPEN_DRAIN, self._board.pads.pull[gpio])

    init = __init__

    def __repr__(self) -> str:
        return f"SoftI2C(scl={self._scl}, sda={self._sda}, freq={500_000 // self._half_period_us})"

    def _transfer(self, header: int, data: memoryview, stop: bool) -> int:
        timing = _bit_banged(self._half_period_us)
        function = self._board.pads.function
        if not function[self._scl] == function[self._sda] == Function.SIO:  # other code has taken a pin
            raise os_error("ENODEV")
        acked = self._send(self._scl, self._sda, timing, header, data, stop, self._timeout_us)
        if acked < 0:
            raise os_error("ENODEV")
        return acked

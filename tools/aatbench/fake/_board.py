"""The processor as a whole: everything that outlives a soft reset."""

from collections.abc import Callable
from functools import partial
from operator import index
from typing import TYPE_CHECKING, Any, ClassVar, NoReturn, Self

from ..circuit import Circuit
from ._buses import I2CBlock, Registers, SPIBlock, UARTBlock
from ._clock import US, USB_HZ, PicoReset, S, VirtualClock
from ._errors import lacking, unmodelled_register
from ._gpio import GPIOS, Function, GPIOBank
from ._pio import DMABlock, PIOBlock
from ._processor import BOARDS, RP2040
from ._pwm import PWMSlice, read_pwm
from ._usb import Console, USBStdio

_Access = tuple[Callable[[int], int], Callable[[int, int], None]]

_SIO = 0xD000_0000
_ALIAS = 0x3000  # these address bits turn a write into an XOR, a set or a clear
_CLK_PERI_CTRL, _CLK_ENABLE = 0x48, 0x800
_FROM_SYSTEM, _FROM_SYSTEM_PLL, _FROM_USB_PLL = range(3)  # The sources of the peripheral clock.
_PSM, _WDSEL, _ROSC = 0x4001_0000, 0x8, 1  # The RP2040's choice of what its watchdog resets.
_FIRST_DATE_S = 1_609_459_200  # MicroPython starts the real-time clock at 1 January 2021.
_NO_WAKE = "no pin wakes a sleep that was given no time, so it still sleeps"
_HANG = "the watchdog expired in a sleep, which stops an RP2040"
_FALL_ASLEEP_NS = 20 * US  # an estimate, for switching the clocks over


def _read_only(block: str, read: Callable[[int], int]) -> _Access:
    def write(offset: int, value: int) -> None:
        raise unmodelled_register(block, offset)

    return read, write


class Watchdog(Registers):
    """The watchdog's scratch registers and the cause of the last reset, which outlive a hard reset."""

    def __init__(self) -> None:
        super().__init__("WATCHDOG", dict.fromkeys(range(0x0C, 0x2C, 4), 0))
        self.has_bitten = False
        self.expiries: list[tuple[int, str]] = []
        """Each time that the watchdog has expired, with what came of it."""


class FakeRP2:
    """The hardware from one hard reset to the next. A reset calls `on_reset` to end the running code."""

    def __init__(
        self,
        pico: str,
        circuit: Circuit,
        clock: VirtualClock,
        watchdog: Watchdog,
        console: Console,
        on_reset: Callable[[], None],
    ) -> None:
        self.circuit, self.clock, self.watchdog, self._on_reset = circuit, clock, watchdog, on_reset
        name, self.processor = BOARDS[pico]
        self.name = f"{name} with {self.processor.name}"
        self.console = console
        self.halted = False
        self.date_offset_ns = _FIRST_DATE_S * S - clock.now
        """What the real-time clock, which counts from 1970, is ahead of `clock`."""
        self.pads = pads = GPIOBank(clock, circuit, self.processor)
        self.pio = [PIOBlock(n, clock, pads) for n in range(self.processor.pio_blocks)]
        self.machines = [machine for block in self.pio for machine in block.machines]
        self.dma = DMABlock(self.processor)
        self.i2c = [I2CBlock(n) for n in range(2)]
        self.spi = [SPIBlock(n, clock, pads, circuit) for n in range(2)]
        self.uart = [UARTBlock(n, clock, circuit) for n in range(2)]
        self.pwm = [PWMSlice(n, clock, pads) for n in range(self.processor.pwm_slices)]
        self.timers: set[Callable[[], None]] = set()
        """The alarm of each `machine.Timer` that runs."""
        self.serial = USBStdio(clock, console)
        self.classes: dict[type, type[Any]] = {}
        """For each class of `machine` and `rp2`, the subclass that works on this hardware."""
        self._peripheral_source = _FROM_USB_PLL
        self._bite_ns: int | None = None  # When the watchdog expires, once it has been started.
        self._psm = Registers("PSM", {_WDSEL: 0})
        bases = self.processor.bases
        blocks: dict[int, Any] = {
            bases["SPI0"]: self.spi[0],
            bases["SPI1"]: self.spi[1],
            bases["I2C0"]: self.i2c[0],
            bases["I2C1"]: self.i2c[1],
            0x5000_0000: self.dma,
        }
        blocks |= {0x5020_0000 + 0x10_0000 * number: block for number, block in enumerate(self.pio)}
        self._map: dict[int, _Access] = {base: (block.read, block.write) for base, block in blocks.items()}
        self._map[bases["CLOCKS"]] = _read_only("CLOCKS", self._read_clocks)
        self._map[bases["PWM"]] = _read_only("PWM", partial(read_pwm, self.pwm))
        self._map[bases["IO_BANK0"]] = (pads.read_ctrl, pads.write_ctrl)
        self._map[bases["PADS_BANK0"]] = (pads.read_pad, pads.write_pad)
        self._map[bases["WATCHDOG"]] = (self._read_watchdog, self._write_watchdog)
        if self.processor is RP2040:
            self._map[_PSM] = (self._psm.read, self._psm.write)
        self._map[_SIO] = (pads.read_sio, pads.write_sio)

    def set_freq(self, hz: int, peripheral_hz: int) -> None:
        self._set_hz(hz)
        self.clock.peripheral_hz = peripheral_hz
        self._peripheral_source = _FROM_USB_PLL if peripheral_hz == USB_HZ else _FROM_SYSTEM_PLL

    def feed_watchdog(self, ns: int) -> None:
        self._bite_ns = self.clock.now + ns
        self.clock.set_alarm(self._bite, self._bite_ns)

    def _bite(self) -> None:
        self.watchdog.expiries.append((self.clock.now, "the watchdog reset the Pico"))
        self.reset()

    def is_busy(self) -> bool:
        """Whether a timer, the watchdog or a state machine has more to do."""
        machines = (each.core.enabled and not each.core.waiting for each in self.machines)
        return bool(self.timers) or self._bite_ns is not None or any(machines)

    def sleep(self, ns: int | None) -> None:
        """Stop PIO, its DMA and PWM with their pins as they are, for `ns`, or until an interrupt or USB data.

        If `ns` is None, the crystal and the watchdog stop too, and MicroPython sets up nothing that wakes it.
        An RP2350's watchdog pauses in any sleep. An RP2040's hangs it, unless it resets the ring oscillator.
        """
        clock, wakers = self.clock, self._wakers()
        clock.busy(_FALL_ASLEEP_NS)
        self.circuit.frozen(clock.now, [gpio for machine in self.machines for gpio in machine.timed_gpios()])
        self._set_hz(0)
        began_ns, pauses = clock.now, ns is None or self.processor is not RP2040
        if pauses or not self._psm.read(_WDSEL) & _ROSC:
            clock.cancel_alarm(self._bite)
        try:
            clock.hibernate(ns, _NO_WAKE, lambda: self._wakers() != wakers)
            if self._bite_ns is not None:
                left_ns = self._bite_ns - (began_ns if pauses else clock.now)
                if left_ns <= 0:
                    self.watchdog.expiries.append((self._bite_ns, _HANG))
                    clock.hibernate(None, _HANG)
                self.feed_watchdog(left_ns)
        finally:
            if not self.halted:  # Waking sets the clocks up anew, whatever `machine.freq` had chosen.
                self._set_hz(self.processor.hz)
                clock.peripheral_hz, self._peripheral_source = self.processor.hz, _FROM_SYSTEM

    def _wakers(self) -> int:
        return self.pads.interrupts + self.serial.packets

    def _set_hz(self, hz: int) -> None:
        """Change the system clock under everything that runs from it."""
        self.clock.set_hz(hz)
        for machine in self.machines:
            machine.retry()
        for pwm in self.pwm:
            pwm.update()

    def halt(self) -> None:
        """Let go of every pin and stop the clock. A new `FakeRP2` takes over after this."""
        self.halted = True
        self.pads.release()
        for uart in self.uart:
            uart.unsent.clear()
            uart.close()
        self.circuit.advance(self.clock.now)
        self.clock.stop()

    def reset(self) -> NoReturn:
        """Reset the whole Pico, as the watchdog and `machine.reset()` do."""
        self.watchdog.has_bitten = True
        self.halt()
        self._on_reset()
        raise PicoReset("the Pico has reset itself")

    def soft_reset(self) -> None:
        """Stop what MicroPython stops. No pin changes its level or its function."""
        for machine in self.machines:
            machine.enable(False)
        for block in self.pio:
            block.free()
            block.handlers.clear()
        for channel in self.dma.channels:  # MicroPython 1.25 frees them and leaves them running
            channel.claimed = False
        for pwm in self.pwm:
            pwm.has_freq = False
        for pwm in self.pwm[: len(self.pwm) // 2]:  # MicroPython leaves the upper half running.
            pwm.run(False)
        for gpio in GPIOS:
            self.pads.unwatch(gpio)
        for uart in self.uart:
            uart.close()
        while self.timers:
            self.clock.cancel_alarm(self.timers.pop())
        self.clock.callbacks.clear()
        self.clock.masked = False
        self.serial = USBStdio(self.clock, self.console)

    def pwm_stopped(self, gpio: int) -> bool:
        return self.pads.function[gpio] == Function.PWM and not self.pwm[gpio >> 1 & 7].running

    def reader(self, address: int) -> Callable[[], int]:
        """A function that reads one register, so that a polling loop looks its address up only once."""
        read, _ = self._registers(address)
        return partial(read, address & 0xFFF)

    def write(self, address: int, value: int) -> None:
        read, write = self._registers(address)
        offset, value = address & 0xFFF, value & 0xFFFF_FFFF
        if address & _ALIAS:
            old = read(offset)
            value = (old ^ value, old | value, old & ~value)[((address & _ALIAS) >> 12) - 1]
        write(offset, value)

    def _read_clocks(self, offset: int) -> int:
        if offset != _CLK_PERI_CTRL:
            raise unmodelled_register("CLOCKS", offset)
        return _CLK_ENABLE | self._peripheral_source << 5

    def _read_watchdog(self, offset: int) -> int:
        """Of CTRL, only the bit ENABLE is modelled."""
        return self.watchdog.read(offset) if offset else (self._bite_ns is not None) << 30

    def _write_watchdog(self, offset: int, value: int) -> None:
        if offset:
            self.watchdog.write(offset, value)
        elif value:
            raise unmodelled_register("WATCHDOG", offset)
        else:
            self._bite_ns = None
            self.clock.cancel_alarm(self._bite)

    def _registers(self, address: int) -> _Access:
        address &= 0xFFFF_FFFF
        if address % 4:
            raise ValueError(f"address {address:08x} is not aligned to 4 bytes")
        base = address & ~0xFFF if address >= _SIO else address & ~0xFFF & ~_ALIAS
        if base not in self._map:
            raise NotImplementedError(lacking(f"register at {address:#010x}"))
        return self._map[base]


class _PeripheralType(type):
    if not TYPE_CHECKING:  # A type checker would take any name for a member.

        def __new__(cls, name: str, bases: tuple[type, ...], names: dict[str, object]) -> type:
            return super().__new__(cls, name, bases, {"__slots__": ()} | names)

        def __getattr__(cls, name: str) -> object:
            raise AttributeError(lacking(f"{cls.__name__}.{name}"))


class Peripheral(metaclass=_PeripheralType):
    """A handle on a piece of hardware. Like a built-in type's instance, it takes no new attributes."""

    __slots__ = ("_id",)
    _id: int
    _board: ClassVar[FakeRP2]
    _handles: ClassVar[dict[tuple[type, int], Any]]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            raise AttributeError(lacking(f"{type(self).__name__}.{name}"))

    @classmethod
    def _on(cls, board: FakeRP2) -> type[Self]:
        """The subclass whose instances work on one Pico's hardware."""
        if cls not in board.classes:
            board.classes[cls] = type(cls.__name__, (cls,), {"_board": board, "_handles": {}})
        return board.classes[cls]

    @classmethod
    def _handle(cls, number: int) -> Self:
        """The one object that stands for unit `number`."""
        handle: Self = cls._handles.setdefault((cls, number), object.__new__(cls))
        handle._id = number
        return handle

    @classmethod
    def _unit(cls, number: int, count: int, refusal: str = "") -> Self:
        """The same for a number from the user's code, which must be below `count`."""
        if index(number) not in range(count):
            raise ValueError(refusal or f"{cls.__name__}({number}) doesn't exist")
        return cls._handle(number)

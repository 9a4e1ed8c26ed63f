"""An RP2040 with its flash and USB port, wired to a circuit and run in emulated time."""

import logging
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from rp2040py import RP2040, Peripheral
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals import reset, watchdog

from ..circuit import Circuit
from ..image import pico_in
from ._clocks import ClockTree
from ._core1 import AbsentCore
from ._flash import FlashFilesystem
from ._i2c import I2C, BitBangedI2C
from ._pins import SIO, PadRegisters, Pins
from ._pio import PIO
from ._pwm import PWM
from ._sleep import SleepStates
from ._spi import SPI
from ._uart import UART
from ._usb import USBHost

_log = logging.getLogger(__package__)

# Each board's image has its file system here. The Pico W's image reaches into the place of a plain Pico's.
_FILES: dict[str | None, slice] = {"pico": slice(0xA0000, 0x200000), "pico-w": slice(0x12C000, 0x200000)}
_NO_CORE = "the emulated Pico has no second core, so it cannot start a thread: use asyncio or a Timer"


class EmulatedRP2040:
    """rp2040py's loop takes this object for its simulator, and reads `rp2040`, `clock` and `stopped`."""

    def __init__(self, circuit: Circuit, image: Path, files: Mapping[str, str | bytes]) -> None:
        mcu: Any = RP2040()  # Its blocks are replaced below by others of the same shape.
        mcu.simulator = self
        mcu.logger = _Logger()
        mcu.load_bootrom(BOOTROM_B1)
        load_uf2(image, mcu)
        self.flash = FlashFilesystem(mcu.flash, _FILES.get(pico_in(image.read_bytes()), _FILES["pico"]))
        self.flash.change(files)
        self.rp2040: RP2040 = mcu
        self.clock = self.rp2040.clock
        self.stopped = False
        self.boots = 1
        """How often it has booted: at power-on, and after each hard reset."""
        self.served = False
        """Whether a client has the serial port. A refusal is then sent to it, and not raised."""
        self._refused = False
        self.serial = USBHost(mcu.usb_ctrl, self._pause)
        self._deadline = self.clock.create_alarm(self._pause)

        mcu.clocks = clocks = ClockTree(mcu)
        self._pios = [PIO(mcu, block, clocks) for block in mcu.pio]
        self.pins = pins = Pins(mcu, circuit, self._pios, clocks)
        self._sleep = SleepStates(mcu, clocks, pins, self._pios, self._pause)
        mcu.ppb, mcu.xosc = self._sleep.ppb, self._sleep.crystal
        mcu.psm = AbsentCore(mcu, self._refuse_thread)
        mcu.sio = SIO(mcu, pins, mcu.psm)
        mcu.pwm = PWM(mcu, pins, clocks)
        mcu.spi = [SPI(mcu, index, pins, clocks) for index in range(2)]
        mcu.i2c = [I2C(mcu, index, pins, clocks) for index in range(2)]
        mcu.uart = [UART(mcu, index, line, clocks) for index, line in enumerate(circuit.uarts)]
        mcu.adc.on_adc_read = lambda channel: mcu.adc.complete_adc_read(circuit.convert(channel), False)
        for index in range(2):
            BitBangedI2C(index, pins)
        mcu.resets = _Resets(mcu, "RESETS")
        mcu.peripherals |= {  # By the top 20 bits of their addresses.
            0x40008: clocks,
            0x4000C: mcu.resets,
            0x40010: mcu.psm,
            0x40014: pins,
            0x4001C: PadRegisters(mcu, pins),
            0x40024: mcu.xosc,
            0x40028: clocks.pll,
            0x40034: mcu.uart[0],
            0x40038: mcu.uart[1],
            0x4003C: mcu.spi[0],
            0x40040: mcu.spi[1],
            0x40044: mcu.i2c[0],
            0x40048: mcu.i2c[1],
            0x40050: mcu.pwm,
            0x50200: self._pios[0],
            0x50300: self._pios[1],
        }
        mcu.watchdog.on_watchdog_trigger = partial(self._reboot, from_watchdog=True)
        pins.reset()
        mcu.leave_reset()

    @property
    def now_ns(self) -> int:
        return self.pins.now_ns

    @property
    def asleep(self) -> bool:
        """Whether it is in `lightsleep` or `deepsleep`."""
        return self._sleep.asleep

    def run(self, ms: float, until: Callable[[], object] = lambda: False) -> bool:
        """Run for `ms`, or until something on the serial port makes `until` true. Returns whether it did."""
        end_ns = self.now_ns + round(ms * 1e6)
        self._deadline.schedule(end_ns - self.clock.nanos)
        while not (done := bool(until())) and self.now_ns < end_ns:
            self.stopped = False
            while not self.stopped:
                if self._sleep.asleep:
                    self._sleep.wait()
                else:
                    execute_batch(self, 1)  # type: ignore[arg-type]
            if self._refused:
                self._refused = False
                raise NotImplementedError(_NO_CORE)
        self.pins.circuit.advance(self.now_ns)
        return done

    def power_cycle(self) -> None:
        self.rp2040.watchdog.reset()
        self._reboot(from_watchdog=False)

    def _pause(self) -> None:
        self.stopped = True

    def _refuse_thread(self) -> None:
        """Say why, and end the program with Ctrl-C."""
        if self.served:
            self.serial.received += f"{_NO_CORE}\r\n".encode()
        self._refused = not self.served
        self.serial.write(b"\x03")
        self._pause()

    def _reboot(self, from_watchdog: bool) -> None:
        for channel in self.rp2040.dma.channels:
            channel.abort()  # rp2040py's reset would leave it busy.
        self.rp2040.enter_reset(from_watchdog=from_watchdog)
        self.rp2040.watchdog.write_uint32(watchdog.CTRL, 0)
        for block in (self.pins, *self._pios):
            block.reset()
        self._sleep.reset()
        self.serial.disconnect()
        self.rp2040.leave_reset()
        self.boots += 1
        self._pause()


class _Resets(reset.RPReset):
    """Resets the bus blocks, which the SDK asks for each time that it sets one up."""

    def write_uint32(self, offset: int, value: int) -> None:
        super().write_uint32(offset, value)
        bits = (reset.RESET_SPI0, reset.RESET_SPI1, reset.RESET_I2C0, reset.RESET_I2C1)
        blocks: list[Peripheral] = [*self.rp2040.spi, *self.rp2040.i2c, *self.rp2040.uart]
        for bit, block in zip((*bits, reset.RESET_UART0, reset.RESET_UART1), blocks, strict=True):
            if offset == reset.RESET and value & bit:
                block.reset()


class _Logger:
    """rp2040py warns of each register that it lacks, and the boot touches dozens."""

    def debug(self, component: str, message: str) -> None:
        pass

    info = debug

    def warning(self, component: str, message: str) -> None:
        _log.debug("%s: %s", component, message)

    def error(self, component: str, message: str) -> None:
        raise RuntimeError(f"emulated {component}: {message}")

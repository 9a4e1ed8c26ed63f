"""An RP2040 with its flash and USB port, wired to a circuit and run in emulated time."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rp2040py import RP2040, Peripheral
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals import psm, reset, watchdog

from ..circuit import Circuit
from ..image import pico_in
from ._board import Board, Logger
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

# Each board's image has its file system here. The Pico W's image reaches into the place of a plain Pico's.
_FILES: dict[str | None, slice] = {"pico": slice(0xA0000, 0x200000), "pico-w": slice(0x12C000, 0x200000)}


class EmulatedRP2040(Board):
    """rp2040py's loop takes this object for its simulator, and reads `rp2040`, `clock` and `stopped`."""

    def __init__(self, circuit: Circuit, image: Path, files: Mapping[str, str | bytes]) -> None:
        mcu: Any = RP2040()  # Its blocks are replaced below by others of the same shape.
        mcu.simulator = self
        mcu.logger = Logger()
        mcu.load_bootrom(BOOTROM_B1)
        load_uf2(image, mcu)
        self.flash = FlashFilesystem(mcu.flash, _FILES.get(pico_in(image.read_bytes()), _FILES["pico"]))
        self.flash.change(files)
        self.rp2040: RP2040 = mcu
        super().__init__(mcu.clock)
        self.serial = USBHost(mcu.usb_ctrl, self._pause)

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
        mcu.watchdog.on_watchdog_trigger = self._bite
        pins.reset()
        mcu.leave_reset()

    @property
    def asleep(self) -> bool:
        return self._sleep.asleep

    @property
    def idle(self) -> bool:
        return self.asleep or self.rp2040.core.waiting

    def power_cycle(self) -> None:
        self.rp2040.watchdog.reset()
        self._reboot(from_watchdog=False)

    def close(self) -> None:
        """It holds nothing but memory."""

    def _step(self) -> None:
        if self._sleep.asleep:
            self._sleep.wait()
        else:
            execute_batch(self, 1)  # type: ignore[arg-type]

    def _bite(self) -> None:
        """A sleep stops the ring oscillator, and the chip cannot start unless the watchdog resets it."""
        self._sleep.hung = self.asleep and not self.rp2040.psm.wdsel & psm.WDSEL_ROSC
        if not self._sleep.hung:
            self._reboot(from_watchdog=True)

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

"""An RP2040 with its flash and USB port, wired to a circuit and run in emulated time."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from rp2040py import RP2040
from rp2040py.device.bootrom import BOOTROM_B1
from rp2040py.device.load_flash import load_uf2
from rp2040py.execute_batch import execute_batch
from rp2040py.peripherals import psm, reset, watchdog, xosc
from rp2040py.sio import FIFO_RD, FIFO_ST, FIFO_WR, GPIO_IN, RPSIO

from ..circuit import Circuit
from ..image import pico_in
from ._board import Board, Logger, add_blocks
from ._clocks import ClockTree
from ._flash import FlashFilesystem
from ._pins import PadRegisters, Pins
from ._pio import PIO
from ._sleep import SleepStates
from ._usb import USBHost

# Each board's image has its file system here. The Pico W's image reaches into the place of a plain Pico's.
_FILES: dict[str | None, slice] = {"pico": slice(0xA0000, 0x200000), "pico-w": slice(0x12C000, 0x200000)}
_BUS_RESETS = 3, 4, 16, 17, 22, 23  # The bits in RESETS of the I²C, SPI and UART blocks.
_SCR, _SLEEPDEEP = 0xD10, 1 << 2  # rp2040py lacks this register.
_PROC1 = 1 << 16  # FRCE_OFF
_VALID, _READY = 1, 2  # FIFO_ST
_LAUNCH_WORDS = 6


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
        self.serial = USBHost(mcu.usb_ctrl, self._pause)

        mcu.clocks = clocks = ClockTree(mcu)
        self._pios = [PIO(mcu, block, clocks) for block in mcu.pio]
        pins = Pins(mcu, circuit, self._pios, clocks)
        super().__init__(pins, clocks)
        self._sleep = sleep = SleepStates(mcu, clocks, pins, self._pios, self._pause)
        mcu.sio = sio = _SIO(mcu, pins, self._refuse_thread)
        _watch(mcu.ppb, _SCR, _SLEEPDEEP, sleep.await_wfi)
        _watch(mcu.xosc, xosc.XOSC_DORMANT, xosc.DORMANT_VALUE, sleep.stop_crystal, whole=True)
        _watch(mcu.psm, psm.FRCE_OFF, _PROC1, sio.reset_core1)
        for bit, bus in zip(_BUS_RESETS, add_blocks(mcu, pins, clocks), strict=True):
            _watch(mcu.resets, reset.RESET, 1 << bit, bus.reset)  # The SDK does this to set a bus up.
        mcu.peripherals |= {  # By the top 20 bits of their addresses.
            0x40008: clocks,
            0x40014: pins,
            0x4001C: PadRegisters(mcu, pins),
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
    def waiting(self) -> bool:
        return self.rp2040.core.waiting

    def power_cycle(self) -> None:
        self.rp2040.watchdog.reset()
        self._reboot(from_watchdog=False)

    def close(self) -> None:
        """It holds nothing but memory."""

    def _step(self) -> None:
        if self.clocks.stopped:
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
        self._note_reboot()
        self.rp2040.leave_reset()


def _watch(block: Any, offset: int, bits: int, action: Callable[[], None], whole: bool = False) -> None:
    """Call `action` after each write to a block's register that sets `bits`, and with `whole` no others."""
    write = block.write_uint32

    def watched(at: int, value: int) -> None:
        write(at, value)
        if at == offset and (value if whole else value & bits) == bits:
            action()

    block.write_uint32 = watched


class _SIO(RPSIO):
    """Asks the chips for their levels when the processor reads the pins, and stands in for the second core.

    Its FIFO answers as core 1's boot ROM does (RP2040 datasheet 2.8.2), but calls `on_launch` where that
    would run the program.
    """

    def __init__(self, mcu: RP2040, pins: Pins, on_launch: Callable[[], None]) -> None:
        super().__init__(mcu)
        self._pins, self._on_launch = pins, on_launch
        self._answer: int | None = None
        self._words = 0

    def reset_core1(self) -> None:
        """After its reset, core 1 sends a 0."""
        self._answer, self._words = 0, 0

    def write_uint32(self, offset: int, value: int) -> None:
        if offset != FIFO_WR:
            super().write_uint32(offset, value)
            return
        self._answer = value
        self._words += 1
        if self._words == _LAUNCH_WORDS:
            self._on_launch()

    def read_uint32(self, offset: int) -> int | float:
        if offset == FIFO_ST:
            return _READY | _VALID * (self._answer is not None)
        if offset == FIFO_RD:
            answer, self._answer = self._answer, None
            return answer or 0
        if offset == GPIO_IN:
            self._pins.read_all()
        return super().read_uint32(offset)

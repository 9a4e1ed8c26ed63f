"""An SPI bus whose settings are watched, and the kernel that feeds its block with whole frames."""

import micropython
from micropython import const
from uarray import array
from umachine import SPI, Pin, freq

from . import BUS_STRIDE, CLK_PERI_CTRL, SIO_STRIDE, SPI0_BASE, describe
from .pads import as_initialised, function_register
from .watch import accept, changed, watch

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .._viper import ptr16, ptr32

# RP2040 datasheet 4.4.4, 2.3.1.7 and 2.15.7. Offsets are in words.
_CR0 = const(0)
_DR = const(2)
_SR = const(3)
_CPSR = const(4)
_ICR = const(8)
_TX_NOT_FULL = const(2)
_RX_NOT_EMPTY = const(4)
_BUSY = const(16)
_SIO_OUT = const(0xD0000010)
# These count in SIO_STRIDE from there.
_OUT_SET = const(1)
_OUT_CLR = const(2)
_OE = const(4)
_AUXSRC = const(0xE0)
_DIVIDERS = const(0xFF00FF)  # SCR and CPSR, in the word that `_settings` makes

KEEP = const(0xFFFF)  # in place of a zone: the channel keeps its value
FULL_SCALE = const(4096)

# A plan has a row for each transfer: its first byte, the place of its state, and three banks of 16.
_ZONES = const(2)
_WEIGHT = const(16)  # Offset from a channel's zone to its weight, which each count adds to the frame's total.
# Offset from a channel's zone to its value in the last frame that was weighed but not sent.
_RESULT = const(32)
_ROW = const(50)
_CAP = const(16)  # Offset in a state from a channel's value to the highest that it may have.

# The fields of a job, the array that tells `sweep` how to send. `Port.block` has only the first two.
_SPI = const(0)
_CLOCK = const(1)
_SETTINGS = const(2)
_CSB = const(3)
_DUMMY = const(4)  # whether a dummy byte goes between data bytes
_REGISTER = const(5)  # each transfer's second byte
_LOWEST = const(6)
_SIZE = const(7)  # the number of zones in the grid
_END = const(8)  # the length of the rows' array
_RAISE = const(9)  # the addresses of OUT_SET and OUT_CLR
_LOWER = const(10)


@micropython.viper
def _settings(job: ptr32) -> int:
    """The block's clock source, rate and format in one word."""
    spi = ptr32(job[_SPI])
    return (ptr32(job[_CLOCK])[0] & _AUXSRC) << 19 | spi[_CR0] << 8 | spi[_CPSR]


class Port:
    """Anything with the methods of `machine.SPI`, and a chip select. Only hardware has a `block`."""

    def __init__(self, spi: "Any", csb: Pin, csb_gpio: int, reads: bool) -> None:
        kind, fields = describe(spi)
        self.spi, self.csb_gpio, self._csb = spi, csb_gpio, csb
        self.gpios = [int(fields[key]) for key in ("sck", "mosi") if key in fields]
        self.reads = reads and fields.get("miso") != "None"
        miso = int(fields["miso"]) if self.reads and "miso" in fields else None
        self._pins = [Pin(gpio) for gpio in self.gpios] if isinstance(spi, SPI) or kind == "SoftSPI" else []
        self._miso = None if miso is None else Pin(miso)
        self.settings: Any = 0  # as last accepted
        self._hz = self._cpu_hz = 0

        bit = 1 << csb_gpio
        wiring = [(function_register(csb_gpio), 0x1F, Pin.ALT_SIO), (_SIO_OUT + _OE * SIO_STRIDE, bit, bit)]
        taken = wiring + [(_SIO_OUT, bit, bit)] + as_initialised(csb_gpio, Pin.ALT_SIO)
        self.block, settings = None, []
        if kind == "SPI" and isinstance(spi, SPI):
            base = SPI0_BASE + int(fields["id"]) * BUS_STRIDE
            self.block = array("I", (base, CLK_PERI_CTRL))
            wiring += [(function_register(gpio), 0x1F, Pin.ALT_SPI) for gpio in self.gpios]
            for gpio in self.gpios + ([] if miso is None else [miso]):
                taken += as_initialised(gpio, Pin.ALT_SPI, gpio == miso)
            settings = [
                (base + 4 * _CR0, 0xFFFF, 0),
                (base + 4 * _CPSR, 0xFF, 0),
                (CLK_PERI_CTRL, _AUXSRC, 0),
            ]
        self._wiring = watch(wiring)
        self._taken = watch(taken)  # everything that `take_pins` sets on a hardware bus
        self._all = watch(wiring + settings)

    def changed(self) -> bool:
        """Whether the pins, the settings or a clock differ from those last accepted."""
        if changed(self._all) or freq() != self._cpu_hz:
            return True
        return not self.block and repr(self.spi) != self.settings

    def pins_taken(self) -> bool:
        return changed(self._wiring) != 0

    def accept(self, hz: int) -> None:
        """Accept the present settings, and restore a rate that moved with the clock. `hz` is the repr's."""
        if self.block:
            if (_settings(self.block) ^ self.settings) & _DIVIDERS:
                self._hz = hz
            self.spi.init(baudrate=self._hz)
        self.settings = _settings(self.block) if self.block else repr(self.spi)
        self._cpu_hz = freq()
        accept(self._all)

    def take_pins(self) -> None:
        self._csb.init(Pin.OUT, value=1)
        for pin in self._pins:
            pin.init(Pin.ALT if self.block else Pin.OUT, alt=Pin.ALT_SPI)
        if self._miso:  # MISO is pulled down, or it would read as noise while no chip answers.
            self._miso.init(Pin.ALT if self.block else Pin.IN, Pin.PULL_DOWN, alt=Pin.ALT_SPI)

    def seize(self) -> None:
        """Take back the pins, and go back to mode 0 at the rate last accepted. Allocates nothing."""
        if changed(self._taken) or not self.block:
            self.take_pins()
        if self.block and self.changed():
            self.spi.init(baudrate=self._hz, polarity=0, phase=0, bits=8)
            self.settings, self._cpu_hz = _settings(self.block), freq()
        accept(self._all)

    @micropython.native
    def transfer(self, message: bytearray, read: bool) -> None:
        """Send one message. With `read`, the reply overwrites it.

        What a callback has done to the bus in mid-call is undone first. No callback runs inside native code.
        """
        csb = self._csb
        if changed(self._all):
            self.seize()
        try:
            csb(0)
            if read:
                self.spi.write_readinto(message, message)
            else:
                self.spi.write(message)
            csb(1)  # also here, since Ctrl-C can land on the first line of `finally`
        finally:
            csb(1)
        if not read and changed(self._all):  # a hard interrupt handler came, so the write may be lost
            self.transfer(message, False)


class Plan:
    """What `sweep` needs to send a grid of `size` zones, as rows of sixteen values of at least `lowest`.

    `heads` has each row's first byte, and where in the states its values are kept.
    """

    def __init__(self, heads: "list[tuple[int, int]]", register: int, lowest: int, size: int) -> None:
        self.rows = array("H")
        for head in heads:
            self.rows.extend(array("H", head + (KEEP,) * 16 + (0,) * 32))
        self.job = array("I", (0, 0, 0, 0, 0, register, lowest, size, len(self.rows)))
        self.job.extend(array("I", (_SIO_OUT + _OUT_SET * SIO_STRIDE, _SIO_OUT + _OUT_CLR * SIO_STRIDE)))

    def zone(self, row: int, channel: int) -> int:
        return self.rows[row * _ROW + _ZONES + channel]

    def assign(self, row: int, channel: int, zone: int) -> None:
        self.rows[row * _ROW + _ZONES + channel] = zone

    def weigh(self, row: int, channel: int, weight: int) -> None:
        self.rows[row * _ROW + _ZONES + _WEIGHT + channel] = weight

    def results(self, row: int) -> memoryview:
        first = row * _ROW + _ZONES + _RESULT
        return memoryview(self.rows)[first : first + 16]

    def aim(self, port: Port, dummy: bool) -> None:
        """Send straight to the port's block from now on, for as long as it keeps its present settings."""
        job = self.job
        job[_SPI], job[_CLOCK] = port.block  # type: ignore[misc]
        job[_SETTINGS], job[_CSB], job[_DUMMY] = port.settings, 1 << port.csb_gpio, dummy


@micropython.viper
def sweep(at: int, value: int, rows: ptr16, states: ptr16, grid: object, job: ptr32) -> int:
    """Bring each zone into its legal range and under its cap, then scale it by `value` / FULL_SCALE.

    If `at` is set, the values go to the SPI block and the states. Otherwise they go to the plan's results,
    and the answer is their weighted total. It is -1, with nothing done, if the grid's size or the block's
    settings have changed. `at` and `value` are then reused, since viper has registers for three locals only.
    """
    direct, scale, source = at, value, ptr16(grid)
    if int(len(grid)) != job[_SIZE]:  # type: ignore[arg-type]  # noqa: RUF046
        return -1
    scaled = FULL_SCALE - scale
    lowest, dummy = job[_LOWEST], job[_DUMMY]
    spi, raising, lowering = ptr32(job[_SPI]), ptr32(job[_RAISE]), ptr32(job[_LOWER])
    if direct and job[_SETTINGS] != (ptr32(job[_CLOCK])[0] & _AUXSRC) << 19 | spi[_CR0] << 8 | spi[_CPSR]:
        return -1
    total = at = 0
    while at < job[_END]:
        if direct:
            lowering[0] = job[_CSB]
            spi[_DR] = rows[at + 0]
            spi[_DR] = job[_REGISTER]
        at += _ZONES
        to_value = rows[at - 1] - at
        to_cap, end = to_value + _CAP, at + 16
        while at < end:
            value = rows[at + 0]
            if value ^ KEEP:
                value = source[value + 0]
                if value < lowest and value:
                    value = lowest
                if value > states[at + to_cap]:
                    value = states[at + to_cap]
                if scaled:
                    value = value * scale >> 12
                    if value < lowest:
                        value = 0
            else:
                value = states[at + to_value]
            if direct:
                states[at + to_value] = value
                while not spi[_SR] & _TX_NOT_FULL:
                    pass
                spi[_DR] = value  # the block takes the low byte
                if dummy:
                    while not spi[_SR] & _TX_NOT_FULL:
                        pass
                    spi[_DR] = 0
                while not spi[_SR] & _TX_NOT_FULL:
                    pass
                spi[_DR] = value >> 8
                if dummy and at + 1 < end:
                    while not spi[_SR] & _TX_NOT_FULL:
                        pass
                    spi[_DR] = 0
            else:
                total += value * rows[at + _WEIGHT]
                rows[at + _RESULT] = value
            at += 1
        at += _RESULT
        if direct:
            while spi[_SR] & _BUSY:
                pass
            raising[0] = job[_CSB]
    if direct:  # leave the block as `SPI.write` does, with nothing received and no overrun
        while spi[_SR] & _RX_NOT_EMPTY:
            value = spi[_DR]
        spi[_ICR] = 1
    return total

"""The frame kernel: a viper loop that limits a frame's values, and writes them to SPI's registers."""

import micropython
from micropython import const
from uarray import array

from . import SIO_STRIDE
from .spi import Port

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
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
_SIO_OUT = const(0xD0000010)  # OUT_SET and OUT_CLR follow, each SIO_STRIDE further on
_AUXSRC = const(0xE0)

KEEP = const(0xFFFF)  # in place of a zone: the channel keeps its value
FULL_SCALE = const(4096)
_len = len  # a module's own name is found faster than a built-in

# A plan has a row for each transfer: its first byte, its offset in `states`, 16 zones, weights and results.
_ZONES = const(2)
_WEIGHT = const(16)  # Offset from a channel's zone to its weight, which each count adds to the frame's total.
# Offset from a channel's zone to its value in the last frame that was weighed but not sent.
_RESULT = const(32)
_ROW = const(50)
_CAP = const(16)  # Offset in a state from a channel's value to the highest that it may have.

# The fields of a job, the array that tells `sweep` how to send. The first two are `Port.block`.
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


class Plan:
    """What `sweep` needs to send a grid of `size` zones, as rows of sixteen values of at least `lowest`.

    `heads` has each row's first byte, and where in the states its values are kept.
    """

    def __init__(
        self, port: Port, heads: "list[tuple[int, int]]", register: int, lowest: int, size: int
    ) -> None:
        self.rows = array("H")
        for head in heads:
            self.rows.extend(array("H", head + (KEEP,) * 16 + (0,) * 32))
        self.job = array("I", port.block or (0, 0))
        self.job.extend(array("I", (0, 1 << port.csb_gpio, 0, register, lowest, size, len(self.rows))))
        self.job.extend(array("I", (_SIO_OUT + SIO_STRIDE, _SIO_OUT + 2 * SIO_STRIDE)))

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
        self.job[_SETTINGS], self.job[_DUMMY] = port.settings, dummy


@micropython.viper
def sweep(at: int, value: int, rows: ptr16, states: ptr16, grid: object, job: ptr32) -> int:
    """Bring each zone into its legal range and under its cap, then scale it by `value` / FULL_SCALE.

    If `at` is not 0, the values go to the SPI block and the states. Otherwise they go to the plan's results,
    and the answer is their weighted total. It is -1, with nothing done, if the grid's size or the block's
    settings have changed. `at` and `value` are then reused, since viper has registers for three locals only.
    """
    direct, scale, source = at, value, ptr16(grid)
    if int(_len(grid)) != job[_SIZE]:  # type: ignore[arg-type]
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

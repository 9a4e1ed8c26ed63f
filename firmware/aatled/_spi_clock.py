"""The SPI rate once `machine.freq(hz, hz)` has put the block on the CPU's clock, which its repr misses."""

from machine import freq, mem32
from micropython import const

from ._check import describe

_SPI0_BASE = const(0x4003C000)
_SPI_STRIDE = const(0x4000)
_CPSR = const(0x10)


def true_hz(spi: object) -> int:
    """0 for a bus that is not one of the two blocks."""
    kind, fields = describe(spi)
    if kind != "SPI":
        return 0
    base = _SPI0_BASE + int(fields["id"]) * _SPI_STRIDE
    return freq() // (mem32[base + _CPSR] * ((mem32[base] >> 8 & 0xFF) + 1))

"""The register summary of the AAT2400 and AAT2401."""

from dataclasses import dataclass

FIRST_BYTES = range(0xA0, 0xC0)
"""The bytes that can start a transfer: a write's and then a read's, for each address from 0 to 15."""
CHANNELS = range(16)

DOT, GS, DLY, CTL, FAULT, OTMP, MASK, TEST = 0x00, 0x40, 0x80, 0xC0, 0xE0, 0xE8, 0xF0, 0xFE
OTMP_CONFIG = 0b100


@dataclass(frozen=True, slots=True)
class Register:
    name: str
    channels: range
    """The channels that it bears on, which also say whether it is in the AAT2400 or the AAT2401."""
    reset: int = 0x00
    writable: int = 0xFF
    unused: int = 0x00

    @property
    def die(self) -> int:
        return self.channels.start // 8


def _registers() -> dict[int, Register]:
    table = {TEST: Register("TEST", range(0))}
    for n in CHANNELS:
        channel = range(n, n + 1)
        table[DOT + 2 * n] = Register(f"DOT{n + 1}", channel, reset=0x7F)
        for base, name, reset in (GS, "GS", 0x04), (DLY, "DLY", 0x00):
            table[base + 4 * n] = Register(f"{name}{n + 1} LSB", channel)
            table[base + 4 * n + 2] = Register(f"{name}{n + 1} MSB", channel, reset, 0x0F, unused=0xF0)
    for n in range(2):
        channels = range(8 * n, 8 * n + 8)
        table[CTL + 2 * n] = Register(f"CTL{n + 1}", channels)
        table[OTMP + 2 * n] = Register(f"OTMP{n + 1}", channels, writable=OTMP_CONFIG, unused=0xF8)
    for n in range(4):
        channels = range(4 * n, 4 * n + 4)
        table[FAULT + 2 * n] = Register(f"FAULT{n + 1}", channels, writable=0x00)
        table[MASK + 2 * n] = Register(f"MASK{n + 1}", channels, reset=0xAA)
    return dict(sorted(table.items()))


REGISTERS = _registers()

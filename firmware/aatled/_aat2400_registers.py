"""The AAT2400's register map, its SPI transfers, and the layout of the driver's state."""

from micropython import const

from ._chip import ChipError

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Sequence

    from ._aat2400_bus import AAT2400Bus

# Registers are at even addresses. Each constant is channel 0's or die 0's: the AAT2400's.
REG_DOT = const(0x00)
REG_GS = const(0x40)
REG_DLY = const(0x80)
REG_CTL = const(0xC0)
REG_FAULT = const(0xE0)
REG_OTMP = const(0xE8)
REG_REPORT = const(0xF0)
OVERHEATED = const(0b11)  # Table 15
WRITE = const(0xA0)  # Table 9: the first byte, for address 0

# A chip's state is an array('H') with these slots. The first four have one for each channel.
GRAY = const(0)
CAP = const(16)  # the highest gray within the channel's limit
DOT = const(32)
DELAY = const(48)
REPORT = const(64)  # for each die, two bits a channel
ENABLED = const(66)  # a bit for each channel
REPORT_HOT = const(67)
DERATED = const(68)  # a bit for each die
STATE_SIZE = const(69)

DIES = ("AAT2400", "AAT2401")
_STRAPS = ("to VCC", "open", "to SDI", "to GND")  # Table 8


class Registers:
    def __init__(self, bus: "AAT2400Bus", address: int) -> None:
        self._bus = bus
        self._address = address
        self.step = bus._burst_step  # by how much a burst advances the address; None to use no bursts

    def read(self, register: int) -> int:
        return self._read(register, 1)[0]

    def read_word(self, register: int) -> int:
        return self.read(register) | (self.read(register + 2) & 0x0F) << 8

    def write(self, register: int, *values: int) -> None:
        """Write consecutive registers."""
        first = WRITE + 2 * self._address
        if self.step is None:
            for value in values:
                self._bus._transfer(bytes((first, register, value)))
                register += 2
        else:
            data = values if self.step == 2 else [byte for value in values for byte in (0, value)][1:]
            self._bus._transfer(bytes((first, register)) + bytes(data))

    def write_words(
        self, register: int, old: "Sequence[int] | None", new: "Sequence[int]", safe: int
    ) -> None:
        """Write sixteen 12-bit values, or those that differ from `old`. `safe` is the lowest legal one."""
        if old == new:
            return
        changed = [n for n in range(16) if old[n] != new[n]] if old else ()
        if old is None or (self.step and len(changed) > 1):
            self.write(register, *bytes(new))  # little-endian, as the registers are
            return
        for n in changed:
            at, low, high = register + 4 * n, new[n] & 0xFF, new[n] >> 8
            if self.step:
                self.write(at, low, high)
                continue
            # Between separate transfers the value is torn. This order keeps it legal, and never higher.
            if high != old[n] >> 8:
                self.write(at, safe, high)
            self.write(at, low)

    def answers(self, die: int) -> bool:
        """An SDO that nothing drives reads as all zeros or all ones, which these hardly ever all are."""
        dot, delay = REG_DOT + 16 * die, REG_DLY + 32 * die
        sample = (dot, dot + 14, delay, REG_CTL + 2 * die, REG_OTMP + 2 * die, REG_REPORT + 4 * die)
        return {self.read(register) for register in sample} not in ({0}, {0xFF})

    def heat(self, die: int) -> int:
        return self.read(REG_OTMP + 2 * die) & 0b11

    def holds(self, enabled: int, die: int) -> bool:
        """Whether the die still runs these sinks. Overheating and a power cut both clear CTL."""
        return self.read(REG_CTL + 2 * die) == enabled >> 8 * die & 0xFF and self.heat(die) != OVERHEATED

    def probe(self, who: str, die: int) -> None:
        """Raise unless the die keeps what it is sent, and find the burst step. Overwrites two delays."""
        register = REG_DLY + 32 * die
        for offset, value in ((0, 0xA5), (2, 0x03), (4, 0x5A)):
            self.write(register + offset, value)
        if (self.read(register), self.read(register + 4)) != (0xA5, 0x5A):
            raise self.missing(who, die)
        if self._bus._burst_step is None:
            self.step = {0x0A: 2, 0x03: 1}.get(self._read(register, 3)[2] & 0x0F)

    def missing(self, who: str, die: int) -> ChipError:
        address = self._address
        return ChipError(
            f"{who}: no {DIES[die]} answers at address {address} (ADDR1 {_STRAPS[address >> 2]}, "
            f"ADDR0 {_STRAPS[address & 3]}); check the straps, VIN, EN, CSB and SDO, or try bus.scan()"
        )

    def _read(self, register: int, count: int) -> bytearray:
        reply = bytearray(2 + count)
        self._bus._transfer(bytes((WRITE + 2 * self._address + 1, register)) + bytes(count), reply)
        return reply[2:]

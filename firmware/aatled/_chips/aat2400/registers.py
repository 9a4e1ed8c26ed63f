"""The AAT2400's register map, the driver's copy of it (a pair's state), and the transfers between the two."""

import micropython
from micropython import const
from ucollections import namedtuple
from utime import sleep_us, ticks_diff, ticks_us

from ..._core.device import ChipError, no_answer
from ..._rp2.spi import Port

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any, NamedTuple

    from ..._viper import ptr8, ptr16

# Registers are at even addresses. Each constant is channel 0's or die 0's: the AAT2400's.
REG_DOT = const(0x00)
REG_GS = const(0x40)
REG_DLY = const(0x80)
REG_CTL = const(0xC0)
_REG_FAULT = const(0xE0)
_REG_OTMP = const(0xE8)
_REG_REPORT = const(0xF0)
LAST_REGISTER = const(0xF6)  # beyond it lies only the test register
_WRITE = const(0xA0)  # Table 9: the first byte, for address 0
_READ = const(0x100)  # in a message's first two bytes
_HIDE_WARNING = const(0b100)  # in OTMP
SHORT_BITS = const(0xAAAA)  # in a die's fault codes and in its masks: Tables 11 and 17

_FLAG_DELAY_US = const(1000)  # "Fault Reporting": a short flag is valid once the string has conducted so long
READ_EVERY_US = const(1100)
_SHORTEST_PERIOD_US = const(4000)  # VSYNC at 250 Hz

DIES = ("AAT2400", "AAT2401")
_STRAPS = ("to VCC", "open", "to SDI", "to GND")  # Table 8
_CHANNEL_KINDS = (None, "open", "short", "unknown")  # Table 11
_DIE_KINDS = (None, "hot", "unknown", "overheated")  # Table 15
# `answers` reads these registers of each die: a delay, two DOTs, CTL, OTMP and a mask. Together they are
# hardly ever all zeros or all ones.
_SAMPLES = (b"\x80\x00\x0e\xc0\xe8\xf0", b"\xa0\x10\x1e\xc2\xea\xf4")

if TYPE_CHECKING:

    class Fault(NamedTuple):
        kind: str
        channel: int | None  # None for a fault of a whole die
        die: str  # "AAT2400" or "AAT2401"

else:
    Fault = namedtuple("Fault", ("kind", "channel", "die"))

# A pair's state is an array('H'). These are offsets in it. GRAY to DELAY each have a slot for every channel.
GRAY = const(0)
CAP = const(16)  # the highest gray within the channel's limit. The frame kernel looks for it here.
DOT = const(32)
SENT_DOT = const(48)  # DOT after derating
DELAY = const(64)
REPORT = const(80)  # for each die, two bits a channel
REPORT_HOT = const(82)
ENABLED = const(83)  # a bit for each channel
DERATED = const(84)  # a bit for each die
SIZE = const(85)
_ALL = const(0xFFFF)
_FALLS = const(1)
_RISES = const(2)


@micropython.viper
def _changes(old: ptr16, new: ptr16, first: int, ways: int) -> int:
    """A bit for each of the sixteen slots from `first` that falls or rises, as `ways` selects."""
    bits = 0
    for n in range(16):
        rise = new[first + n] - old[first + n]
        if rise and ways & (_RISES if rise > 0 else _FALLS):
            bits |= 1 << n
    return bits


@micropython.viper
def _message(messages: object, length: int, head: int, word: int) -> object:
    """The bus's buffer of that length, filled with `head`'s two bytes, and then one or two of `word`.

    A dummy byte goes between those two, if there is room for it.
    """
    message = messages[length]  # type: ignore[index]
    places = ptr8(message)
    places[length - 2] = 0
    places[length - 1] = word >> 8
    places[0] = head >> 8
    places[1] = head
    places[2] = word
    return message


@micropython.viper
def _pack(message: ptr8, words: ptr16, first: int, stride: int) -> int:
    """Copy a bank into a burst's message, one byte every `stride`. A DOT has only a low byte."""
    at = 2
    for n in range(16):
        message[at] = words[first + n]
        at += stride
        if first != SENT_DOT:
            message[at] = words[first + n] >> 8
            at += stride
    return at


def faults_in(die: int, codes: int) -> "list[Fault]":
    faults = []
    for n in range(8 if codes else 0):
        if kind := _CHANNEL_KINDS[codes >> 2 * n & 0b11]:
            faults.append(Fault(kind, 8 * die + n, DIES[die]))
    return faults


def watch_faults(pair: "Any", reads: int) -> "list[Fault]":
    """Read the fault codes `reads` times, and return the faults that they show.

    The short flags are wrong early in each on-time, whose start the Pico may not see.
    So a short counts only if two reads in a row show it, and they are too far apart to fall in one flag's
    delay and too close to fall in two.
    """
    vsync, dies = pair.bus.vsync, pair.strings.dies
    within_us = (1_000_000 // vsync.hz if vsync.source == "pico" else _SHORTEST_PERIOD_US) - _FLAG_DELAY_US
    found, last, began, judged = [0, 0], [0, 0], [0, 0], False
    for read in range(reads):
        sleep_us(READ_EVERY_US)
        for die in dies:
            start, codes = ticks_us(), pair.registers.fault_codes(die)
            if read and ticks_diff(ticks_us(), began[die]) < within_us:
                found[die], judged = found[die] | codes & (last[die] | ~SHORT_BITS), True
            last[die], began[die] = codes, start
    if not judged:
        raise ChipError(f"{pair}: too slow to find shorts; use a faster SPI, or shorter callbacks")
    return [fault for die in dies for fault in faults_in(die, found[die])]


class Registers:
    """The registers of the pair at one address.

    `step` is by how much a burst advances the address, or None to use no bursts.
    `messages` are the bus's reusable buffers, by length, so only reading faults and raising errors allocate.
    """

    def __init__(
        self, port: Port, messages: "dict[int, bytearray]", address: int, step: "int | None", lowest: int
    ) -> None:
        self._port, self._messages, self._address, self.step = port, messages, address, step
        self._detects_step = step is None
        self._lowest = lowest  # the lowest legal DLY
        self.head = _WRITE + 2 * address << 8  # a write's first two bytes, less its register

    def read(self, register: int) -> int:
        reply: Any = _message(self._messages, 3, self.head | _READ | register, 0)
        self._port.transfer(reply, True)
        return reply[2]

    def write(self, register: int, value: int) -> None:
        self._port.transfer(_message(self._messages, 3, self.head | register, value), False)

    def read_word(self, register: int) -> int:
        """Two consecutive registers, the first as the low byte."""
        if not (step := self.step):
            return self.read(register) | self.read(register + 2) << 8
        reply: Any = _message(self._messages, 6 - step, self.head | _READ | register, 0)
        self._port.transfer(reply, True)
        return reply[2] | reply[-1] << 8

    def write_word(self, register: int, word: int) -> None:
        if step := self.step:
            self._port.transfer(_message(self._messages, 6 - step, self.head | register, word), False)
        else:
            self.write(register, word & 0xFF)
            self.write(register + 2, word >> 8)

    def write_count(self, register: int, old: int, new: int) -> None:
        """Change a GS or DLY."""
        if step := self.step:
            return self._port.transfer(_message(self._messages, 6 - step, self.head | register, new), False)
        # Between the two transfers the chip holds a mix of both values. This order keeps the mix legal, and
        # never higher than they are.
        if new >> 8 != old >> 8:
            self.write_word(register, new & 0xF00 | (0 if register < REG_DLY else self._lowest))
        self.write(register, new & 0xFF)

    def write_counts(self, old: "Any", new: "Any", bank: int) -> None:
        """Write the bank GRAY or DELAY, or what differs from `old`."""
        changed = _ALL if old is None else _changes(old, new, bank, _FALLS | _RISES)
        if self.step and changed & changed - 1:  # more than one channel has changed
            self._write_burst(REG_GS if bank == GRAY else REG_DLY, new, bank)
        elif changed:
            self._write_each(old, new, bank, changed)

    def write_levels(self, state: "Any") -> None:
        """Write every DOT, GS and DLY."""
        if self.step:
            self._write_burst(REG_DOT, state, SENT_DOT)
            self._write_burst(REG_GS, state, GRAY)
            self._write_burst(REG_DLY, state, DELAY)
        else:
            self._write_dots(None, state, 0)
            self.write_counts(None, state, GRAY)
            self.write_counts(None, state, DELAY)

    def write_settings(self, old: "Any", new: "Any") -> None:
        """Write all but CTL, or what differs from `old`. DOT falls before GS moves, and rises after."""
        if old is None:
            self.write_levels(new)
        else:
            dots_move = _changes(old, new, SENT_DOT, _FALLS | _RISES)
            if dots_move:
                self._write_dots(old, new, _FALLS)
            self.write_counts(old, new, GRAY)
            self.write_counts(old, new, DELAY)
            if dots_move:
                self._write_dots(old, new, _RISES)
        if old is None or old[REPORT] != new[REPORT]:
            self.write_word(_REG_REPORT, new[REPORT])
        if old is None or old[REPORT + 1] != new[REPORT + 1]:
            self.write_word(_REG_REPORT + 4, new[REPORT + 1])
        if old is None or old[REPORT_HOT] != new[REPORT_HOT]:
            self.write_word(_REG_OTMP, 0 if new[REPORT_HOT] else _HIDE_WARNING * 0x101)

    def dies_failing(self, enabled: int) -> int:
        """A byte for each die, which is not 0 if the die has overheated or its CTL is not `enabled`."""
        heat = self.read_word(_REG_OTMP)
        return heat & heat >> 1 & 0x101 | self.read_word(REG_CTL) ^ enabled

    def heat(self, die: int) -> "str | None":
        return _DIE_KINDS[self.read(_REG_OTMP + 2 * die) & 0b11]

    def runs(self, die: int, enabled: int) -> bool:
        """Whether the die has just these sinks on. Overheating and a power cut both clear CTL."""
        return self.read(REG_CTL + 2 * die) == enabled >> 8 * die & 0xFF

    def fault_codes(self, die: int) -> int:
        """Two bits for each of the die's channels."""
        return self.read_word(_REG_FAULT + 4 * die)

    def delay(self, channel: int) -> int:
        return self.read_word(REG_DLY + 4 * channel) & 0xFFF

    def channel(self, channel: int) -> "dict[str, int]":
        return {
            "gray": self.read_word(REG_GS + 4 * channel) & 0xFFF,
            "dot": self.read(REG_DOT + 2 * channel),
            "delay": self.delay(channel),
            "enabled": bool(self.read(REG_CTL + 2 * (channel >> 3)) >> (channel & 7) & 1),
        }

    def answers(self, die: int) -> bool:
        """Whether the die drives SDO, which otherwise reads as all zeros or all ones."""
        first = self.read(_SAMPLES[die][0])
        for at in range(1, 6):  # noqa: SIM110  (a generator would allocate)
            if 0 < first < 0xFF or self.read(_SAMPLES[die][at]) != first:
                return True
        return False

    def probe(self, who: object, die: int) -> None:
        """Raise unless the die keeps what it is sent, and find the burst step. Overwrites two delays."""
        register = REG_DLY + 32 * die
        self.write(register, 0xA5)
        self.write(register + 2, 0x03)
        self.write(register + 4, 0x5A)
        if self.read(register) != 0xA5 or self.read(register + 4) != 0x5A:
            raise self.missing(who, die)
        if self._detects_step:
            reply: Any = _message(self._messages, 5, self.head | _READ | register, 0)
            self._port.transfer(reply, True)
            third = reply[4] & 0x0F
            self.step = 2 if third == 0x0A else 1 if third == 0x03 else None

    def missing(self, who: object, die: int) -> ChipError:
        address = self._address
        return no_answer(
            f"{who}: no {DIES[die]} answers at address {address} (ADDR1 {_STRAPS[address >> 2]}, "
            f"ADDR0 {_STRAPS[address & 3]}); check the straps, VIN, EN, CSB and SDO, or try bus.scan()"
        )

    def _write_each(self, old: "Any", new: "Any", bank: int, changed: int) -> None:
        register = REG_GS if bank == GRAY else REG_DLY
        while changed:
            if old is None:
                self.write_word(register, new[bank])
            elif changed & 1:
                self.write_count(register, old[bank], new[bank])
            changed, bank, register = changed >> 1, bank + 1, register + 4

    def _write_dots(self, old: "Any", new: "Any", ways: int) -> None:
        channels = _ALL if old is None else _changes(old, new, SENT_DOT, ways)
        if channels == _ALL and self.step:
            return self._write_burst(REG_DOT, new, SENT_DOT)
        for channel in range(16 if channels else 0):
            if channels >> channel & 1:
                self.write(REG_DOT + 2 * channel, new[SENT_DOT + channel])

    def _write_burst(self, register: int, state: "Any", bank: int) -> None:
        stride = 2 if self.step == 1 else 1
        message = self._messages[3 + (15 if bank == SENT_DOT else 31) * stride]
        message[0], message[1] = self.head >> 8, register
        _pack(message, state, bank, stride)
        self._port.transfer(message, False)

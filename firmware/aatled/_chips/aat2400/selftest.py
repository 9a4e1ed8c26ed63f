"""The self-test of a pair: with its sinks off, DOT, GS and DLY must read back two patterns."""

from ..._core.device import ChipError
from .pair import Pair
from .registers import DIES, REG_CTL, REG_DLY, REG_DOT, REG_GS

NAME = "registers"
PROVES = "chip"


def darken(pair: Pair) -> None:
    try:
        pair.off()
    except ChipError:  # `check` meets the same error, and reports it in more detail
        pass


def check(pair: Pair) -> "list[tuple[str, bool | None, str]]":
    if not pair.bus.sdo:
        return [(NAME, None, "SDO is not wired")]
    pair.bus.prepare_read("selftest")
    pair.forget()
    registers, dies = pair.registers, pair.strings.dies
    registers.write_word(REG_CTL, 0)
    for die in dies:  # CTL must be clear, since the patterns would drive a sink that stayed on at full scale.
        pair.check_answers(die)
        heat = registers.heat(die)
        if heat:
            return [("temperature", False, f"the {DIES[die]} reports it as {heat}")]
        if not registers.runs(die, 0):
            return [(NAME, False, f"the {DIES[die]}'s CTL does not clear, so no pattern was written")]

    places = [(die, REG_DOT + 16 * die + 2 * n) for die in dies for n in range(8)]
    places += [
        (die, bank + 32 * die + 2 * n) for bank in (REG_GS, REG_DLY) for die in dies for n in range(16)
    ]
    for flip in (0x55, 0xAA):
        for _, register in places:
            registers.write(register, _pattern(register, flip))
        for die, register in places:
            wrote, found = _pattern(register, flip), registers.read(register) & _used_bits(register)
            if found != wrote:
                problem = f"register 0x{register:02X} reads 0x{found:02X} after 0x{wrote:02X} was written"
                return [(NAME, False, f"the {DIES[die]}'s {problem}")]
    return [(NAME, True, f"all {len(places)} of DOT, GS and DLY read back two patterns")]


def _used_bits(register: int) -> int:
    return 0x0F if register >= REG_GS and register & 2 else 0xFF  # the top four bits of a GS or DLY


def _pattern(register: int, flip: int) -> int:
    """A register's test value.

    Each bit takes both values, and neighbouring registers differ, which shows a wrong address.
    """
    if _used_bits(register) == 0x0F:
        return ((register >> 2) + (register >> 6) ^ flip) & 0x0F
    return register >> 1 ^ flip

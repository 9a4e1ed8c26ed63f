"""`rp2.asm_pio`: PIO programs written as Python functions."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any, Self

_PinInit = int | Sequence[int] | None
_SIDE_EN = 1 << 30
_EXEC = 8  # a destination that `out` and `mov` encode differently
_NOBLOCK = 1

_OPERANDS: dict[str, object] = {
    **dict(gpio=0, pins=0, x=1, y=2, null=3, pindirs=4, pc=5, status=5, isr=6, osr=7, exec=_EXEC),
    **dict(not_x=1, x_dec=2, not_y=3, y_dec=4, x_not_y=5, pin=6, not_osre=7),
    **dict(noblock=_NOBLOCK, block=0x21, iffull=0x40, ifempty=0x40, clear=0x40),
    "invert": lambda source: source | 0x08,
    "reverse": lambda source: source | 0x10,
    "rel": lambda flag: flag | 0x10,
}


class PIOASMError(Exception):
    pass


@dataclass(eq=False)
class Program:
    """On a Pico this is a list whose layout differs between releases, so here it cannot be indexed."""

    words: list[int]
    execctrl: int
    shiftctrl: int
    out_init: tuple[int, ...]
    set_init: tuple[int, ...]
    sideset_init: tuple[int, ...]
    offsets: dict[int, int] = field(default_factory=dict)
    """The program's offset in each PIO block that has it loaded."""


@dataclass
class _Instruction:
    bits: int
    target: object = None
    cycles: int = 0
    level: int | None = None

    def side(self, level: int) -> Self:
        self.level = level
        return self

    def delay(self, cycles: int) -> Self:
        self.cycles = cycles
        return self

    __getitem__ = delay

    def encode(self, labels: dict[object, int], side_bits: int, optional: bool) -> int:
        """`side_bits` includes the enable bit of an optional side-set."""
        if self.target is not None and self.target not in labels:
            raise PIOASMError(f"unknown label {self.target}")
        if self.cycles > 31 >> side_bits:
            raise PIOASMError("delay too large")
        word = self.bits | labels.get(self.target, 0) | self.cycles << 8
        if self.level is None:
            return word
        if not side_bits:
            raise PIOASMError("no sideset")
        if self.level >> side_bits:
            raise PIOASMError("sideset too large")
        return word | optional << 12 | self.level << 13 - side_bits


class _Listing:
    """Collects what a program's body calls. Its public methods are the names that the body sees."""

    def __init__(self) -> None:
        self.code: list[_Instruction] = []
        self.labels: dict[object, int] = {}
        self.bottom = 0
        self.top: int | None = None

    def _names(self) -> dict[str, object]:
        return _OPERANDS | {name: getattr(self, name) for name in vars(_Listing) if name[0] != "_"}

    def wrap_target(self) -> None:
        self.bottom = len(self.code)

    def wrap(self) -> None:
        self.top = len(self.code) - 1

    def label(self, name: object) -> None:
        if name in self.labels:
            raise PIOASMError(f"duplicate label {name}")
        self.labels[name] = len(self.code)

    def word(self, bits: int, label: object = None) -> _Instruction:
        self.code.append(_Instruction(bits, label))
        return self.code[-1]

    def nop(self) -> _Instruction:
        return self.mov(2, 2)

    def jmp(self, *operands: Any) -> _Instruction:
        condition, target = (0, *operands)[-2:]
        return self.word(condition << 5, target)

    def wait(self, polarity: int, source: object, number: int) -> _Instruction:
        kind = 2 if callable(source) else int(source == _OPERANDS["pin"])
        return self.word(0x2000 | polarity << 7 | kind << 5 | number)

    def in_(self, source: int, bits: int) -> _Instruction:
        return self.word(0x4000 | source << 5 | _bit_count(bits))

    def out(self, destination: int, bits: int) -> _Instruction:
        return self.word(0x6000 | (7 if destination == _EXEC else destination) << 5 | _bit_count(bits))

    def push(self, first: int = 0, second: int = 0) -> _Instruction:
        return self.word(0x8000 | _fifo_flags(first | second))

    def pull(self, first: int = 0, second: int = 0) -> _Instruction:
        return self.word(0x8080 | _fifo_flags(first | second))

    def mov(self, destination: int, source: int) -> _Instruction:
        return self.word(0xA000 | (4 if destination == _EXEC else destination) << 5 | source)

    def irq(self, *operands: int) -> _Instruction:
        mode, flag = (0, *operands)[-2:]
        return self.word(0xC000 | mode & 0x60 | flag)

    def set(self, destination: int, value: int) -> _Instruction:
        return self.word(0xE000 | destination << 5 | value)


def _bit_count(bits: int) -> int:
    if not 1 <= bits <= 32:
        raise PIOASMError(f"invalid bit count {bits}")
    return bits % 32


def _fifo_flags(flags: int) -> int:
    return flags & 0x60 if flags & _NOBLOCK else flags & 0x40 | 0x20


def _per_pin(init: _PinInit) -> tuple[int, ...]:
    return () if init is None else (init,) if isinstance(init, int) else tuple(init)


def asm_pio(
    *,
    out_init: _PinInit = None,
    set_init: _PinInit = None,
    sideset_init: _PinInit = None,
    side_pindir: bool = False,
    in_shiftdir: int = 0,
    out_shiftdir: int = 0,
    autopush: bool = False,
    autopull: bool = False,
    push_thresh: int = 32,
    pull_thresh: int = 32,
    fifo_join: int = 0,
) -> Callable[[FunctionType], Program]:
    shiftctrl = fifo_join << 30 | pull_thresh % 32 << 25 | push_thresh % 32 << 20
    shiftctrl |= out_shiftdir << 19 | in_shiftdir << 18 | autopull << 17 | autopush << 16
    side_pins = _per_pin(sideset_init)

    def assemble(body: FunctionType) -> Program:
        # As on a Pico: the body runs twice with its module's globals gone, and if it fails they stay gone.
        namespace = body.__globals__
        saved = namespace.copy()
        for _ in range(2):
            listing = _Listing()
            namespace.clear()
            namespace.update(listing._names(), __builtins__=saved["__builtins__"])
            body()
        optional = bool(side_pins) and any(line.level is None for line in listing.code)
        words = [line.encode(listing.labels, len(side_pins) + optional, optional) for line in listing.code]
        namespace.clear()
        namespace.update(saved)
        top = len(words) - 1 if listing.top is None else listing.top
        execctrl = optional * _SIDE_EN | side_pindir << 29 | top << 12 | listing.bottom << 7
        return Program(words, execctrl, shiftctrl, _per_pin(out_init), _per_pin(set_init), side_pins)

    return assemble


def asm_pio_encode(instruction: str, sideset_count: int, sideset_opt: int = 0) -> int:
    listing = _Listing()
    exec(instruction, listing._names())
    if len(listing.code) != 1:
        raise PIOASMError("expecting exactly 1 instruction")
    return listing.code[0].encode({}, sideset_count, bool(sideset_opt))

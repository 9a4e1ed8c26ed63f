"""A PIO state machine that drives one pin: finding a free one, and keeping it sound until it is given back.

MicroPython lets other code take a state machine, its pin or its program's memory, and raises no error.
"""

import sys

import micropython
import rp2
from micropython import const
from uarray import array
from umachine import Pin, freq, mem32
from utime import sleep_us

from . import HAS_RADIO, MACHINES, RP2350, function_register, gpio_of, guard

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

    from .._viper import ptr16, ptr32

MENDED = RP2350 and sys.implementation.version < (1, 26)  # whether the third block needs `third_block`
if MENDED:
    from . import third_block

# What `inspect` finds.
IDLE = const(0)  # it waits for a word, and its whole program is in place
BUSY = const(1)
TAKEN = const(2)  # other code has stopped it or taken its pin
OVERWRITTEN = const(3)

# RP2040 datasheet 3.7 and 2.19.2, in bytes.
_PIO0_BASE = const(0x50200000)
_PIO_STRIDE = const(0x100000)
_SM0_CLKDIV = const(0xC8)
_SM_STRIDE = const(0x18)
_FUNCTION_PIO0 = const(6)
# Offsets in words: from the block's base, and for ADDR and INSTR from a state machine's CLKDIV.
_CTRL = const(0)
_FSTAT = const(1)
_CTRL_SET = const(0x800)
_CTRL_CLEAR = const(0xC00)
_ADDR = const(3)
_INSTR = const(4)
_TXEMPTY_SHIFT = const(24)
_FIRST_NON_JUMP = const(0x2000)  # Words below this are jumps, whose targets move with the program.

# The fields of `Sequencer._place`, the array that tells viper code where a state machine is.
_BLOCK = const(0)
_MACHINE = const(1)
_BIT = const(2)
_PAD = const(3)
_FUNCTION = const(4)
_ENTRY = const(5)
_END = const(6)

_SETTLE_POLLS = const(400)  # of 50 µs each. A FIFO full of bursts takes up to 15 ms.

_programs: "dict[tuple[int, ...], Any]" = {}
_taken: "list[Any]" = [None] * MACHINES  # the Sequencer on each state machine

guard.stop_triggers()  # boot.py does this too, but a Pico may lack aatled's boot.py


def assemble(words: "tuple[int, ...]", **options: object) -> "Any":
    """Make a program with `asm_pio`, since a program's layout differs between MicroPython releases.

    `asm_pio` empties the body's globals, for good if Ctrl-C stops it. `eval` gives it throwaway ones.
    """
    body = eval("lambda words: lambda: [word(w) for w in words]", {})(words)
    return rp2.asm_pio(**options)(body)  # type: ignore[arg-type]


def program_of(words: "tuple[int, ...]", **options: object) -> "Any":
    """The cached program for these words, so state machines can share it. Later options are ignored."""
    if words not in _programs:
        _programs[words] = assemble(words, **options)
    return _programs[words]


def free_machine(number: int) -> "Any":
    """That state machine, or None if it is in use."""
    try:
        sm: Any = rp2.StateMachine(number)  # type: ignore[call-arg]
    except ValueError:  # the Pico W's radio has it
        return None
    return None if _taken[number] or sm.active() else sm


def last_is_the_radios() -> bool:
    """Whether only one state machine is left on a Pico W or a Pico 2 W.

    Its radio needs one that MicroPython has never handed out.
    """
    return HAS_RADIO and _taken.count(None) == 1


def load(number: int, program: "Any") -> bool:
    """Add the program to the block of that state machine. False if there is no room."""
    try:
        rp2.PIO(number >> 2).add_program(program)
    except Exception:  # `add_program` raises OSError, or MemoryError if it cannot allocate the OSError.
        return False
    return True


def unload(number: int, program: "Any") -> None:
    try:
        rp2.PIO(number >> 2).remove_program(program)
    except ValueError:  # Ctrl-C came before it was loaded
        pass


@micropython.viper
def _inspect(place: ptr32, memory: ptr16) -> int:
    """Check a state machine. Program memory is write-only, but INSTR reads the word at the program counter.

    So an idle state machine is paused and walked over its program. A busy one shows one word.
    """
    block, machine = ptr32(place[_BLOCK]), ptr32(place[_MACHINE])
    bit, entry = place[_BIT], place[_ENTRY]
    running = block[_CTRL] & bit
    empty = block[_FSTAT] >> _TXEMPTY_SHIFT & bit
    at = machine[_ADDR]
    if empty and at == entry:
        block[_CTRL_CLEAR] = bit
        while at < place[_END]:
            machine[_INSTR] = at  # a jump
            if machine[_INSTR] != memory[at + 0]:
                machine[_INSTR] = entry
                return OVERWRITTEN
            at += 1
        machine[_INSTR] = entry
        block[_CTRL_SET] = running
        found = IDLE
    elif machine[_INSTR] != memory[at + 0] and machine[_ADDR] == at:
        return OVERWRITTEN
    else:
        found = BUSY
    if running and ptr32(place[_PAD])[0] == place[_FUNCTION]:
        return found
    return TAKEN


class Sequencer:
    """A state machine that drives one pin. `code` is its clock in Hz and the words of its program."""

    def __init__(self, pin: Pin, code: "tuple[int, tuple[int, ...]]") -> None:
        self._hz, self._words = code
        low, right = rp2.PIO.OUT_LOW, rp2.PIO.SHIFT_RIGHT
        self.program = program_of(self._words, set_init=low, out_init=low, out_shiftdir=right)
        self.pin, self.gpio = pin, gpio_of(pin)
        self.number = 0
        self._cpu_hz = 0  # until started
        self._memory = array("H", bytes(64))  # a copy of our words in the block's program memory

    def take(self, number: int) -> bool:
        """Take a state machine and room for the program, if both are free. The pin is left alone."""
        self.sm = free_machine(number)
        if self.sm is None:
            return False
        self.number = number
        if MENDED:
            program = _programs[self._words]
            self.program = third_block.copy_of(program) if number >= 8 else program
        block = _PIO0_BASE + (number >> 2) * _PIO_STRIDE
        self._clkdiv = block + _SM0_CLKDIV + (number & 3) * _SM_STRIDE
        self._addr = self._clkdiv + 4 * _ADDR
        pad, function = function_register(self.gpio), _FUNCTION_PIO0 + (number >> 2)
        self._place = array("I", (block, self._clkdiv, 1 << (number & 3), pad, function, 0, 0))
        _taken[number] = self
        if not (self._shares_program(MACHINES) or load(number, self.program)):
            _taken[number] = None
        return _taken[number] is self

    def start(self) -> bool:
        """Drive the pin low, drop whatever is queued, and run.

        False, and it stays stopped, if the program has been overwritten and its block has no room left.
        """
        self._cpu_hz = freq()
        self.pin.init(Pin.OUT, value=0)
        if not (self._set_up() or (self._reload_block() and self._set_up())):
            return False
        self.sm.active(1)
        return True

    def put(self, words: "int | array[int]") -> None:
        cpu_hz = freq()
        if cpu_hz != self._cpu_hz:
            mem32[self._clkdiv] = cpu_hz // self._hz << 16 | cpu_hz % self._hz * 256 // self._hz << 8
            self._cpu_hz = cpu_hz
        self.sm.put(words)

    def drain(self, left: int = 0) -> bool:
        """Wait until at most `left` words are queued. False if that will never be."""
        while self.sm.tx_fifo() > left:
            if self.inspect() > BUSY:
                return False
        return True

    def position(self) -> int:
        """The index of the word in its program that the state machine is at."""
        return mem32[self._addr] - self._place[_ENTRY]

    def inspect(self) -> int:
        return _inspect(self._place, self._memory)

    def settle(self) -> int:
        """Like `inspect`, but first let it finish its words, if that takes no more than 20 ms."""
        found, polls = _inspect(self._place, self._memory), _SETTLE_POLLS
        while found == BUSY and polls:
            sleep_us(50)
            found, polls = _inspect(self._place, self._memory), polls - 1
        return found

    def halt(self) -> None:
        """Stop the state machine. The pin keeps its level if the work was done, and otherwise goes low."""
        if self._cpu_hz and self.settle() == BUSY:
            self.pin.init(Pin.OUT, value=0)
        self.sm.active(0)

    def release(self) -> None:
        if _taken[self.number] is not self:
            return
        if self._cpu_hz:
            self.pin.init(Pin.OUT, value=0)
            self.sm.active(0)
        if not self._shares_program(MACHINES):
            unload(self.number, self.program)
        _taken[self.number] = None

    def _init_machine(self) -> None:
        self.sm.init(self.program, freq=self._hz, set_base=self.pin, out_base=self.pin)

    def _set_up(self) -> bool:
        """Leaves the state machine stopped at the start of its program. Returns whether that is intact."""
        self._init_machine()
        if MENDED and self.number >= 8:
            third_block.mend(self._clkdiv, _programs[self._words])
        self._place[_ENTRY] = at = mem32[self._addr]
        for word in self._words:
            self._memory[at] = word if word >= _FIRST_NON_JUMP else word + self._place[_ENTRY]
            at += 1
        self._place[_END] = at
        return self.inspect() != OVERWRITTEN

    def _reload_block(self) -> bool:
        """Stop all our state machines in the block, and load their programs afresh.

        Other code has freed the block's memory, so one program of ours could be loaded over another.
        The other state machines start again when they are next used.
        """
        first = self.number & ~3
        for number in range(first, first + 4):
            if _taken[number]:
                _taken[number].halt()
        loaded = load(self.number, self.program)
        for number in range(first, first + 4):
            other = _taken[number]
            if other and other.program is not self.program and not other._shares_program(number):
                load(number, other.program)
        return loaded

    def _shares_program(self, below: int) -> bool:
        """Whether another state machine of this block, with a number under `below`, has the same program."""
        for number in range(below):
            other = _taken[number]
            if (
                other
                and other is not self
                and number >> 2 == self.number >> 2
                and other.program is self.program
            ):
                return True
        return False

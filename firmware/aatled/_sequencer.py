"""A PIO state machine that drives one pin: finding a free one, keeping its rate, giving it back."""

import rp2
from machine import Pin, freq, mem32
from micropython import const

from ._check import whole
from ._chip import ChipError, Device

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_PIO0_SM0_CLKDIV = const(0x502000C8)
_PIO_STRIDE = const(0x100000)
_SM_STRIDE = const(0x18)

_programs: "dict[tuple[int, ...], Any]" = {}
_taken: "dict[int, Sequencer]" = {}  # MicroPython lets two owners take one state machine


def _assemble(words: "tuple[int, ...]") -> object:
    """Through `asm_pio`, since the layout of a program differs between MicroPython releases.

    It empties the body's globals, for good if Ctrl-C stops it. So `eval` gives the body its own.
    """
    body = eval("lambda words: lambda: [word(w) for w in words]", {})(words)
    low = rp2.PIO.OUT_LOW
    return rp2.asm_pio(set_init=low, out_init=low, out_shiftdir=rp2.PIO.SHIFT_RIGHT)(body)


class Sequencer:
    """Takes state machine `wanted`, or any, and room for the program. The pin is left alone until `start`."""

    def __init__(
        self, owner: Device, pin: Pin, code: "tuple[int, tuple[int, ...]]", wanted: "int | None"
    ) -> None:
        self._hz, words = code
        if words not in _programs:
            _programs[words] = _assemble(words)
        self._program = _programs[words]
        self._cpu_hz = 0  # until started
        self.pin = pin
        self.number = -1
        owner._undo += (self._release,)
        if wanted is not None:
            whole(owner._name, "the state machine", wanted, 0, 7)
            if not self._take(wanted):
                raise ValueError(f"{owner._name}: state machine {wanted} is in use, or its PIO block is full")
            return
        for number in range(7, -1, -1):  # other code tends to take state machine 0 unasked
            if self._take(number):
                return
        raise ChipError(f"{owner._name}: no state machine left of the 8 has room; deinit() another chip")

    def start(self) -> None:
        """Drive the pin low, drop whatever is queued, and run."""
        self._cpu_hz = freq()
        self.sm.init(self._program, freq=self._hz, set_base=self.pin, out_base=self.pin)
        self.sm.active(1)

    def put(self, words: "Any") -> None:
        cpu_hz = freq()
        if cpu_hz != self._cpu_hz:
            divider = _PIO0_SM0_CLKDIV + (self.number >> 2) * _PIO_STRIDE + (self.number & 3) * _SM_STRIDE
            mem32[divider] = cpu_hz * 256 // self._hz << 8
            self._cpu_hz = cpu_hz
        self.sm.put(words)

    def drain(self, who: str, left: int = 0) -> None:
        """Wait until at most `left` words are queued."""
        while self.sm.tx_fifo() > left:
            if not self.sm.active():
                raise ChipError(f"{who}: other code stopped state machine {self.number}; call sync()")

    def _release(self) -> None:
        if _taken.get(self.number) is not self:
            return
        if self._cpu_hz:
            self.pin.init(Pin.OUT, value=0)
            self.sm.active(0)
        if not self._shares_program():
            try:
                rp2.PIO(self.number >> 2).remove_program(self._program)
            except ValueError:  # Ctrl-C came before it was added
                pass
        del _taken[self.number]

    def _take(self, number: int) -> bool:
        try:
            self.sm: Any = rp2.StateMachine(number)  # type: ignore[call-arg]
        except ValueError:  # the Pico W's radio has it
            return False
        if number in _taken or self.sm.active():
            return False
        self.number = number
        _taken[number] = self
        if not self._shares_program():
            try:
                rp2.PIO(number >> 2).add_program(self._program)
            except OSError:
                del _taken[number]
                return False
        return True

    def _shares_program(self) -> bool:
        for number, other in _taken.items():
            if other is not self and number >> 2 == self.number >> 2 and other._program is self._program:
                return True
        return False

"""A borrowed state machine that times a pin without driving it. pio/selftest/ has its programs."""

from micropython import const
from umachine import Pin, freq
from utime import ticks_diff, ticks_us

from .. import MACHINES
from ..pio import MENDED, assemble, free_machine, last_is_the_radios, load, unload
from .meter_programs import COUNTDOWN, METER

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

CLOCK_PERCENT = const(2)  # how far the meter's clock may be from the timer
_CLOCK_US = const(10_000)


class NoRoom(Exception):
    """No free state machine has room for the program."""


def _hz() -> int:
    """The meter's clock rate, from a whole divider, since a fractional one jitters."""
    return freq() // -(-freq() // METER[0])


def resolution_ns() -> int:
    return 2_000_000 // (_hz() // 1000)


def clock_error_percent() -> float:
    """By how many percent a countdown on the meter's clock runs long, as `ticks_us` measures it."""

    def run(sm: "Any", program: object) -> int:
        sm.init(program, freq=_hz())
        sm.active(1)
        start = ticks_us()
        sm.put(turns)
        while not sm.rx_fifo() and ticks_diff(ticks_us(), start) < 2 * _CLOCK_US:
            pass
        return ticks_diff(ticks_us(), start)

    turns = _hz() // 32 // (1_000_000 // _CLOCK_US)
    errors = []
    for _ in range(3):  # a callback or a garbage collection can delay the end of one try
        errors.append((_borrow(COUNTDOWN[1], run) - _CLOCK_US) * 100 / _CLOCK_US)
        if errors[-1] <= CLOCK_PERCENT:
            break
    return min(errors)


def levels_ns(pin: Pin, edges: int, send: "Callable[[], None]") -> "list[int]":
    """How long the high and the low last after each of the first `edges` rising edges of `send`.

    The FIFO holds four, so `send` is repeated, for two more edges each time. Ends early if the pin does.
    """

    def run(sm: "Any", program: object) -> "list[int]":
        levels: list[int] = []
        for skipped in range(0, edges, 2):
            sm.init(program, freq=hz, in_base=pin, jmp_pin=pin)  # which also empties the FIFO
            sm.put(skipped)
            sm.active(1)
            send()
            sm.active(0)
            before = 0xFFFF_FFFF
            for _ in range(sm.rx_fifo()):
                count = sm.get()
                levels.append((before - count + 1) * 2_000_000 // (hz // 1000))
                before = count
            if len(levels) < 2 * skipped + 4:
                break
        return levels

    hz = _hz()
    return _borrow(METER[1], run)


def _borrow(words: "tuple[int, ...]", run: "Callable[[Any, Any], Any]") -> "Any":
    program = assemble(words, autopull=True, autopush=True)
    for number in () if last_is_the_radios() else range((8 if MENDED else MACHINES) - 1, -1, -1):
        sm = free_machine(number)
        if sm is None:
            continue
        try:
            if load(number, program):
                result = run(sm, program)
                _give_back(number, sm, program)  # also here, since Ctrl-C can land in `finally`
                return result
        finally:
            _give_back(number, sm, program)
    raise NoRoom(f"needs a free state machine with room for {len(METER[1])} words of program")


def _give_back(number: int, sm: "Any", program: "Any") -> None:
    sm.active(0)
    unload(number, program)

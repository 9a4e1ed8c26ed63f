"""The built-in modules of a Pico, each as a dict of its names."""

import array
import importlib
import random
from collections.abc import Callable
from operator import index
from typing import Any, Self

from ._adc import ADC
from ._asm import PIOASMError, asm_pio, asm_pio_encode
from ._asyncio import asyncio_names
from ._board import Board
from ._clock import MS, US, USB_HZ, S
from ._dma import DMA
from ._errno import ERRNO
from ._gpio import Pin
from ._i2c import I2C, SoftI2C
from ._pwm import PWM
from ._rp2 import PIO, StateMachine
from ._spi import SPI, SoftSPI
from ._timer import Timer
from ._uart import UART
from ._viper import Mem32
from ._watchdog import WDT

Names = dict[str, Any]

_TICKS_PERIOD = 1 << 30
_CRYSTAL_HZ = 12_000_000
_TOO_LONG_MS = (1 << 32) // 1000  # the alarm that ends a sleep counts 32 bits of µs
_NOT_GIVEN: Any = object()  # MicroPython does not take None for an argument that is left out
_COLLECT_NS = 2 * MS
_PWRON_RESET, _WDT_RESET = 1, 3

# CPython's own, cut down to the names that MicroPython has.
_BORROWED = {
    "binascii": "a2b_base64 b2a_base64 crc32 hexlify unhexlify",
    "collections": "OrderedDict deque namedtuple",
    "hashlib": "sha256",
    "heapq": "heapify heappop heappush",
    "io": "BytesIO StringIO",
    "json": "dump dumps load loads",
    "math": "acos acosh asin asinh atan atan2 atanh ceil copysign cos cosh degrees e erf erfc exp expm1 fabs"
    " factorial floor fmod frexp gamma inf isclose isfinite isinf isnan ldexp lgamma log log10 log2 modf nan"
    " pi pow radians sin sinh sqrt tan tanh tau trunc",
    "re": "compile match search sub",
    "struct": "calcsize pack pack_into unpack unpack_from",
}

UNFAKED = "_thread cmath cryptolib ctypes deflate dht ds18x20 framebuf neopixel onewire platform select vfs"
"""The other modules of a Pico, without any u before their names."""


def pick(source: object, names: str) -> Names:
    return {name: getattr(source, name) for name in names.split()}


def _named(*things: Callable[..., object]) -> Names:
    return {thing.__name__: thing for thing in things}


def builtin_module(name: str, board: Board) -> Names | None:
    if name in _BORROWED:
        return pick(importlib.import_module(name), _BORROWED[name])
    return _MADE[name](board) if name in _MADE else None


def _pll_can_make(khz: int) -> bool:
    dividers = {first * second for first in range(1, 8) for second in range(1, 8)}
    return any(750_000 <= khz * n <= 1_600_000 and khz * n % (_CRYSTAL_HZ // 1000) == 0 for n in dividers)


def _machine(board: Board) -> Names:
    clock = board.clock

    def freq(hz: int = _NOT_GIVEN, peripheral_hz: int = USB_HZ, /) -> int | None:
        clock.call()
        if hz is _NOT_GIVEN:
            return clock.hz
        if not _pll_can_make(index(hz) // 1000):
            raise ValueError("cannot change frequency")
        if peripheral_hz not in (USB_HZ, hz):
            raise ValueError("peripheral freq must be 48_000_000 or the same as the MCU freq")
        board.set_freq(hz // 1000 * 1000, peripheral_hz)
        return None

    def idle() -> None:
        clock.call()
        clock.doze(MS)

    def lightsleep(ms: int = _NOT_GIVEN, /) -> None:
        clock.call()
        if ms is _NOT_GIVEN:
            board.sleep(None)
        elif index(ms) < 0:
            clock.expect(lambda: False, "a negative sleep lasts 49 days, so it still sleeps")
        elif ms <= 1:
            clock.sleep(ms * MS)
        elif ms < _TOO_LONG_MS:
            board.sleep(ms * MS)
        else:
            raise ValueError("sleep too long")

    def disable_irq() -> int:
        state, clock.masked = clock.masked, True
        return int(state)

    def enable_irq(state: int, /) -> None:
        clock.masked = bool(state)
        clock.call()

    def unique_id() -> bytes:
        return b"FAKEPICO"

    def reset() -> None:
        clock.call()
        board.reset()

    def deepsleep(ms: int = _NOT_GIVEN, /) -> None:
        lightsleep(ms)
        board.reset()

    def reset_cause() -> int:
        return _WDT_RESET if board.watchdog.has_bitten else _PWRON_RESET

    classes = (board.bound(cls) for cls in (Pin, ADC, I2C, SoftI2C, SPI, SoftSPI, UART, PWM, Timer, WDT))
    functions = freq, idle, lightsleep, deepsleep, disable_irq, enable_irq, unique_id, reset, reset_cause
    values = {"mem32": Mem32(board), "PWRON_RESET": _PWRON_RESET, "WDT_RESET": _WDT_RESET}
    return _named(*classes, *functions) | values


def _rp2(board: Board) -> Names:
    classes = (board.bound(cls) for cls in (PIO, StateMachine, DMA))
    return _named(*classes, PIOASMError, asm_pio, asm_pio_encode)


def _time(board: Board) -> Names:
    clock, half = board.clock, _TICKS_PERIOD // 2

    def elapsed(unit_ns: int) -> int:
        clock.call()
        return (clock.now - clock.reset_ns) // unit_ns

    def pause(ns: int) -> None:
        clock.call()
        clock.sleep(ns)

    def ticks_add(ticks: int, delta: int, /) -> int:
        if not -half < index(delta) < half:
            raise OverflowError("ticks interval overflow")
        return (ticks + delta) % _TICKS_PERIOD

    return {
        "sleep": lambda s: pause(int(s * 1000) * MS),
        "sleep_ms": lambda ms: pause(index(ms) * MS),
        "sleep_us": lambda us: pause(index(us) * US),
        "ticks_ms": lambda: elapsed(MS) % _TICKS_PERIOD,
        "ticks_us": lambda: elapsed(US) % _TICKS_PERIOD,
        "ticks_cpu": lambda: elapsed(US) % _TICKS_PERIOD,
        "ticks_add": ticks_add,
        "ticks_diff": lambda end, start: (index(end - start) + half) % _TICKS_PERIOD - half,
        "time": lambda: elapsed(S),
        "time_ns": lambda: elapsed(US) * US,
    }


def _nothing(*args: object) -> None:
    pass


def _micropython(board: Board) -> Names:
    def const(value: object, /) -> object:
        return value

    def schedule(callback: Callable[[Any], object], argument: object, /) -> None:
        if not board.clock.schedule(callback, argument):
            raise RuntimeError("schedule queue full")

    return _named(const, schedule, board.serial.kbd_intr) | dict.fromkeys(
        ("alloc_emergency_exception_buf", "heap_lock", "heap_unlock"), _nothing
    )


def _gc(board: Board) -> Names:
    """The heap is not modelled: a collection only takes time, and the figures never change."""
    return {
        "collect": lambda: board.clock.busy(_COLLECT_NS),
        "mem_alloc": lambda: 0,
        "mem_free": lambda: 200_000,
    } | dict.fromkeys(("enable", "disable", "threshold"), _nothing)


class _Array(array.array):  # type: ignore[type-arg]  # not subscriptable before Python 3.12
    """A long has 32 bits."""

    def __new__(cls, typecode: str, /, *args: Any) -> Self:
        return super().__new__(cls, {"l": "i", "L": "I"}.get(typecode, typecode), *args)


_Array.__name__ = "array"

_MADE: dict[str, Callable[[Board], Names]] = {
    "array": lambda _: {"array": _Array},
    "asyncio": lambda board: asyncio_names(board.clock),
    "errno": lambda _: {**ERRNO, "errorcode": {number: name for name, number in ERRNO.items()}},
    "gc": _gc,
    "machine": _machine,
    "micropython": _micropython,
    "random": lambda _: pick(random.Random(0), "choice getrandbits randint random randrange seed uniform"),
    "rp2": _rp2,
    "time": _time,
}

"""The built-in modules of a Pico, each as a dict of its names."""

import array
import binascii
import hashlib
import importlib
import io
import random
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from operator import index
from types import SimpleNamespace
from typing import Any, Self

from ._asm import PIOASMError, asm_pio, asm_pio_encode
from ._asyncio import asyncio_names
from ._board import FakeRP2
from ._clock import MS, US, S, VirtualClock
from ._errors import ERRNO, os_error
from ._files import BytesIO, as_bytes
from ._json import json_names
from ._machine import machine_names
from ._machine.pins import Pin, bitstream
from ._machine.timers import mktime
from ._rp2 import DMA, PIO, StateMachine

_IN, _OUT, _ERR, _HUP = 1, 4, 8, 16
_ONE_SHOT = 1
# The high and the low time of a 0, and then of a 1, in ns.
_NS_AT_800_KHZ = 400, 850, 800, 450
_NS_AT_400_KHZ = 800, 1700, 1600, 900
Names = dict[str, Any]

_TICKS_PERIOD = 1 << 30
_COLLECT_NS = 2 * MS

# These modules are CPython's own, cut down to the names that MicroPython has.
_BORROWED = {
    "collections": "OrderedDict deque namedtuple",
    "heapq": "heapify heappop heappush",
    "math": "acos acosh asin asinh atan atan2 atanh ceil copysign cos cosh degrees e erf erfc exp expm1 fabs"
    " factorial floor fmod frexp gamma inf isclose isfinite isinf isnan ldexp lgamma log log10 log2 modf nan"
    " pi pow radians sin sinh sqrt tan tanh tau trunc",
    "re": "compile match search sub",
}

UNFAKED = "cmath cryptolib ctypes deflate dht ds18x20 framebuf onewire platform vfs"
"""The modules of a Pico that the fake lacks. Their names are given without the u of `uctypes`."""


class Poll:
    def __init__(self, clock: VirtualClock) -> None:
        self._clock = clock
        self._wanted: dict[Any, int] = {}

    def register(self, stream: Any, events: int = _IN | _OUT, /) -> None:
        if not hasattr(stream, "_readable"):
            raise OSError("stream operation not supported")
        self._wanted[stream] = events

    def unregister(self, stream: Any, /) -> None:
        self._wanted.pop(stream, None)

    def modify(self, stream: Any, events: int, /) -> None:
        if stream not in self._wanted:
            raise os_error("ENOENT")
        self._wanted[stream] = events

    def poll(self, timeout_ms: int | None = -1, /) -> list[tuple[Any, int]]:
        self._clock.call()
        if timeout_ms is None or index(timeout_ms) < 0:
            self._clock.expect(lambda: bool(self._ready()), "no polled stream is ready")
        else:
            self._clock.sleep(timeout_ms * MS, lambda: bool(self._ready()))
        return self._ready()

    def ipoll(self, timeout_ms: int | None = -1, flags: int = 0, /) -> Iterator[tuple[Any, int]]:
        ready = self.poll(timeout_ms)
        if flags & _ONE_SHOT:
            self._wanted |= {stream: 0 for stream, _ in ready}
        return iter(ready)

    def _ready(self) -> list[tuple[Any, int]]:
        return [
            (stream, events)
            for stream, wanted in self._wanted.items()
            if (events := wanted & (_IN * stream._readable() | _OUT * stream._writable()))
        ]


def select_names(clock: VirtualClock) -> dict[str, Any]:
    def select(
        read: Sequence[Any], write: Sequence[Any], errors: Sequence[Any], timeout: float | None = None, /
    ) -> tuple[list[Any], ...]:
        poll = Poll(clock)
        for stream in (*read, *write, *errors):
            poll.register(stream, _IN * (stream in read) | _OUT * (stream in write))
        ready = poll.poll(None if timeout is None else int(timeout * 1000))
        return tuple([stream for stream, events in ready if events & kind] for kind in (_IN, _OUT, _ERR))

    events = {"POLLIN": _IN, "POLLOUT": _OUT, "POLLERR": _ERR, "POLLHUP": _HUP}
    return {"poll": partial(Poll, clock), "select": select} | events


class NeoPixel:
    ORDER = 1, 0, 2, 3  # The places of red, green, blue and white among a pixel's bytes.

    def __init__(self, pin: Pin, n: int, bpp: int = 3, timing: int | Sequence[int] = 1) -> None:
        pin.init(pin.OUT)
        self.pin, self.n, self.bpp, self.buf = pin, n, bpp, bytearray(n * bpp)
        self.timing = (_NS_AT_800_KHZ if timing else _NS_AT_400_KHZ) if isinstance(timing, int) else timing

    def __len__(self) -> int:
        return self.n

    def __getitem__(self, pixel: int) -> tuple[int, ...]:
        return tuple(self.buf[pixel * self.bpp + place] for place in self.ORDER[: self.bpp])

    def __setitem__(self, pixel: int, colour: Sequence[int]) -> None:
        """As in any bytearray on a Pico, a value wraps at 256."""
        for part, place in enumerate(self.ORDER[: self.bpp]):
            self.buf[pixel * self.bpp + place] = index(colour[part]) & 0xFF

    def fill(self, colour: Sequence[int]) -> None:
        for pixel in range(self.n):
            self[pixel] = colour

    def write(self) -> None:
        bitstream(self.pin._board, self.pin, 0, self.timing, self.buf)


def pick(source: object, names: str) -> Names:
    return {name: getattr(source, name) for name in names.split()}


def _named(*things: Callable[..., object]) -> Names:
    return {thing.__name__: thing for thing in things}


def builtin_module(name: str, board: FakeRP2) -> Names | None:
    if name in _BORROWED:
        return pick(importlib.import_module(name), _BORROWED[name])
    return _MADE[name](board) if name in _MADE else None


def _rp2(board: FakeRP2) -> Names:
    classes = (cls._on(board) for cls in (PIO, StateMachine, DMA))
    return _named(*classes, PIOASMError, asm_pio, asm_pio_encode)


def _time(board: FakeRP2) -> Names:
    clock, half = board.clock, _TICKS_PERIOD // 2

    def elapsed(unit_ns: int) -> int:
        clock.call()
        return (clock.now - clock.reset_ns) // unit_ns

    def date(unit_ns: int) -> int:
        clock.call()
        return (clock.now + board.date_offset_ns) // unit_ns

    def localtime(seconds: int | None = None, /) -> tuple[int, ...]:
        return time.gmtime(date(S) if seconds is None else index(seconds))[:8]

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
        "time": lambda: date(S),
        "time_ns": lambda: date(US) * US,
        "localtime": localtime,
        "gmtime": localtime,
        "mktime": mktime,
    }


def _nothing(*args: object) -> None:
    pass


def _micropython(board: FakeRP2) -> Names:
    def const(value: object, /) -> object:
        return value

    def schedule(callback: Callable[[Any], object], argument: object, /) -> None:
        if not board.clock.schedule(callback, argument):
            raise RuntimeError("schedule queue full")

    return _named(const, schedule, board.serial.kbd_intr) | dict.fromkeys(
        ("alloc_emergency_exception_buf", "heap_lock", "heap_unlock"), _nothing
    )


def gc_names(board: FakeRP2, close_dropped_files: Callable[[], None]) -> Names:
    """The heap is not modelled, so its figures never change."""

    def collect() -> None:
        close_dropped_files()
        board.clock.busy(_COLLECT_NS)

    return {
        "collect": collect,
        "mem_alloc": lambda: 0,
        "mem_free": lambda: 200_000,
    } | dict.fromkeys(("enable", "disable", "threshold"), _nothing)


def _taking_text(functions: Names) -> Names:
    """Each function, made to take a str for a buffer, as MicroPython's do."""

    def call(function: Callable[..., object], /, *args: Any, **keywords: Any) -> object:
        return function(*(each.encode() if isinstance(each, str) else each for each in args), **keywords)

    return {name: partial(call, function) for name, function in functions.items()}


def _sha256(data: Any = b"", /) -> SimpleNamespace:
    state = hashlib.sha256(as_bytes(data))
    return SimpleNamespace(**_taking_text(pick(state, "digest update")))


def _struct(board: FakeRP2) -> Names:
    """On a Pico, a long and a pointer have 32 bits."""

    def call(function: Callable[..., object], form: bytes, /, *args: Any) -> object:
        return function(form.translate(bytes.maketrans(b"lLP", b"iII")), *args)

    functions = pick(struct, "calcsize pack pack_into unpack unpack_from")
    return _taking_text({name: partial(call, function) for name, function in functions.items()})


class _Array(array.array):  # type: ignore[type-arg]  # not subscriptable before Python 3.12
    """On a Pico, the type codes `l` and `L` have 32 bits."""

    def __new__(cls, typecode: str, /, *args: Any) -> Self:
        return super().__new__(cls, {"l": "i", "L": "I"}.get(typecode, typecode), *args)


_Array.__name__ = "array"

_MADE: dict[str, Callable[[FakeRP2], Names]] = {
    "array": lambda _: {"array": _Array},
    "asyncio": lambda board: asyncio_names(board.clock),
    "binascii": lambda _: _taking_text(pick(binascii, "a2b_base64 b2a_base64 crc32 hexlify unhexlify")),
    "errno": lambda _: {**ERRNO, "errorcode": {number: name for name, number in ERRNO.items()}},
    "hashlib": lambda _: {"sha256": _sha256},
    "io": lambda _: _named(BytesIO, io.StringIO),
    "json": lambda _: json_names(),
    "machine": machine_names,
    "micropython": _micropython,
    "neopixel": lambda _: _named(NeoPixel),
    "random": lambda _: pick(random.Random(0), "choice getrandbits randint random randrange seed uniform"),
    "rp2": _rp2,
    "select": lambda board: select_names(board.clock),
    "struct": _struct,
    "time": _time,
}

"""Raw memory: `machine.mem32`, and the casts of viper code."""

from collections.abc import Callable
from functools import partial
from operator import index
from typing import Any

from ._board import FakeRP2

_ACCESS_NS = 100  # one turn of a tight viper loop
_SIGN = 1 << 31


def _signed(word: int) -> int:
    """The low 32 bits as two's complement."""
    return (word + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000


class Mem32:
    """Reads are signed, as they are in MicroPython 1.25."""

    def __init__(self, board: FakeRP2) -> None:
        self._board = board

    def __getitem__(self, address: int) -> int:
        self._board.clock.call()
        return _signed(self._board.read(address))

    def __setitem__(self, address: int, value: int) -> None:
        self._board.clock.call()
        self._board.write(address, value)


class _BufferPointer:
    """Stores are truncated. An access outside the buffer, which would corrupt a Pico's heap, raises."""

    def __init__(self, target: Any, size: int) -> None:
        self.target = target
        raw: Any = memoryview(target).cast("B")
        self._items = raw[: len(raw) // size * size].cast({1: "B", 2: "H", 4: "I"}[size])
        self._mask = 256**size - 1

    def __getitem__(self, i: int) -> int:
        value: int = self._items[self._checked(i)]
        return value if value < _SIGN else _signed(value)

    def __setitem__(self, i: int, value: int) -> None:
        self._items[self._checked(i)] = value & self._mask

    def _checked(self, i: int) -> int:
        if not 0 <= i < len(self._items):
            raise IndexError(f"viper pointer index {i} is outside a buffer of {len(self._items)} items")
        return i


class _RegisterPointer:
    def __init__(self, board: FakeRP2, target: int, size: int) -> None:
        self.target = target
        self._board, self._size, self._mask = board, size, 256**size - 1
        self._spin = board.clock.spin
        self._readers: dict[int, Callable[[], int]] = {}

    def __index__(self) -> int:
        return self.target

    def __getitem__(self, i: int) -> int:
        self._spin(_ACCESS_NS)
        if i not in self._readers:
            self._readers[i] = self._reader(self.target + i * self._size)
        value = self._readers[i]()
        return value if value < _SIGN else _signed(value)

    def __setitem__(self, i: int, value: int) -> None:
        self._spin(_ACCESS_NS)
        # A narrow write to a register lands in every byte lane (RP2040 datasheet 2.1.4).
        lanes = 0xFFFF_FFFF // self._mask
        self._board.write(self.target + i * self._size & ~3, (value & self._mask) * lanes)

    def _reader(self, address: int) -> Callable[[], int]:
        word = self._board.reader(address & ~3)
        return word if self._size == 4 else lambda: word() >> address % 4 * 8 & self._mask


class ViperCasts:
    """What the compiler puts in place of viper's type names."""

    def __init__(self, board: FakeRP2) -> None:
        self._board = board
        self.ptr8, self.ptr16, self.ptr32 = (partial(self._pointer, size=size) for size in (1, 2, 4))

    def _pointer(self, target: Any, size: int) -> _BufferPointer | _RegisterPointer:
        if isinstance(target, _BufferPointer | _RegisterPointer):
            target = target.target
        if isinstance(target, int):
            return _RegisterPointer(self._board, target, size)
        return _BufferPointer(target, size)

    def uint(self, value: Any) -> object:
        return index(value) & 0xFFFF_FFFF

    def int(self, value: Any) -> object:
        return _signed(index(value))

"""What the classes of `machine` and `rp2` have in common."""

from operator import index
from typing import TYPE_CHECKING, Any, ClassVar, Self

from ._board import FakeRP2
from ._errors import lacking


class _PeripheralType(type):
    if not TYPE_CHECKING:  # A type checker would take any name for a member.

        def __new__(cls, name: str, bases: tuple[type, ...], names: dict[str, object]) -> type:
            return super().__new__(cls, name, bases, {"__slots__": ()} | names)

        def __getattr__(cls, name: str) -> object:
            raise AttributeError(lacking(f"{cls.__name__}.{name}"))


class Peripheral(metaclass=_PeripheralType):
    """A handle on a piece of hardware. Like a built-in type's instance, it takes no new attributes."""

    __slots__ = ("_id",)
    _id: int
    _board: ClassVar[FakeRP2]
    _handles: ClassVar[dict[tuple[type, int], Any]]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            raise AttributeError(lacking(f"{type(self).__name__}.{name}"))

    @classmethod
    def _on(cls, board: FakeRP2) -> type[Self]:
        """The subclass whose instances work on one Pico's hardware."""
        if cls not in board.classes:
            board.classes[cls] = type(cls.__name__, (cls,), {"_board": board, "_handles": {}})
        return board.classes[cls]

    @classmethod
    def _handle(cls, number: int) -> Self:
        """The one object that stands for unit `number`."""
        handle: Self = cls._handles.setdefault((cls, number), object.__new__(cls))
        handle._id = number
        return handle

    @classmethod
    def _unit(cls, number: int, count: int, refusal: str = "") -> Self:
        """The same for a number from the user's code, which must be below `count`."""
        if index(number) not in range(count):
            raise ValueError(refusal or f"{cls.__name__}({number}) doesn't exist")
        return cls._handle(number)

"""What the classes of `machine` and `rp2` have in common."""

from typing import TYPE_CHECKING, ClassVar, Self

if TYPE_CHECKING:
    from ._board import Board


def lacking(name: str) -> str:
    """The message for something that the fake Pico does not have."""
    return (
        f"the fake Pico has no {name}. If a real one has, run this on the emulated Pico: "
        "pytest --aatled-pico=emulated, or `aatled emulate`"
    )


class _Kind(type):
    if not TYPE_CHECKING:  # which would take any name for a member

        def __getattr__(cls, name: str) -> object:
            raise AttributeError(lacking(f"{cls.__name__}.{name}"))


class Peripheral(metaclass=_Kind):
    """A handle on a piece of hardware. Like a built-in type's instance, it takes no new attributes."""

    __slots__ = ("_id",)
    _id: int
    _board: ClassVar["Board"]
    _handles: ClassVar[dict[tuple[type, int], "Peripheral"]]

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> object:
            raise AttributeError(lacking(f"{type(self).__name__}.{name}"))

    @classmethod
    def _bound_to(cls, board: "Board") -> type[Self]:
        """This class as one Pico sees it."""
        return type(cls.__name__, (cls,), {"__slots__": (), "_board": board, "_handles": {}})

    @classmethod
    def _handle(cls, number: int) -> Self:
        """The one object that stands for unit `number`."""
        handle = cls._handles.setdefault((cls, number), object.__new__(cls))
        assert isinstance(handle, cls)
        handle._id = number
        return handle


def unmodelled_register(block: str, offset: int) -> NotImplementedError:
    return NotImplementedError(lacking(f"model of this access to {block} + {offset:#x}"))


def signed(word: int) -> int:
    """The low 32 bits as two's complement."""
    return (word + 0x8000_0000 & 0xFFFF_FFFF) - 0x8000_0000

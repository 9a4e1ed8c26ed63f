"""Host tools for aatled: `connect()` to a board, chip models, and a fake and an emulated Pico."""

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from ._pico.link import ChipError
    from ._pico.remote import connect

__all__ = ["ChipError", "connect"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from ._pico import remote
    from ._pico.link import ChipError

    return ChipError if name == "ChipError" else remote.connect

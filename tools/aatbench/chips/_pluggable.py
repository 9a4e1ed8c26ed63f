"""A chip on a bus, which can be missing from it."""

from collections.abc import Iterable
from typing import TypeVar

from .model import Faults, Model

_P = TypeVar("_P", bound="Pluggable", covariant=True)


class Pluggable(Model):
    """While unplugged, the chip is dark, silent and reports no rule."""

    def __init__(self, outputs: Iterable[str]) -> None:
        super().__init__(outputs)
        self._plugged = True


class PlugFaults(Faults[_P]):
    def unplug(self) -> None:
        """Take the chip off the board. It loses power and all that it was told."""
        self._model._plugged = False
        self._model._reset()

    def plug(self) -> None:
        """Put the chip back, in its power-on state."""
        self._model._plugged = True
        self._model._reset()

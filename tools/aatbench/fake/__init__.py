"""The fake Pico: CPython runs unchanged MicroPython code against the chip models, on a virtual clock."""

from ._clock import PicoReset
from ._pico import FakePico

__all__ = ["FakePico", "PicoReset"]

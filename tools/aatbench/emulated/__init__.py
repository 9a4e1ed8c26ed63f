"""The real MicroPython image on an emulated RP2040 (`rp2040py`), wired to the chip models."""

from ._errors import TimeLimitError
from ._pico import EmulatedPico

__all__ = ["EmulatedPico", "TimeLimitError"]

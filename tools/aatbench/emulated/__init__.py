"""Real MicroPython on an emulated RP2040 (`rp2040py`) or RP2350 (`rp2350js`), wired to the chip models."""

from ..pico import FakeOnlyError
from ._bench import EmulatedBench
from ._pico import EmulatedPico, TimeLimitError

__all__ = ["EmulatedBench", "EmulatedPico", "FakeOnlyError", "TimeLimitError"]

"""`neopixel.NeoPixel`."""

from collections.abc import Sequence
from operator import index

from ._machine.pins import Pin, bitstream

# The high and the low time of a 0, and then of a 1, in ns.
_NS_AT_800_KHZ = 400, 850, 800, 450
_NS_AT_400_KHZ = 800, 1700, 1600, 900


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

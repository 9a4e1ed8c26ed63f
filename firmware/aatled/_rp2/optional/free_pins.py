"""Reads and lets go of a GPIO that nothing uses.

By erratum E9, an RP2350's pull-down cannot lower a pin that has been high while its input is enabled. So
there the input is enabled only for a reading.
"""

from micropython import const
from umachine import Pin, mem32

from .. import PAD0, RP2350
from ..pads import prepare_input

_INPUT_ENABLE = const(0x40)


def read(gpio: int) -> int:
    if mem32[PAD0 + 4 * gpio] & _INPUT_ENABLE:
        return Pin(gpio).value()
    prepare_input(gpio, False)
    level = Pin(gpio).value()
    _spare_input(gpio)
    return level


def release(gpio: int) -> None:
    """Leave the pin to its pull-down, as a reset does."""
    Pin(gpio, Pin.IN, Pin.PULL_DOWN)
    _spare_input(gpio)


def _spare_input(gpio: int) -> None:
    if RP2350:
        mem32[PAD0 + 4 * gpio] &= ~_INPUT_ENABLE

"""What a GPIO is connected to inside the processor. RP2040 datasheet 2.19.6."""

from micropython import const
from umachine import Pin, mem32

from . import PAD0, function_register

_PULL_DOWN = const(0x04)
_PULL_UP = const(0x08)
_INPUT_ENABLE = const(0x40)
_OUTPUT_DISABLE = const(0x80)
_ISOLATED = const(0x100)  # The RP2040 reads 0 here.
_FUNCTION_AND_OVERRIDES = const(0x3F31F)  # of both processors. Each reads 0 where only the other has a field.


def as_initialised(gpio: int, function: int, pulled_down: bool = False) -> "list[tuple[int, int, int]]":
    """The fields for `watch` that hold while the GPIO is just as `Pin.init` leaves it, with no overrides."""
    pad = _ISOLATED | _OUTPUT_DISABLE | _INPUT_ENABLE | _PULL_UP | _PULL_DOWN
    return [
        (function_register(gpio), _FUNCTION_AND_OVERRIDES, function),
        (PAD0 + 4 * gpio, pad, _INPUT_ENABLE | _PULL_DOWN * pulled_down),
    ]


def serves_a_bus(gpio: int) -> bool:
    return mem32[function_register(gpio)] in (Pin.ALT_SPI, Pin.ALT_I2C)


def prepare_input(gpio: int, idle_high: bool) -> None:
    """Make a pin readable, and pull it to its idle level unless it has a pull. Its function stays.

    The inputs of GP26 to GP29 are disabled until a mode is set, and again by `machine.ADC`. On an RP2350
    every pad starts so, and isolated, which holds it as it is whatever this register says.
    """
    pad = mem32[PAD0 + 4 * gpio]
    if not pad & (_PULL_UP | _PULL_DOWN):
        pad |= _PULL_UP if idle_high else _PULL_DOWN
    mem32[PAD0 + 4 * gpio] = pad & ~_ISOLATED | _INPUT_ENABLE

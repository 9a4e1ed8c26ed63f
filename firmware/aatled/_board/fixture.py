"""The Pico's identity and its free pins, for a host's `board.pico`. Only the host loads this module."""

import sys

from ubinascii import hexlify
from umachine import ADC, Pin, unique_id

from .. import __version__
from .._core.check import whole
from .._core.device import owners, pin_claim
from .._rp2 import HAS_RADIO, MACHINE
from .._rp2.optional import free_pins
from .._rp2.pads import serves_a_bus
from . import live, wired

_WHO = "pico"
_FIRST_ADC = 26
_VOLTS_PER_COUNT = 3.3 / 65535
_SAMPLES = 16
_RADIO_PINS = (23, 24, 25, 29)  # of a Pico W and a Pico 2 W

_driven: "set[int]" = set()


def info() -> "dict[str, str]":
    return {
        "serial": hexlify(unique_id()).decode(),
        "machine": MACHINE,
        "micropython": "{}.{}.{}".format(*sys.implementation.version),
        "aatled": __version__,
    }


def level(gpio: int) -> int:
    """Reading changes nothing, so a chip's pin may be read too."""
    whole(_WHO, "the GPIO", gpio, 0, 29)
    return Pin(gpio).value() if _user_of(gpio) else free_pins.read(gpio)


def drive(gpio: int, level: "int | None") -> None:
    _check_free(gpio, 0)
    if level is None:
        free_pins.release(gpio)
        _driven.discard(gpio)
    elif level in (0, 1):
        _driven.add(gpio)
        Pin(gpio, Pin.OUT, value=level)
    else:
        raise ValueError(f"{_WHO}: a level is 0, 1 or None, not {level!r}")


def volts(gpio: int) -> float:
    _check_free(gpio, _FIRST_ADC)
    if any(owner.flash and owner.flash.source == pin_claim(gpio) for owner in owners.values()):
        raise ValueError(f"{_WHO}: GP{gpio} triggers a flash, and a measurement could fire it")
    _driven.discard(gpio)
    adc = ADC(Pin(gpio))
    return sum(adc.read_u16() for _ in range(_SAMPLES)) * _VOLTS_PER_COUNT / _SAMPLES


def let_go() -> None:
    """Stop driving every pin that `drive` has set, and that no chip has taken since."""
    while _driven:
        gpio = _driven.pop()
        if not _user_of(gpio):
            drive(gpio, None)


def _check_free(gpio: int, lowest: int) -> None:
    whole(_WHO, "the GPIO", gpio, lowest, 29)
    if _user_of(gpio):
        raise ValueError(f"{_WHO}: GP{gpio} is in use by {_user_of(gpio)}; use a free pin")


def _user_of(gpio: int) -> object:
    if pin_claim(gpio) in owners:
        return owners[pin_claim(gpio)]
    if serves_a_bus(gpio):
        return "a bus"
    if any(wired(board, gpio) for board in live):
        return "the board file"
    return HAS_RADIO and gpio in _RADIO_PINS and "the radio"

"""The code that knows the RP2040. Each register's address is named once, in the module that uses it."""

import sys

from umachine import Pin

MACHINE: str = sys.implementation._machine
if "RP2040" not in MACHINE:  # on an RP2350 the registers are at other addresses
    raise OSError(f"aatled runs only on an RP2040, and this is a {MACHINE}")


def describe(thing: object) -> "tuple[str, dict[str, str]]":
    """Split "SPI(0, baudrate=8, ...)" into "SPI" and {"id": "0", "baudrate": "8", ...}.

    MicroPython tells these only in a repr. That is slow, so ask at construction.
    """
    kind, _, inside = repr(thing).partition("(")
    fields = {}
    for field in inside.rstrip(")").split(", "):
        key, _, value = field.rpartition("=")
        fields[key or "id"] = value
    return kind, fields


def gpio_of(pin: object) -> int:
    """The number of a GPIO, or -1 for anything else, such as the Pico W's LED."""
    name = describe(pin)[1].get("id", "") if isinstance(pin, Pin) else ""
    return int(name[4:]) if name.startswith("GPIO") else -1

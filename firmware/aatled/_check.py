"""Argument checks. Each error names who refused, the value and what is allowed."""

from machine import Pin
from micropython import const

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

_NUMBERS = (int, float)


def is_number(value: object) -> bool:
    return value is not True and value is not False and isinstance(value, _NUMBERS)


def number(who: str, what: str, value: "Any", low: float, high: float) -> None:
    if not (is_number(value) and low <= value <= high):  # NaN fails both comparisons
        error = ValueError if is_number(value) else TypeError
        raise error(f"{who}: {what} must be a number from {low} to {high}, not {value!r}")


def whole(who: str, what: str, value: "Any", low: int, high: int) -> None:
    is_whole = is_number(value) and isinstance(value, int)
    if not (is_whole and low <= value <= high):
        error = ValueError if is_whole else TypeError
        raise error(f"{who}: {what} must be a whole number from {low} to {high}, not {value!r}")


def flag(who: str, what: str, value: object) -> None:
    if value not in (False, True):
        raise TypeError(f"{who}: {what} must be True or False, not {value!r}")


def describe(thing: object) -> "tuple[str, dict[str, str]]":
    """Split "SPI(0, baudrate=8, ...)" into "SPI" and {"id": "0", "baudrate": "8", ...}."""
    kind, _, inside = repr(thing).partition("(")
    fields = {}
    for field in inside.rstrip(")").split(", "):
        key, _, value = field.rpartition("=")
        fields[key or "id"] = value
    return kind, fields


def gpio(who: str, what: str, pin: object) -> int:
    name = describe(pin)[1].get("id", "")
    if not (isinstance(pin, Pin) and name.startswith("GPIO")):
        raise TypeError(f"{who}: {what} must be a GPIO, such as machine.Pin(2), not {pin!r}")
    return int(name[4:])

"""Argument checks. Each error names who refused, the value and what is allowed."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NUMBERS = (int, float)


def is_number(value: object) -> bool:
    return isinstance(value, _NUMBERS) and value is not True and value is not False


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

"""Argument checks. Each error names the part, the bad value and what is allowed.

`who` is anything whose `str` is that name, so that no label is built until there is an error.
"""

import uos
from micropython import const
from uio import BytesIO

from .._rp2 import gpio_of

TYPE_CHECKING = const(False)
if TYPE_CHECKING:
    from typing import Any

NUMBERS = (int, float)

warning_mark = ""  # the link to a host sets this, so that the host can tell a warning from other output


def warn(text: str) -> None:
    print(warning_mark + text)


def pass_on_ctrl_c() -> None:
    """Give the main program a Ctrl-C that a callback has caught, since MicroPython would drop it.

    Ctrl-C is fed in again through `dupterm`. MicroPython raises it at the next jump, so this call must be
    the callback's last statement, outside any block.
    """
    terminal = uos.dupterm(BytesIO(b"\x03"))
    uos.dupterm_notify(None)
    uos.dupterm(terminal)


def is_number(value: object) -> bool:
    kind = value.__class__  # ten times faster than `isinstance`, which is left for subclasses
    return kind in NUMBERS or (kind is not bool and isinstance(value, NUMBERS))


def number(who: object, what: str, value: "Any", low: float, high: float) -> None:
    # NaN fails both comparisons
    if not ((value.__class__ in NUMBERS or is_number(value)) and low <= value <= high):
        raise _refusal(who, what, value, low, high)


def _refusal(who: object, what: str, value: object, low: float, high: float) -> Exception:
    error = ValueError if is_number(value) else TypeError
    return error(f"{who}: {what} must be a number from {low} to {high}, not {value!r}")


def whole(who: object, what: str, value: "Any", low: int, high: int) -> None:
    is_whole = value.__class__ is int or (is_number(value) and isinstance(value, int))
    if not (is_whole and low <= value <= high):
        error = ValueError if is_whole else TypeError
        raise error(f"{who}: {what} must be a whole number from {low} to {high}, not {value!r}")


def flag(who: object, what: str, value: object) -> None:
    if value not in (False, True):
        raise TypeError(f"{who}: {what} must be True or False, not {value!r}")


def tied_outputs(who: object, parallel: "Any", outputs: "dict[str, int]") -> "dict[str, int]":
    """How many outputs feed each LED of each group, from `parallel` and how many `outputs` each has."""
    parallel = {} if parallel is None else parallel
    if not isinstance(parallel, dict):
        raise TypeError(f'{who}: parallel must name each group, as in {{"main": 2}}, not {parallel!r}')
    for name in parallel:
        if name not in outputs:
            raise ValueError(f"{who}: parallel names {name!r}, but it has only {', '.join(sorted(outputs))}")
        whole(who, f"parallel for {name}", parallel[name], 1, outputs[name])
    return {name: parallel.get(name, 1) for name in outputs}


def gpio(who: object, what: str, pin: object) -> int:
    found = gpio_of(pin)
    if found < 0:
        raise TypeError(f"{who}: {what} must be a GPIO, such as machine.Pin(2), not {pin!r}")
    return found

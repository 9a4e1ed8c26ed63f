"""The one reader of quantities as engineers type them: 10.2k, 10k2, 3V3, 500 µA, 1.5ms, 24MS/s."""

import math
import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import typer

_UP = {"k": 3, "K": 3, "M": 6, "G": 9}
_ANY = {"n": -9, "u": -6, "µ": -6, "μ": -6, "m": -3} | _UP
_SMALL = _ANY | {"M": -3, "U": -6}  # 12MA is in capitals, and is not twelve million amperes
_INFIX = re.compile(r"^(\d+)([nuµμkKMGRVv])(\d+)")  # 4k7 and 3V3
_NUMBER = r"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eE]([-+]?\d\d?))?"


def option(metavar: str, help: str, *flags: str, **settings: Any) -> Any:
    """An option that takes a value. Without `flags` it is named after its parameter."""
    return typer.Option(*flags, metavar=metavar, help=help, **settings)


class Quantity(NamedTuple):
    unit: str
    """A regular expression for the unit's spellings. Case is ignored."""
    example: str
    power: int = 0
    """The power of ten of the unit in which values are returned: -3 returns a current in mA."""
    bare: int | None = 0
    """The power of ten that is assumed for a number with no unit. None refuses such a number."""
    prefixes: Mapping[str, int] = _ANY
    needs_prefix: bool = False
    """Whether a unit with no prefix is refused. For an LED, 12A or a 2s flash is likely to be a slip."""
    needs_unit: bool = False
    """Whether a prefix with no unit is refused. A time of 5m could mean minutes."""

    def read(self, text: str) -> float | None:
        """The value, or None if `text` is not this quantity."""
        pattern = rf"{_NUMBER}\s*([{''.join(self.prefixes)}]??)((?i:{self.unit}))?"
        found = re.fullmatch(pattern, _INFIX.sub(r"\1.\3\2", text.strip()))
        if not found:
            return None
        digits, exponent, prefix, unit = found.groups()
        if prefix:
            power = None if self.needs_unit and not unit else self.prefixes[prefix]
        elif unit:
            power = None if self.needs_prefix else 0
        else:
            power = self.bare
        if power is None:
            return None
        value = float(f"{digits}e{int(exponent or 0) + power - self.power}")  # rounded only once
        return value if math.isfinite(value) else None

    def parse(self, text: str) -> float:
        if (value := self.read(text)) is None:
            raise ValueError(f"cannot read {text!r}; write it like {self.example}")
        return int(value) if value.is_integer() else value  # An error then quotes 40, and not 40.0.

    def option(self, metavar: str, help: str, *flags: str) -> Any:
        """Makes a float option that may be typed with this unit. Unreadable text is a usage error."""

        def parser(text: str | float) -> float:
            if self.bare == 0:
                with suppress(ValueError):
                    return float(text)  # The command refuses nan and inf, and states its range.
            if (value := self.read(str(text))) is None:
                raise typer.BadParameter(f"{text!r} is not a value such as {self.example}")
            return value

        return option(metavar, help, *flags, parser=parser)


VOLTS = Quantity("v", "3.6V")
MA = Quantity("a", "60mA", power=-3, bare=-3, prefixes=_SMALL)
LED_MA = MA._replace(needs_prefix=True)
AMPS = Quantity("a", "1.6A", bare=None, prefixes=_SMALL)
OHMS = Quantity("r|ω|ohms?", "10.2k")
HENRIES = Quantity("h", "10uH", bare=None)
HZ = Quantity("hz|sa?/s|fps", "600kHz", prefixes=_UP)
SECONDS = Quantity("s", "2.5s", prefixes=_SMALL, needs_unit=True)
MS = SECONDS._replace(example="500ms or 2s", power=-3, bare=-3)
CELSIUS = Quantity("°?c", "25C")
C_PER_W = Quantity("°?[ck]/w", "80C/W")
DECIBELS = Quantity("db", "-3dB")
FRACTION = Quantity("%", "1%", power=2, bare=None)

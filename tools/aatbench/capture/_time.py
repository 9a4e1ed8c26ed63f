"""Units of time, and sample rates."""

import re

from ._capture import CaptureError

_UNITS = {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0, "ps": 1e-3, "fs": 1e-6, "min": 6e10}
_PREFIXES = {"milli": "m", "micro": "u", "nano": "n", "pico": "p", "femto": "f", "µ": "u", "μ": "u"}
_RATE = re.compile(r"(\d+(?:[.,]\d+)?(?:e\+?\d\d?)?) *([kmg]?)(?:hz|sa?/s)?", re.I)


def unit_ns(name: str) -> float | None:
    """The length of a unit such as "µs", "msec" or "nanoseconds"."""
    name = re.sub(r"sec(ond)?s?$", "s", name.strip().lower())
    for prefix, letter in _PREFIXES.items():
        name = name.replace(prefix, letter)
    return _UNITS.get(name)


def rate_hz(text: str) -> float | None:
    """A rate as sigrok writes it, such as "1.5 MHz". It writes 0 for one that it does not know."""
    match = _RATE.fullmatch(text.strip())
    if not match:
        return None
    hz = float(match[1].replace(",", ".")) * 1000.0 ** " kmg".index(match[2].lower() or " ")
    return hz if 1e-3 <= hz <= 1e13 else None


def period_ns(hz: float | None) -> float:
    if hz is None:
        raise CaptureError("the file has neither times nor a sample rate: give one with --sample-rate")
    return 1e9 / hz

"""The current in a meter's reply. A reply that could mean anything else is refused."""

import re

_CURRENT = re.compile(r"([-+]?(?:\d+\.?\d*|\.\d+)(?:E[-+]?\d+)?)\s*(?:([mu]?A)\s?(?:DC)?)?", re.IGNORECASE)
_BLOCK = re.compile(r"#(\d)")
_MA_PER = {"a": 1e3, "ma": 1, "ua": 1e-3}
_OVERLOAD_MA = 1e9  # An overload reads 9.9E37 A in SCPI, and 1E9 A on some meters.
_MOST_MA = 1e4  # No part gives 10 A, so a larger number is an error's code or has another unit.


def current_ma(reply: str) -> float:
    """The reading without its sign, since the leads may be either way round."""
    fields = [field.strip() for field in _unwrapped(reply).split(",")]
    found = [match for field in fields if (match := _CURRENT.fullmatch(field))]
    if len(fields) > 1:
        # Of several fields, only a unit tells the current. One with no point may follow a decimal comma.
        marked = [match for match in found if match[2] and "." in match[1]]
        if len(marked) != 1 and len(found) > 1:
            raise ValueError(
                "is not one number: set the meter to send only the current, with a decimal point"
            )
        found = marked
    if not found:
        raise ValueError("is not in amperes")
    ma = abs(float(found[0][1])) * _MA_PER[(found[0][2] or "a").lower()]
    if ma >= _OVERLOAD_MA:
        raise ValueError("means that it is overloaded: choose a higher range with --query")
    if ma >= _MOST_MA:
        raise ValueError("is too large for an LED's current in amperes")
    return ma


def _unwrapped(reply: str) -> str:
    """The data of an IEEE 488.2 block, as in #15+1E-3. Its length may count the line's end."""
    if not (block := _BLOCK.match(reply)):
        return reply
    start = block.end() + int(block[1])
    length, data = reply[block.end() : start], reply[start:]
    if length and not (length.isdecimal() and len(data.rstrip()) <= int(length) <= len(data) + len("\r\n")):
        raise ValueError("is a block of the wrong length")
    return data
